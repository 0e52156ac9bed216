# yaml-language-server: $schema=problem.schema.json
# The tip of an upright two-link arm traces a star and carries a payload (docs/example-arm.md).
# Units: m, rad, s, kg, N m. The shoulder's angle counts up from the horizontal.
version: 1
sample_time: 0.02
horizon: 25

model:
  states: [shoulder, elbow, shoulder_rate, elbow_rate]
  inputs: [shoulder_torque, elbow_torque]
  signals: {payload: 0}
  parameters:
    g: 9.81
    l1: 0.5  # Two uniform rods.
    l2: 0.4
    m1: 2
    m2: 1
    damping: 0.2
    moment: (m2/2 + payload)*l2
    M22: (m2/3 + payload)*l2^2
    M12: M22 + moment*l1*cos(elbow)
    M11: (m1/3 + m2 + payload)*l1^2 + 2*M12 - M22
    whirl: moment*l1*sin(elbow)
    weight2: g*moment*cos(shoulder + elbow)
    weight1: g*(m1/2 + m2 + payload)*l1*cos(shoulder) + weight2
    net1: shoulder_torque - weight1 - damping*shoulder_rate + whirl*elbow_rate*(2*shoulder_rate + elbow_rate)
    net2: elbow_torque - weight2 - damping*elbow_rate - whirl*shoulder_rate^2
  equations:
    shoulder: shoulder_rate
    elbow: elbow_rate
    shoulder_rate: (M22*net1 - M12*net2) / (M11*M22 - M12^2)
    elbow_rate: (M11*net2 - M12*net1) / (M11*M22 - M12^2)
  outputs:
    tip_x: l1*cos(shoulder) + l2*cos(shoulder + elbow)
    tip_z: l1*sin(shoulder) + l2*sin(shoulder + elbow)

operating_point: {states: [1.363, -1.236, 0, 0]}

constraints:
  states: {shoulder: [-0.5, 2.5], elbow: [-2.6, -0.2], shoulder_rate: [-2, 2], elbow_rate: [-2, 2]}
  inputs: {shoulder_torque: [-40, 40], elbow_torque: [-20, 20]}
  outputs: {tip_z: [0.12, null]}  # A table cuts off the star's two lowest points.

cost:
  Q: {shoulder_rate: 0.01, elbow_rate: 0.01}
  R: 1e-5
  S: 1e-3
  outputs: {tip_x: 1000, tip_z: 1000}

tracking:
  outputs: [tip_x, tip_z]
  target: hold
  path: references/star.csv
  speed: 0.25
  tolerance: 0.01

simulation:
  steps: 450
  signals:
    payload: [[3, 0], [3.2, 1], [6, 1], [6.2, 0.3]]  # Rows of a time and a value.

ros:
  state:
    topic: joint_states
    type: sensor_msgs/msg/JointState
    fields:
      shoulder: position[shoulder]
      elbow: position[elbow]
      shoulder_rate: velocity[shoulder]
      elbow_rate: velocity[elbow]
  command:
    topic: effort_controller/commands
    type: std_msgs/msg/Float64MultiArray
    fields: {shoulder_torque: "data[0]", elbow_torque: "data[1]"}
