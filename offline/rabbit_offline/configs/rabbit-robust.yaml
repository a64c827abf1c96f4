# Rabbit under sampled control, proved for small errors. docs/guarantee.md says what limits them.
# The robot and its limits are those of rabbit.yaml.
robot:
  urdf: rabbit

torque_limit: 30      # N m
torque_reserve: 0.1   # N m; the proof counts the output feedback itself
friction: 0.7         # of the floor
force_reserve: 25     # N, for the force that the controller does not expect
pitch_range: [-90 deg, 90 deg]
hip_range: [-90 deg, 90 deg]
knee_range: [0, 90 deg]

tolerances:
  mass: 0.003
  motor: 0.001
  tick: 0.001         # s
  delay: 0.00005      # s
  angle: 0.000001     # rad
  rate: 0.00002       # rad/s
  slope: 0.0005       # rad

gait:
  speed: 0.56         # m/s
  step_length: 0.4    # m
  clearance: 0.01     # m
  degree: 10
  hurry: 1.55
  landing: 2
  knee_bend: 0.08     # rad
  smoothness: 0.1
  touchdown_pitch: 0.24917  # rad; with the next, the zero of lean of rabbit.yaml
  mean_pitch: 0.25803

method: direct
direct:
  phase_degree: 10
  margin_degree: 4
  input_degree: 4
  rays: 8000
  rounds: 1
  steps: 45
  slack: 0.005
  lean_share: 0.9
  lean_weight: 0.05
  blend_width: 0.18
