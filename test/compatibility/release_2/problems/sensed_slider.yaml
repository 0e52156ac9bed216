# An estimator, a signal with a forecast, a bound on an output and offset-free tracking.
version: 1
sample_time: 0.05
horizon: 15
model:
  states: [position, velocity]
  inputs: [force]
  signals: {wind: 0}
  equations: {position: velocity, velocity: force + wind - 0.5*velocity}
  outputs: {reach: position + 0.2*velocity}
constraints:
  states: {position: [-1, 1]}
  inputs: {force: [-5, 5]}
  outputs: {reach: [-0.9, 0.9]}
cost: {Q: [10, 1], R: 0.1}
tracking: {outputs: [position], target: [0.8], offset_free: true}
estimator: {measured: [position], noise: 0.001}
simulation:
  signals: {wind: [[0, 0], [1, 0.5]]}
  forecast: true
