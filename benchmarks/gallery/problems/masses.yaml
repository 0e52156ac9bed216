# Two masses on springs, with one weak force. Numbers from do-mpc/do-mpc.
sample_time: 0.5
horizon: 7
model:
  states: [p1, v1, p2, v2]
  inputs: [force]
  time: discrete
  A: [[0.763, 0.460, 0.115, 0.020], [-0.899, 0.763, 0.420, 0.115], [0.115, 0.020, 0.763, 0.460], [0.420, 0.115, -0.899, 0.763]]
  B: [[0.014], [0.063], [0.221], [0.367]]
constraints:
  states: {p1: [-4, 4], v1: [-10, 10], p2: [-4, 4], v2: [-10, 10]}
  inputs: {force: [-0.5, 0.5]}
cost: {Q: 1, R: 0, S: 1e-4}
simulation: {x0: [2, -1.5, 1, 2.5], steps: 100}
