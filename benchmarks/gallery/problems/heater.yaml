# A heater warms a block whose sensor lags. Nothing cools the block but the air.
sample_time: 3
horizon: 20
model:
  states: [H, T]
  inputs: [Q]
  equations: {H: (0.6*Q - H)/120, T: (H - T)/50}
constraints:
  states:
    T: [null, 60]
  inputs:
    Q: [0, 100]
cost:
  Q: {T: 1}
  R: 0
  S: 0.001
tracking:
  outputs: [T]
  target: 17
simulation:
  x0: [0, 0]
  steps: 120
