<?xml version="1.0"?>
<robot name="boom_biped">
  <link name="world" />
  <link name="head" />
  <link name="left_foot" />
  <link name="right_foot" />
  <link name="torso">
    <inertial>
      <origin xyz="0.0 0.0 0.24" />
      <mass value="12.0" />
      <inertia ixx="1.33" iyy="1.33" izz="1.33" ixy="0" ixz="0" iyz="0" />
    </inertial>
  </link>
  <link name="turntable">
    <inertial>
      <origin xyz="0 0 0" />
      <mass value="8" />
      <inertia ixx="0.2" iyy="0.01" izz="0.2" ixy="0" ixz="0" iyz="0" />
    </inertial>
  </link>
  <link name="tube">
    <inertial>
      <origin xyz="0 -0.925 0" />
      <mass value="6" />
      <inertia ixx="1.71" iyy="0.01" izz="1.71" ixy="0" ixz="0" iyz="0" />
    </inertial>
  </link>
  <link name="counterweight">
    <inertial>
      <origin xyz="0 0 0" />
      <mass value="10" />
      <inertia ixx="0.03" iyy="0.01" izz="0.03" ixy="0" ixz="0" iyz="0" />
    </inertial>
  </link>
  <joint name="boom_turn" type="continuous">
    <parent link="world" />
    <child link="turntable" />
    <origin xyz="0 0 0.8" />
    <axis xyz="0 0 1" />
    <dynamics damping="6" />
  </joint>
  <joint name="boom_tilt" type="continuous">
    <parent link="turntable" />
    <child link="tube" />
    <origin xyz="0 0 0" />
    <axis xyz="1 0 0" />
  </joint>
  <joint name="clamp" type="fixed">
    <parent link="tube" />
    <child link="counterweight" />
    <origin xyz="0 0.4 0" />
  </joint>
  <joint name="torso_pitch" type="continuous">
    <parent link="tube" />
    <child link="torso" />
    <origin xyz="0 -1.85 0" />
    <axis xyz="0 1 0" />
  </joint>
  <joint name="neck" type="fixed">
    <parent link="torso" />
    <child link="head" />
    <origin xyz="0.0 0.0 0.63" />
  </joint>
  <link name="left_femur">
    <inertial>
      <origin xyz="0.0 0.0 -0.11" />
      <mass value="6.8" />
      <inertia ixx="0.47" iyy="0.47" izz="0.47" ixy="0" ixz="0" iyz="0" />
    </inertial>
  </link>
  <link name="left_tibia">
    <inertial>
      <origin xyz="0.0 0.0 -0.24" />
      <mass value="3.2" />
      <inertia ixx="0.2" iyy="0.2" izz="0.2" ixy="0" ixz="0" iyz="0" />
    </inertial>
  </link>
  <joint name="left_hip" type="revolute">
    <parent link="torso" />
    <child link="left_femur" />
    <origin xyz="0.0 0.0 0.0" />
    <axis xyz="0 1 0" />
    <limit lower="-1.57" upper="1.57" effort="40" velocity="20" />
  </joint>
  <joint name="left_knee" type="revolute">
    <parent link="left_femur" />
    <child link="left_tibia" />
    <origin xyz="0.0 0.0 -0.4" />
    <axis xyz="0 1 0" />
    <limit lower="0" upper="1.57" effort="40" velocity="20" />
  </joint>
  <joint name="left_sole" type="fixed">
    <parent link="left_tibia" />
    <child link="left_foot" />
    <origin xyz="0.0 0.0 -0.4" />
  </joint>
  <link name="right_femur">
    <inertial>
      <origin xyz="0.0 0.0 -0.11" />
      <mass value="6.8" />
      <inertia ixx="0.47" iyy="0.47" izz="0.47" ixy="0" ixz="0" iyz="0" />
    </inertial>
  </link>
  <link name="right_tibia">
    <inertial>
      <origin xyz="0.0 0.0 -0.24" />
      <mass value="3.2" />
      <inertia ixx="0.2" iyy="0.2" izz="0.2" ixy="0" ixz="0" iyz="0" />
    </inertial>
  </link>
  <joint name="right_hip" type="revolute">
    <parent link="torso" />
    <child link="right_femur" />
    <origin xyz="0.0 0.0 0.0" />
    <axis xyz="0 1 0" />
    <limit lower="-1.57" upper="1.57" effort="40" velocity="20" />
  </joint>
  <joint name="right_knee" type="revolute">
    <parent link="right_femur" />
    <child link="right_tibia" />
    <origin xyz="0.0 0.0 -0.4" />
    <axis xyz="0 1 0" />
    <limit lower="0" upper="1.57" effort="40" velocity="20" />
  </joint>
  <joint name="right_sole" type="fixed">
    <parent link="right_tibia" />
    <child link="right_foot" />
    <origin xyz="0.0 0.0 -0.4" />
  </joint>
</robot>
