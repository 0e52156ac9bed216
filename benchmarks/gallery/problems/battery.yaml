# A home battery charges while power is cheap and discharges while it is dear. Time is in hours.
# The cost price*P + 0.005*P^2 is written as a square, which adds a constant.
sample_time: 1
horizon: 24
model:
  states: [E]
  inputs: [P]
  signals: {price: 0.2}
  equations: {E: P}
  outputs: {bill: P + 100*price}
constraints:
  states: {E: [1, 10]}
  inputs: {P: [-3, 3]}
cost: {outputs: {bill: 0.005}, R: 1e-6}
tracking: {outputs: [bill], target: 0}
simulation:
  x0: [1]
  steps: 72
  signals:
    price: [[0, 0.1], [6, 0.1], [8, 0.3], [12, 0.15], [16, 0.15], [18, 0.4], [21, 0.4], [24, 0.1], [30, 0.1], [32, 0.3], [36, 0.15], [40, 0.15], [42, 0.4], [45, 0.4], [48, 0.1], [54, 0.1], [56, 0.3], [60, 0.15], [64, 0.15], [66, 0.4], [69, 0.4], [72, 0.1], [96, 0.1]]
