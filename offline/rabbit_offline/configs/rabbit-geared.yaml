# The real Rabbit's drives, from Westervelt, Buche and Grizzle (IJRR), Table 1.
robot:
  urdf: rabbit
  name: rabbit-geared
  rotor_inertia: 0.83                         # kg m^2, seen from the joint
  viscous_friction: {hip: 16.5, knee: 5.48}   # N m s/rad
  static_friction: {hip: 15.0, knee: 8.84}    # N m

torque_limit: 150     # N m
torque_reserve: 5     # N m left for output feedback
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
  intervals: 10
  rays: 16000
  rounds: 2
  steps: 24
