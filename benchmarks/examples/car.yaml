# A kinematic bicycle about its centre of mass, with the axles of CommonRoad's vehicle 2.
# It knows nothing of tyres. Units: m, rad, s.
sample_time: 0.05
horizon: 30
model:
  states: [x, y, steer, v, yaw]
  inputs: [steer_rate, acceleration]
  parameters: {front: 1.156, rear: 1.423, slip: atan(tan(steer)*rear/(front + rear))}
  equations:
    x: v*cos(yaw + slip)
    y: v*sin(yaw + slip)
    steer: steer_rate
    v: acceleration
    yaw: v*sin(slip)/rear
  angles: [yaw]
constraints:
  states: {steer: [-0.5, 0.5], v: [0, 20]}
  inputs: {steer_rate: [-0.4, 0.4], acceleration: [-6, 3]}
cost: {Q: {x: 1, y: 1}, R: [10, 0.1]}
tracking: {outputs: [x, y], target: hold}
