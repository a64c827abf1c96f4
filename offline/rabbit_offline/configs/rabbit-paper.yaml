# The paper's method: eight quartics, by sums of squares. The rest is as in rabbit.yaml.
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

method: sos
sos:
  intervals: 8
  margin_degree: 4
  input_degree: 3
  rounds: 20
  solver: clarabel    # or mosek, where it is licensed
