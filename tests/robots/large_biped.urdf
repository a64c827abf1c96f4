<?xml version="1.0"?>
<!-- A biped of 80 kg with legs of 1 m and geared drives. The numbers are invented. -->
<robot name="large_biped">
  <link name="torso">
    <inertial>
      <origin xyz="0 0 0.28"/>
      <mass value="48"/>
      <inertia ixx="3.2" ixy="0" ixz="0" iyy="3.2" iyz="0" izz="0.64"/>
    </inertial>
  </link>
  <link name="left_thigh">
    <inertial>
      <origin xyz="0 0 -0.19"/>
      <mass value="11"/>
      <inertia ixx="0.3" ixy="0" ixz="0" iyy="0.3" iyz="0" izz="0.06"/>
    </inertial>
  </link>
  <link name="left_shin">
    <inertial>
      <origin xyz="0 0 -0.2"/>
      <mass value="5"/>
      <inertia ixx="0.13" ixy="0" ixz="0" iyy="0.13" iyz="0" izz="0.026"/>
    </inertial>
  </link>
  <link name="left_foot"/>
  <joint name="left_hip" type="revolute">
    <parent link="torso"/>
    <child link="left_thigh"/>
    <origin xyz="0 0.12 0"/>
    <axis xyz="0 1 0"/>
    <limit lower="-1.6" upper="1.1" effort="150" velocity="12"/>
    <dynamics damping="0.6" friction="2" armature="0.15"/>
  </joint>
  <joint name="left_knee" type="revolute">
    <parent link="left_thigh"/>
    <child link="left_shin"/>
    <origin xyz="0 0 -0.52"/>
    <axis xyz="0 1 0"/>
    <limit lower="0.05" upper="2.2" effort="180" velocity="12"/>
    <dynamics damping="0.6" friction="2" armature="0.15"/>
  </joint>
  <joint name="left_sole" type="fixed">
    <parent link="left_shin"/>
    <child link="left_foot"/>
    <origin xyz="0 0 -0.48"/>
  </joint>
  <link name="right_thigh">
    <inertial>
      <origin xyz="0 0 -0.19"/>
      <mass value="11"/>
      <inertia ixx="0.3" ixy="0" ixz="0" iyy="0.3" iyz="0" izz="0.06"/>
    </inertial>
  </link>
  <link name="right_shin">
    <inertial>
      <origin xyz="0 0 -0.2"/>
      <mass value="5"/>
      <inertia ixx="0.13" ixy="0" ixz="0" iyy="0.13" iyz="0" izz="0.026"/>
    </inertial>
  </link>
  <link name="right_foot"/>
  <joint name="right_hip" type="revolute">
    <parent link="torso"/>
    <child link="right_thigh"/>
    <origin xyz="0 -0.12 0"/>
    <axis xyz="0 1 0"/>
    <limit lower="-1.6" upper="1.1" effort="150" velocity="12"/>
    <dynamics damping="0.6" friction="2" armature="0.15"/>
  </joint>
  <joint name="right_knee" type="revolute">
    <parent link="right_thigh"/>
    <child link="right_shin"/>
    <origin xyz="0 0 -0.52"/>
    <axis xyz="0 1 0"/>
    <limit lower="0.05" upper="2.2" effort="180" velocity="12"/>
    <dynamics damping="0.6" friction="2" armature="0.15"/>
  </joint>
  <joint name="right_sole" type="fixed">
    <parent link="right_shin"/>
    <child link="right_foot"/>
    <origin xyz="0 0 -0.48"/>
  </joint>
</robot>
