# yaml-language-server: $schema=problem.schema.json
# A mass on a spring with light damping: the linear example of arXiv:2207.10216 (docs/paper.md).
version: 1
sample_time: 0.05
horizon: 9
model:
  states: [position, velocity]
  inputs: [force]
  time: continuous
  A: [[0, 1], [-1, -0.1]]
  B: [[0], [1]]
constraints:
  states: {position: [-1, 1], velocity: [-1, 1]}
  inputs: {force: [-2, 2]}
cost: {Q: [1, 0.1], R: 0.2}
formulation:
  type: relaxed
  lambda: 1.0e+3
  radius: 0.5           # for type: robust
  soft_weight: 1.0e+5   # for the soft baselines
simulation:
  x0: [0.832, 1]
  steps: 300
