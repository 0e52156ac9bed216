# yaml-language-server: $schema=problem.schema.json
# A wheeled robot follows a path past a moving obstacle (docs/example-differential-drive.md).
# Units: m, rad, s.
version: 1
sample_time: 0.1
horizon: 30

model:
  states: [x, y, yaw]
  inputs: [v, w]
  equations: {x: v*cos(yaw), y: v*sin(yaw), yaw: w}
  angles: [yaw]
  parameters: {radii: 0.6}  # The robot's, the obstacle's and a margin.
  signals: {obstacle_x: 100, obstacle_y: 100}  # Far away, until one is seen.
  outputs:
    clearance: hypot(x - obstacle_x, y - obstacle_y) - radii

constraints:
  inputs: {v: [0, 0.8], w: [-1.5, 1.5]}
  input_rates: {v: 1, w: 4}
  outputs: {clearance: [0, null]}

cost: {Q: {x: 10, y: 10}, R: [0.1, 0.1], S: [1, 0.2]}

tracking:
  outputs: [x, y]
  target: hold
  path: references/slalom.csv
  speed: 0.5
  tolerance: {x: 0.05, y: 0.05}
  stop_on_empty: true  # As a planner sends when it gives up.

simulation:
  x0: [0, 0, 0]
  steps: 230
  signals:  # Rows of a time and a value: the obstacle comes the other way.
    obstacle_x: [[0, 7], [23, 0.1]]
    obstacle_y: [[0, 0.9], [23, -0.7]]

ros:
  safe_input: 0
  state:
    topic: odom
    type: nav_msgs/msg/Odometry
    fields: {x: pose.pose.position.x, y: pose.pose.position.y, yaw: pose.pose.orientation.yaw}
  command:
    topic: cmd_vel
    type: geometry_msgs/msg/Twist
    fields: {v: linear.x, w: angular.z}
  target:
    topic: goal_pose
    type: geometry_msgs/msg/PoseStamped
    fields: {x: pose.position.x, y: pose.position.y}
  path: {topic: plan}
  signals:
    topic: obstacle
    type: geometry_msgs/msg/PointStamped
    fields: {obstacle_x: point.x, obstacle_y: point.y}
    optional: true
