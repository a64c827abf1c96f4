# Written by `rabbit-offline inspect`. docs/synthesis.md describes every key.
format_version: 1

robot:
  urdf: "./walker.urdf"
  # The URDF's drives; it gives 0 where it is silent. Uncomment to change them.
  # rotor_inertia: 0
  # viscous_friction: 0
  # static_friction: 0

# FILL IN: the largest joint torque in N m.
torque_limit: {hip: 40, knee: 35}  # Rabbit, scaled to this size, has 30
pitch_range: [-90 deg, 90 deg]    # leaning further counts as a fall
# FILL IN: the hip's [low, high]; positive is foot back.
hip_range: [-80 deg, 80 deg]  # Rabbit has [-90 deg, 90 deg]
# FILL IN: the knee's [low, high]; 0 is straight.
knee_range: [0, 95 deg]  # Rabbit has [0, 90 deg]

# The rest is Rabbit's, scaled to this robot's size and weight. Check it.
friction: 0.7                     # of the floor
torque_reserve: 1.5               # N m, for feedback
force_reserve: 20                 # N, inside the friction cone
gait:
  speed: 0.6                      # m/s
  step_length: 0.4                # m
  clearance: 0.02                 # m
