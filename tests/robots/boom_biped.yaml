# Written by `rabbit-offline inspect`. docs/synthesis.md describes every key.
# boom_turn and boom_tilt are taken as a boom of 1.85 m. At the hip it adds 2.51 kg of inertia, -8.22 N of lift and 1.75 N s/m of drag.
# The boom's inertia is 2.53 kg along the walk and 2.48 kg upwards; their mean is used.
format_version: 1

robot:
  urdf: "./boom_biped.urdf"
  # The URDF's drives; it gives 0 where it is silent. Uncomment to change them.
  # rotor_inertia: 0
  # viscous_friction: 0
  # static_friction: 0
  # boom: {mass: 2.51, lift: -8.22, drag: 1.75}  # kg, N and N s/m at the hip

torque_limit: 40                  # N m, from the URDF
pitch_range: [-90 deg, 90 deg]    # leaning further counts as a fall
hip_range: [-1.57, 1.57]          # rad, from the URDF
knee_range: [0.0, 1.57]           # rad, from the URDF

# The rest is Rabbit's, scaled to this robot's size and weight. Check it.
friction: 0.7                     # of the floor
torque_reserve: 1.5               # N m, for feedback
force_reserve: 20                 # N, inside the friction cone
gait:
  speed: 0.6                      # m/s
  step_length: 0.4                # m
  clearance: 0.02                 # m

# These two sections make a guarantee for a real robot, as docs/guarantee.md explains.
# Without them, the proof is about an ideal one.
disturbance:                      # W, at the start of a step, at 25% of it, and from 50%
  phase: [0.08, 0.04, 0.02]       # rad/s
  lean: [0.8, 0.4, 0.3]           # rad/s^2
  moment: [5.825, 4.325, 3.825]   # N m
deviation:                        # E, while a touchdown settles and later
  settling_time: 0.1              # s
  phase: [0.045, 0.03]            # rad
  phase_rate: [0.4, 0.15]         # rad/s
  lean: [0.035, 0.03]             # rad
  lean_rate: [0.375, 0.2]         # rad/s
  momentum: [6.0, 1.6]            # N m s
  legs: [0.07, 0.04]              # rad
  leg_rates: [1.8, 0.8]           # rad/s
  touchdown: 0.03                 # rad
