rosbag2_bagfile_information:
  compression_format: ''
  compression_mode: ''
  custom_data: null
  duration:
    nanoseconds: 30100200
  files:
  - duration:
      nanoseconds: 30100200
    message_count: 78
    path: joint-states.db3
    starting_time:
      nanoseconds_since_epoch: 1699999999999900000
  message_count: 78
  relative_file_paths:
  - joint-states.db3
  ros_distro: rosbags
  starting_time:
    nanoseconds_since_epoch: 1699999999999900000
  storage_identifier: sqlite3
  topics_with_message_count:
  - message_count: 3
    topic_metadata:
      name: /pitch_reference
      offered_qos_profiles: []
      serialization_format: cdr
      type: std_msgs/msg/Float64
      type_description_hash: 
        RIHS01_705ba9c3d1a09df43737eb67095534de36fd426c0587779bda2bc51fe790182a
  - message_count: 1
    topic_metadata:
      name: /diagnostics
      offered_qos_profiles: []
      serialization_format: cdr
      type: diagnostic_msgs/msg/DiagnosticArray
      type_description_hash: 
        RIHS01_5a8a36efb05fb25070fa0fb3810290c0e6cd4862b54a8fb975a1ee8dc55a333e
  - message_count: 31
    topic_metadata:
      name: /joint_states
      offered_qos_profiles: []
      serialization_format: cdr
      type: sensor_msgs/msg/JointState
      type_description_hash: 
        RIHS01_a13ee3a330e346c9d87b5aa18d24e11690752bd33a0350f11c5882bc9179260e
  - message_count: 31
    topic_metadata:
      name: /effort_controller/commands
      offered_qos_profiles: []
      serialization_format: cdr
      type: std_msgs/msg/Float64MultiArray
      type_description_hash: 
        RIHS01_1025ddc6b9552d191f89ef1a8d2f60f3d373e28b283d8891ddcc974e8c55397f
  - message_count: 4
    topic_metadata:
      name: /safety/margin
      offered_qos_profiles: []
      serialization_format: cdr
      type: std_msgs/msg/Float64
      type_description_hash: 
        RIHS01_705ba9c3d1a09df43737eb67095534de36fd426c0587779bda2bc51fe790182a
  - message_count: 4
    topic_metadata:
      name: /safety/blend
      offered_qos_profiles: []
      serialization_format: cdr
      type: std_msgs/msg/Float64
      type_description_hash: 
        RIHS01_705ba9c3d1a09df43737eb67095534de36fd426c0587779bda2bc51fe790182a
  - message_count: 4
    topic_metadata:
      name: /safety/mode
      offered_qos_profiles: []
      serialization_format: cdr
      type: std_msgs/msg/String
      type_description_hash: 
        RIHS01_df668c740482bbd48fb39d76a70dfd4bd59db1288021743503259e948f6b1a18
  version: 9
