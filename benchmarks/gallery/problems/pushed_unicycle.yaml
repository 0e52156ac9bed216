# A unicycle on a force and an unbounded torque. Numbers from acados/acados.
sample_time: 0.04
horizon: 50
model:
  states: [x, y, v, heading, turn]
  inputs: [force, torque]
  equations: {x: v*cos(heading), y: v*sin(heading), v: force, heading: turn, turn: torque}
constraints:
  inputs: {force: [-10, 10]}
cost: {Q: [2000, 2000, 2e-4, 2e-3, 2e-3], R: [1, 0.1]}
tracking: {outputs: [x, y], target: [1, 1]}
simulation: {x0: [0, 0, 0, 0, 0], steps: 100}
