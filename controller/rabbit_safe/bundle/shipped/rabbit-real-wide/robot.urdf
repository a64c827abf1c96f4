<?xml version="1.0"?>
<robot name="rabbit">
  <link name="world" />
  <link name="slider_x" />
  <link name="slider_z" />
  <link name="head" />
  <link name="left_foot" />
  <link name="right_foot" />
  <link name="torso">
    <inertial>
      <origin xyz="0.0 0.0 0.24" />
      <mass value="12.0" />
      <inertia ixx="1.33" iyy="1.33" izz="1.33" ixy="0" ixz="0" iyz="0" />
    </inertial>
    <visual>
      <origin xyz="0.0 0.0 0.315" />
      <geometry>
        <cylinder length="0.63" radius="0.02" />
      </geometry>
      <material name="torso">
        <color rgba="0.35 0.38 0.42 1" />
      </material>
    </visual>
  </link>
  <joint name="base_x" type="prismatic">
    <parent link="world" />
    <child link="slider_x" />
    <origin xyz="0.0 0.0 0.0" />
    <axis xyz="1 0 0" />
    <limit lower="-1000000" upper="1000000" effort="1000000" velocity="1000000" />
  </joint>
  <joint name="base_z" type="prismatic">
    <parent link="slider_x" />
    <child link="slider_z" />
    <origin xyz="0.0 0.0 0.0" />
    <axis xyz="0 0 1" />
    <limit lower="-1000000" upper="1000000" effort="1000000" velocity="1000000" />
  </joint>
  <joint name="torso_pitch" type="revolute">
    <parent link="slider_z" />
    <child link="torso" />
    <origin xyz="0.0 0.0 0.0" />
    <axis xyz="0 1 0" />
    <limit lower="-3.141592653589793" upper="3.141592653589793" effort="1000000" velocity="1000000" />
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
    <visual>
      <origin xyz="0.0 0.0 -0.2" />
      <geometry>
        <cylinder length="0.4" radius="0.02" />
      </geometry>
      <material name="left">
        <color rgba="0.13 0.45 0.8 1" />
      </material>
    </visual>
  </link>
  <link name="left_tibia">
    <inertial>
      <origin xyz="0.0 0.0 -0.24" />
      <mass value="3.2" />
      <inertia ixx="0.2" iyy="0.2" izz="0.2" ixy="0" ixz="0" iyz="0" />
    </inertial>
    <visual>
      <origin xyz="0.0 0.0 -0.2" />
      <geometry>
        <cylinder length="0.4" radius="0.02" />
      </geometry>
      <material name="left">
        <color rgba="0.13 0.45 0.8 1" />
      </material>
    </visual>
  </link>
  <joint name="left_hip" type="revolute">
    <parent link="torso" />
    <child link="left_femur" />
    <origin xyz="0.0 0.0 0.0" />
    <axis xyz="0 1 0" />
    <limit lower="-3.141592653589793" upper="3.141592653589793" effort="1000000" velocity="1000000" />
    <dynamics damping="0.0" friction="0.0" />
  </joint>
  <joint name="left_knee" type="revolute">
    <parent link="left_femur" />
    <child link="left_tibia" />
    <origin xyz="0.0 0.0 -0.4" />
    <axis xyz="0 1 0" />
    <limit lower="-3.141592653589793" upper="3.141592653589793" effort="1000000" velocity="1000000" />
    <dynamics damping="0.0" friction="0.0" />
  </joint>
  <joint name="left_sole" type="fixed">
    <parent link="left_tibia" />
    <child link="left_foot" />
    <origin xyz="0.0 0.0 -0.4" />
  </joint>
  <transmission name="left_hip_drive">
    <type>transmission_interface/SimpleTransmission</type>
    <joint name="left_hip" />
    <actuator name="left_hip_motor" />
    <mechanicalReduction>1</mechanicalReduction>
    <motorInertia>0.0</motorInertia>
  </transmission>
  <transmission name="left_knee_drive">
    <type>transmission_interface/SimpleTransmission</type>
    <joint name="left_knee" />
    <actuator name="left_knee_motor" />
    <mechanicalReduction>1</mechanicalReduction>
    <motorInertia>0.0</motorInertia>
  </transmission>
  <link name="right_femur">
    <inertial>
      <origin xyz="0.0 0.0 -0.11" />
      <mass value="6.8" />
      <inertia ixx="0.47" iyy="0.47" izz="0.47" ixy="0" ixz="0" iyz="0" />
    </inertial>
    <visual>
      <origin xyz="0.0 0.0 -0.2" />
      <geometry>
        <cylinder length="0.4" radius="0.02" />
      </geometry>
      <material name="right">
        <color rgba="0.9 0.5 0.15 1" />
      </material>
    </visual>
  </link>
  <link name="right_tibia">
    <inertial>
      <origin xyz="0.0 0.0 -0.24" />
      <mass value="3.2" />
      <inertia ixx="0.2" iyy="0.2" izz="0.2" ixy="0" ixz="0" iyz="0" />
    </inertial>
    <visual>
      <origin xyz="0.0 0.0 -0.2" />
      <geometry>
        <cylinder length="0.4" radius="0.02" />
      </geometry>
      <material name="right">
        <color rgba="0.9 0.5 0.15 1" />
      </material>
    </visual>
  </link>
  <joint name="right_hip" type="revolute">
    <parent link="torso" />
    <child link="right_femur" />
    <origin xyz="0.0 0.0 0.0" />
    <axis xyz="0 1 0" />
    <limit lower="-3.141592653589793" upper="3.141592653589793" effort="1000000" velocity="1000000" />
    <dynamics damping="0.0" friction="0.0" />
  </joint>
  <joint name="right_knee" type="revolute">
    <parent link="right_femur" />
    <child link="right_tibia" />
    <origin xyz="0.0 0.0 -0.4" />
    <axis xyz="0 1 0" />
    <limit lower="-3.141592653589793" upper="3.141592653589793" effort="1000000" velocity="1000000" />
    <dynamics damping="0.0" friction="0.0" />
  </joint>
  <joint name="right_sole" type="fixed">
    <parent link="right_tibia" />
    <child link="right_foot" />
    <origin xyz="0.0 0.0 -0.4" />
  </joint>
  <transmission name="right_hip_drive">
    <type>transmission_interface/SimpleTransmission</type>
    <joint name="right_hip" />
    <actuator name="right_hip_motor" />
    <mechanicalReduction>1</mechanicalReduction>
    <motorInertia>0.0</motorInertia>
  </transmission>
  <transmission name="right_knee_drive">
    <type>transmission_interface/SimpleTransmission</type>
    <joint name="right_knee" />
    <actuator name="right_knee_motor" />
    <mechanicalReduction>1</mechanicalReduction>
    <motorInertia>0.0</motorInertia>
  </transmission>
</robot>
