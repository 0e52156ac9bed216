# yaml-language-server: $schema=problem.schema.json
# A mass on a spring with no damping: a marginally stable plant (Appendix A.2 of arXiv:2207.10216).
# It starts far outside the constraints and needs no feedback beside the plan.
version: 1
sample_time: 0.1
horizon: 12
model:
  states: [position, velocity]
  inputs: [force]
  time: continuous
  A: [[0, 1], [-4, 0]]
  B: [[0], [1]]
constraints:
  states: {position: [-0.5, 0.5], velocity: [-1, 1]}
  inputs: {force: [-1, 1]}
cost: {Q: [4, 1], R: 0.1}
formulation:
  type: relaxed
simulation:
  x0: [2, 0]
  steps: 200
