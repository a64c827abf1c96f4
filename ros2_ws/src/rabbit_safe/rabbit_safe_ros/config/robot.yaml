# Copy this file, edit it, and run:
#   ros2 launch rabbit_safe robot.launch.py params_file:=my_robot.yaml
# The values here are the defaults. A launch argument of the same name overrides the file.
# Before the first run, add dry_run:=true, and then torque_check:=true.
/**:
  ros__parameters:
    # A shipped name, or the folder that `rabbit-offline synthesize` wrote.
    bundle: rabbit
    allow_unproved: false
    # A hardware.yaml with the robot's delay and rate lag. A relative path starts at this file.
    hardware_file: ""
    estimator: true

    # The driver's name for each of: torso_pitch, left_hip, left_knee, right_hip, right_knee.
    joint_names: [torso_pitch, left_hip, left_knee, right_hip, right_knee]
    # Our angle = sign * the driver's + offset (rad). All zeros is standing straight. Positive
    # pitch leans forward, a positive hip moves the foot back, and a positive knee is bent.
    joint_signs: [1.0, 1.0, 1.0, 1.0, 1.0]
    joint_offsets: [0.0, 0.0, 0.0, 0.0, 0.0]
    # Commands carry no names, so this must equal `joints` in ros2_control.yaml, in its order.
    command_joints: [left_hip, left_knee, right_hip, right_knee]

    # `joint`, or `imu`. The first sign and offset above apply to either.
    pitch_source: joint
    # The time constant (s) of velocities that are estimated because the driver sends none.
    rate_filter: 0.002

    # A foot is loaded while its effort is above this.
    contact_threshold: 0.0
    # true: feet that do not read level, in the first stand or at landings, show a wrong zero.
    check_level: true

    state_topic: joint_states
    imu_topic: imu/data
    contacts_topic: foot_contacts
    command_topic: effort_controller/commands

    # false: wait for controller/enable. true: enable as soon as the robot stands or walks.
    autostart: false
    # Seconds without a joint state, or without a command, until the torque is zeroed.
    state_timeout: 0.1
    # Seconds after which a silent pitch reference returns to zero lean; 0 holds it.
    reference_timeout: 0.0
    # Seconds after which a silent cmd_vel means zero speed; 0 holds it.
    speed_timeout: 0.5
    # true: cmd_vel is a TwistStamped, and not a Twist.
    stamped_cmd_vel: false
    # Seconds after which a silent pitch reference makes the robot stop and stand; 0 walks on.
    stop_after_silence: 0.0
    # true: the first Ctrl-C stops and stands before the torque goes. A second cuts it at once.
    stop_on_interrupt: false

    # These may change while it runs, as in: ros2 param set /controller pitch_kp 25
    governor: true
    catch_steps: true
    # These values are Rabbit's. One that you leave as it is gets scaled to your robot's size.
    pitch_kp: 25.0
    pitch_kd: 15.0
    output_kp: 900.0
    output_kd: 60.0
    damping: 5.0

    # Each of these logs a warning, and is left out, if the system refuses it.
    realtime_priority: 0  # SCHED_FIFO, 1 to 98; keep it below the controller manager's 50
    cpu: -1               # the core to pin the controller to
    lock_memory: false
