# The controller manager's side of robot.yaml. Each leg joint needs an `effort` command interface.
/**/controller_manager:
  ros__parameters:
    update_rate: 1000  # Hz. The default of 100 is too slow to walk.

    joint_state_broadcaster:
      type: joint_state_broadcaster/JointStateBroadcaster
    effort_controller:
      type: forward_command_controller/ForwardCommandController
    # With `pitch_source: imu`, add this, and set `imu_topic: imu_sensor_broadcaster/imu`.
    # imu_sensor_broadcaster:
    #   type: imu_sensor_broadcaster/IMUSensorBroadcaster

/**/effort_controller:
  ros__parameters:
    # The driver's names, in the order of `command_joints` in robot.yaml.
    joints: [left_hip, left_knee, right_hip, right_knee]
    interface_name: effort

# /**/imu_sensor_broadcaster:
#   ros__parameters:
#     sensor_name: imu
#     frame_id: torso
