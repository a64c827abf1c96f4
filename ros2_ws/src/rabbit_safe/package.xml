<?xml version="1.0"?>
<package format="3">
  <name>rabbit_safe</name>
  <version>0.2.0</version>
  <description>Command a walking robot's pitch without being able to make it fall.</description>
  <maintainer email="maintainers@rabbit-safe.invalid">The Rabbit Safe authors</maintainer>
  <license>MIT</license>

  <exec_depend>diagnostic_msgs</exec_depend>
  <exec_depend>geometry_msgs</exec_depend>
  <exec_depend>launch</exec_depend>
  <exec_depend>launch_ros</exec_depend>
  <exec_depend version_gte="3.0">pinocchio</exec_depend>
  <exec_depend version_gte="1.26">python3-numpy</exec_depend>
  <exec_depend version_gte="1.11">python3-scipy</exec_depend>
  <exec_depend version_gte="4.60">python3-tqdm</exec_depend>
  <exec_depend version_gte="6.0">python3-yaml</exec_depend>
  <exec_depend>rcl_interfaces</exec_depend>
  <exec_depend>rclpy</exec_depend>
  <exec_depend>ros2launch</exec_depend>
  <exec_depend>rosgraph_msgs</exec_depend>
  <exec_depend>sensor_msgs</exec_depend>
  <exec_depend>std_msgs</exec_depend>
  <exec_depend>std_srvs</exec_depend>
  <exec_depend>trajectory_msgs</exec_depend>
  <!-- OSQP, CasADi and the readers of recordings come from pip, which must keep ROS's NumPy:
       pip install "numpy<2" "osqp>=1.0.3" "casadi>=3.7" "lz4>=4" "rosbags>=0.11" "zstandard>=0.22"
       A C compiler (gcc) is optional; without one, the law runs on CasADi's virtual machine.
       rviz:=true also needs rviz2 and robot_state_publisher, which a robot can do without. -->

  <export>
    <build_type>ament_python</build_type>
  </export>
</package>
