# yaml-language-server: $schema=../problem.schema.json
# Two joints that take velocities and follow MoveIt's trajectories (docs/moveit.md). Units: rad, s.
version: 1
sample_time: 0.02
horizon: 20

model:
  states: [shoulder, elbow]
  inputs: [shoulder_rate, elbow_rate]
  equations: {shoulder: shoulder_rate, elbow: elbow_rate}

constraints:
  states: {shoulder: [-3, 3], elbow: [-2.5, 2.5]}
  inputs: {shoulder_rate: [-2, 2], elbow_rate: [-2, 2]}
  input_rates: 10

cost: {Q: 100, R: 0.1, S: 1}

tracking: {outputs: [shoulder, elbow], target: hold, tolerance: 0.01}

ros:
  follow_joint_trajectory: arm_controller/follow_joint_trajectory
  safe_input: 0
  state:
    topic: joint_states
    type: sensor_msgs/msg/JointState
    fields: {shoulder: "position[shoulder]", elbow: "position[elbow]"}
  command:
    topic: velocity_controller/commands
    type: std_msgs/msg/Float64MultiArray
    fields: {shoulder_rate: "data[0]", elbow_rate: "data[1]"}
