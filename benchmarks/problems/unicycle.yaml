# For the race of docs/benchmarks.md.
sample_time: 0.1
horizon: 30
model:
  states: [px, py, th]
  inputs: [v, w]
  equations: {px: v*cos(th), py: v*sin(th), th: w}
constraints:
  states: {px: [-3, 3], py: [-3, 3]}
  inputs: {v: [-1, 1], w: [-1.5, 1.5]}
cost: {Q: [10, 10, 0.1], R: [0.5, 0.1]}
tracking: {outputs: [px, py], target: [1, 1], weight: 1000}
simulation: {x0: [-1, -1, 0]}
