# For teleop_twist_joy and a game controller. Hold the left shoulder button, and push the left stick.
#   ros2 run joy game_controller_node --ros-args --params-file joystick.yaml
#   ros2 run teleop_twist_joy teleop_node --ros-args --params-file joystick.yaml
/**:
  ros__parameters:
    # For joy. A stick that is held still is sent again, well within the speed_timeout.
    autorepeat_rate: 20.0
    deadzone: 0.1

    # For teleop_twist_joy. The numbers are those of game_controller_node, whatever the make.
    require_enable_button: true
    enable_button: 9
    enable_turbo_button: -1
    axis_linear:
      x: 1
    scale_linear:
      x: 0.6  # m/s at full stick. The controller cuts it to the bundle's speed_range.
    axis_angular:
      yaw: -1  # A planar robot cannot turn.
    publish_stamped_twist: false  # Keep it equal to the controller's stamped_cmd_vel.
