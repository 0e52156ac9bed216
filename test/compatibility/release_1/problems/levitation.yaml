# yaml-language-server: $schema=problem.schema.json
# A steel ball 10 mm below an electromagnet, linearised there: an unstable linear plant (Appendix A.3
# of arXiv:2207.10216). The gap is in m, the current in A. The plan keeps to `inputs`; the feedback
# kappa may use all that the amplifier gives. The ball starts below its allowed band.
version: 1
sample_time: 0.002
horizon: 15
model:
  states: [gap, velocity]
  inputs: [current]
  time: continuous
  deviations: true
  A: [[0, 1], [1962, 0]]     # 2 g / gap
  B: [[0], [-19.62]]         # -2 g / current
operating_point: {states: [0.01, 0], inputs: [1]}
constraints:
  states: {gap: [0.008, 0.012], velocity: [-0.05, 0.05]}
  inputs: {current: [0.6, 1.4]}
  actuators: {current: [0, 3]}
cost: {Q: [2.5e+5, 100], R: 1}
formulation:
  type: relaxed
simulation:
  x0: [0.014, 0]
  steps: 200
