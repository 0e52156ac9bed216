# yaml-language-server: $schema=problem.schema.json
# A pole balanced on a cart, in Gazebo or MuJoCo (docs/tutorial.md). Units: m, rad, s, N.
version: 1
sample_time: 0.02
horizon: 30

model:
  states: [position, angle, velocity, rate]
  inputs: [force]
  equations:
    position: velocity
    angle: rate
    velocity: acceleration
    rate: (g*sin(angle) - acceleration*cos(angle)) / length
  parameters:
    cart: 1.0
    bob: 0.2
    length: 0.6
    g: 9.81
    acceleration: (force + bob*sin(angle)*(length*rate^2 - g*cos(angle))) / (cart + bob*sin(angle)^2)
  angles: [angle]

constraints:
  states: {position: [-1, 1], angle: [-0.2, 0.2], velocity: [-1.5, 1.5], rate: [-1.5, 1.5]}
  inputs: {force: [-10, 10]}
  actuators: {force: [-30, 30]}

cost: {Q: [10, 10, 1, 0.1], R: 0.01}
tracking: {outputs: [position], target: [0], weight: 1000}

simulation: {x0: [0, 0.1, 0, 0], steps: 200}

ros:
  state_timeout: 0.2
  safe_input: {force: 0}
  state:
    - topic: joint_states
      type: sensor_msgs/msg/JointState
      fields:
        position: position[slider]
        angle: position[hinge]
        velocity: velocity[slider]
        rate: velocity[hinge]
  command:
    - topic: effort_controller/commands
      type: std_msgs/msg/Float64MultiArray
      fields: {force: "data[0]"}
  target:
    - topic: goal
      type: std_msgs/msg/Float64
      fields: {position: data}
