# Rabbit with ideal drives: no rotor inertia and no joint friction.
# docs/synthesis.md describes every key; a key that is left out takes its default.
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

method: direct
direct:
  lean_share: 0.97
