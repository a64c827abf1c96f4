# Rabbit with legs that adapt to the lean, and with the guarantee for a real robot of rabbit-real.yaml.
# The legs adapt to fewer leans than in rabbit-wide.yaml, for whose range no certificate was found.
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
  lean_min: -0.25     # rad
  lean_max: 0.30      # rad

method: direct
direct:
  rounds: 1
  steps: 48
  slack: 0.0065

disturbance:                  # W, at the start of a step, at 25% of it, and from 50%
  phase: [0.08, 0.04, 0.02]   # rad/s
  lean: [0.8, 0.4, 0.3]       # rad/s^2
  moment: [5.0, 3.5, 3.0]     # N m
deviation:                    # E, while a touchdown settles and later
  settling_time: 0.1          # s
  phase: [0.045, 0.03]        # rad
  phase_rate: [0.4, 0.15]     # rad/s
  lean: [0.035, 0.03]         # rad
  lean_rate: [0.375, 0.2]     # rad/s
  momentum: [6.0, 1.6]        # N m s
  legs: [0.07, 0.04]          # rad
  leg_rates: [1.8, 0.8]       # rad/s
  touchdown: 0.03             # rad
