# Written by `rabbit-offline inspect`. docs/synthesis.md describes every key.
format_version: 1

robot:
  urdf: "./large_biped.urdf"
  # The URDF's drives; it gives 0 where it is silent. Uncomment to change them.
  # rotor_inertia: 0.15
  # viscous_friction: 0.6
  # static_friction: 2

torque_limit: {hip: 150, knee: 180}  # N m, from the URDF
pitch_range: [-90 deg, 90 deg]    # leaning further counts as a fall
hip_range: [-1.6, 1.1]            # rad, from the URDF
knee_range: [0.05, 2.2]           # rad, from the URDF

# The rest is Rabbit's, scaled to this robot's size and weight. Check it.
friction: 0.7                     # of the floor
torque_reserve: 4.7               # N m, for feedback
force_reserve: 50                 # N, inside the friction cone
gait:
  speed: 0.67                     # m/s
  step_length: 0.5                # m
  clearance: 0.025                # m
