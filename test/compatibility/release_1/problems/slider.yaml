version: 1
sample_time: 0.02
horizon: 25
model:
  states: [position, velocity]
  inputs: [force]
  equations: {position: velocity, velocity: force - 0.5*velocity}
constraints:
  states: {position: [-1, 1], velocity: [-1, 1]}
  inputs: {force: [-5, 5]}
cost: {Q: [10, 1], R: 0.1}
ros:
  state:
    - topic: joint_states
      type: sensor_msgs/msg/JointState
      fields: {position: "position[slider]", velocity: "velocity[slider]"}
  command:
    - topic: effort_controller/commands
      type: std_msgs/msg/Float64MultiArray
      fields: {force: "data[0]"}
