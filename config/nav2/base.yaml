# yaml-language-server: $schema=../problem.schema.json
# A differential drive that follows the paths of Nav2's planner (docs/nav2.md). Units: m, rad, s.
version: 1
sample_time: 0.1
horizon: 20

model:
  states: [x, y, yaw]
  inputs: [v, w]
  equations: {x: v*cos(yaw), y: v*sin(yaw), yaw: w}
  angles: [yaw]

constraints:
  inputs: {v: [0, 0.5], w: [-1.5, 1.5]}
  input_rates: {v: 1, w: 3}

cost: {Q: {x: 10, y: 10, yaw: 1}, R: [0.1, 0.1], S: [1, 0.2]}

tracking:
  outputs: [x, y, yaw]
  target: hold
  speed: 0.4
  orientations: forwards  # NavFn gives only the goal a heading.
  tolerance: {x: 0.1, y: 0.1, yaw: 0.15}

ros:
  follow_path: mpc/follow_path
  speed_limit: speed_limit
  idle: quiet
  safe_input: 0
  transform_timeout: 2
  state:
    topic: odom
    type: nav_msgs/msg/Odometry
    fields: {x: pose.pose.position.x, y: pose.pose.position.y, yaw: pose.pose.orientation.yaw}
  command:
    topic: cmd_vel_nav
    type: geometry_msgs/msg/Twist
    fields: {v: linear.x, w: angular.z}
