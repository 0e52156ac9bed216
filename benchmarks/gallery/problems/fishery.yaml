# Prey and predators, both fished. The goal needs no fishing, so it lies on the input's bound.
# Numbers from do-mpc/do-mpc, whose input is on or off.
sample_time: 0.3
horizon: 25
model:
  states: [prey, predators]
  inputs: [fishing]
  equations:
    prey: prey*(1 - predators - 0.4*fishing)
    predators: predators*(prey - 1 - 0.2*fishing)
operating_point: {states: [1, 1], inputs: [0]}
constraints:
  states: {prey: [0, 2], predators: [0, null]}
  inputs: {fishing: [0, 1]}
cost: {Q: 1, R: 0, S: 1}
simulation: {x0: [0.5, 0.7], steps: 100}
