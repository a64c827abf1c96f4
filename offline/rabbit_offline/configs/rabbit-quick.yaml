# Rabbit with the quick preset: a smaller set, in a few minutes.
robot:
  urdf: rabbit

torque_limit: 30      # N m

gait:
  speed: 0.6          # m/s
  step_length: 0.4    # m

method: direct
preset: quick
