# Rabbit with legs that adapt to the lean, so that it can hold a far wider range of leans.
# The robot and its limits are those of rabbit.yaml.
robot:
  urdf: rabbit

torque_limit: 30      # N m
torque_reserve: 1.5   # N m left for output feedback
friction: 0.7         # of the floor
force_reserve: 20     # N kept inside the friction cone
pitch_range: [-90 deg, 90 deg]
hip_range: [-90 deg, 90 deg]
knee_range: [0, 90 deg]

gait:
  speed: 0.6          # m/s
  step_length: 0.4    # m
  lean_min: -0.47     # rad
  lean_max: 0.52      # rad

method: direct
direct:
  margin_degree: 8    # The kernel is long and bent in the lean.
  rounds: 2
  steps: 48
