# Rabbit under sampled control, proved for small errors. docs/guarantee.md says what limits them.
# The robot and its limits are those of rabbit.yaml.
robot:
  urdf: rabbit

torque_limit: 30      # N m
torque_reserve: 0.1   # N m; the proof counts the output feedback itself
friction: 0.7         # of the floor
force_reserve: 40     # N, for the force that the controller does not expect
pitch_range: [-90 deg, 90 deg]
hip_range: [-90 deg, 90 deg]
knee_range: [0, 90 deg]

tolerances:
  mass: 0.002
  motor: 0.001
  tick: 0.001         # s
  delay: 0.00001      # s
  angle: 0.000001     # rad
  rate: 0.00002       # rad/s
  slope: 0.0005       # rad

gait:
  speed: 0.513        # m/s
  step_length: 0.4    # m
  clearance: 0.015    # m
  hurry: 1.55
  landing: 1.2
  smoothness: 0.07

method: direct
direct:
  margin_degree: 4
  input_degree: 3
  rays: 8000
  rounds: 1
  steps: 36
  slack: 0.01
  lean_share: 0.9
  lean_weight: 0.5
  blend_width: 0.26
