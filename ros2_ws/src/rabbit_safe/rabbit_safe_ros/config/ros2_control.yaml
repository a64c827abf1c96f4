# The controller manager's side of robot.yaml. Each leg joint needs an `effort` command interface.
# Give this file to ros2_control_node, and to the spawner too, since controllers do not inherit it:
#   ros2 run controller_manager spawner joint_state_broadcaster effort_controller \
#       --param-file "$PWD/ros2_control.yaml"
# The path must be absolute, because the manager opens it from its own folder.
# Deactivating effort_controller leaves its last torque on. Call controller/enable with false first.
/**/controller_manager:
  ros__parameters:
    update_rate: 1000  # Hz. The default of 100 is too slow to walk.
    # On by default from Kilted, it zeroes the effort that pushes a joint further past its URDF
    # velocity or position limit, which the proof does not allow for. Our controller keeps to the
    # bundle's torque limits itself; set the drives' own limits as well.
    enforce_command_limits: false

    joint_state_broadcaster:
      type: joint_state_broadcaster/JointStateBroadcaster
    effort_controller:
      type: forward_command_controller/ForwardCommandController
    # With `pitch_source: imu`, add and spawn this, and set `imu_topic: imu_sensor_broadcaster/imu`.
    # imu_sensor_broadcaster:
    #   type: imu_sensor_broadcaster/IMUSensorBroadcaster
    # With foot switches, spawn this too, and set `contacts_topic: foot_broadcaster/joint_states`.
    # foot_broadcaster:
    #   type: joint_state_broadcaster/JointStateBroadcaster

/**/effort_controller:
  ros__parameters:
    # The driver's names, in the order of `command_joints` in robot.yaml.
    joints: [left_hip, left_knee, right_hip, right_knee]
    interface_name: effort

# /**/imu_sensor_broadcaster:
#   ros__parameters:
#     sensor_name: imu
#     frame_id: torso

# Each foot needs a state interface `contact` of the type double, above zero when it is loaded.
# /**/foot_broadcaster:
#   ros__parameters:
#     use_local_topics: true
#     use_urdf_to_filter: false
#     joints: [left_foot, right_foot]
#     interfaces: [contact]
#     map_interface_to_joint_state:
#       effort: contact
