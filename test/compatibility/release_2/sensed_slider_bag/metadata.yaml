rosbag2_bagfile_information:
  compression_format: ''
  compression_mode: ''
  custom_data: null
  duration:
    nanoseconds: 550000000
  files:
  - duration:
      nanoseconds: 550000000
    message_count: 50
    path: sensed_slider_bag.mcap
    starting_time:
      nanoseconds_since_epoch: 50000000
  message_count: 50
  relative_file_paths:
  - sensed_slider_bag.mcap
  ros_distro: rosbags
  starting_time:
    nanoseconds_since_epoch: 50000000
  storage_identifier: mcap
  topics_with_message_count:
  - message_count: 1
    topic_metadata:
      name: /controller/problem
      offered_qos_profiles: "- avoid_ros_namespace_conventions: false\n  deadline:
        {nsec: 0, sec: 0}\n  depth: 100\n  durability: 1\n  history: 1\n  lifespan:
        {nsec: 0, sec: 0}\n  liveliness: 1\n  liveliness_lease_duration: {nsec: 0,
        sec: 0}\n  reliability: 1"
      serialization_format: cdr
      type: softmpc_ros/msg/ResolvedProblem
      type_description_hash: 
        RIHS01_bd6a3fde20f5eedc354e5af5274d15e01a6cbf9b80173bbb9ccd88510b7b3121
  - message_count: 12
    topic_metadata:
      name: /controller/status
      offered_qos_profiles: "- avoid_ros_namespace_conventions: false\n  deadline:
        {nsec: 0, sec: 0}\n  depth: 100\n  durability: 2\n  history: 1\n  lifespan:
        {nsec: 0, sec: 0}\n  liveliness: 1\n  liveliness_lease_duration: {nsec: 0,
        sec: 0}\n  reliability: 1"
      serialization_format: cdr
      type: softmpc_ros/msg/Status
      type_description_hash: 
        RIHS01_f7d592a2447c3e0e7903926e7e37fde854218bbf3d2361b3de974c5d2e490808
  - message_count: 12
    topic_metadata:
      name: /controller/detail
      offered_qos_profiles: "- avoid_ros_namespace_conventions: false\n  deadline:
        {nsec: 0, sec: 0}\n  depth: 100\n  durability: 2\n  history: 1\n  lifespan:
        {nsec: 0, sec: 0}\n  liveliness: 1\n  liveliness_lease_duration: {nsec: 0,
        sec: 0}\n  reliability: 1"
      serialization_format: cdr
      type: softmpc_ros/msg/Detail
      type_description_hash: 
        RIHS01_e01c45c4c785a955e2204afb07d326a0255f730c35abf99c8e02348934410e02
  - message_count: 12
    topic_metadata:
      name: /state
      offered_qos_profiles: "- avoid_ros_namespace_conventions: false\n  deadline:
        {nsec: 0, sec: 0}\n  depth: 100\n  durability: 2\n  history: 1\n  lifespan:
        {nsec: 0, sec: 0}\n  liveliness: 1\n  liveliness_lease_duration: {nsec: 0,
        sec: 0}\n  reliability: 1"
      serialization_format: cdr
      type: softmpc_ros/msg/State
      type_description_hash: 
        RIHS01_1469a4053a95fbac91a83ca25918e5dd9f1c177c7691a249c2127088e4c9ebb6
  - message_count: 12
    topic_metadata:
      name: /input
      offered_qos_profiles: "- avoid_ros_namespace_conventions: false\n  deadline:
        {nsec: 0, sec: 0}\n  depth: 100\n  durability: 2\n  history: 1\n  lifespan:
        {nsec: 0, sec: 0}\n  liveliness: 1\n  liveliness_lease_duration: {nsec: 0,
        sec: 0}\n  reliability: 1"
      serialization_format: cdr
      type: softmpc_ros/msg/Input
      type_description_hash: 
        RIHS01_f9227deff782397002235847bd99534f83663f244e16a43ea481694973d22c4c
  - message_count: 1
    topic_metadata:
      name: /controller/reference
      offered_qos_profiles: "- avoid_ros_namespace_conventions: false\n  deadline:
        {nsec: 0, sec: 0}\n  depth: 100\n  durability: 1\n  history: 1\n  lifespan:
        {nsec: 0, sec: 0}\n  liveliness: 1\n  liveliness_lease_duration: {nsec: 0,
        sec: 0}\n  reliability: 1"
      serialization_format: cdr
      type: softmpc_ros/msg/Reference
      type_description_hash: 
        RIHS01_47654449ff96965bfe798ee8c927155e59d69993b84c8997ce5863c8a964432b
  version: 8
