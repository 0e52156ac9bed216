# yaml-language-server: $schema=problem.schema.json
# A pendulum balanced upright by a motor at its pivot: an unstable nonlinear plant (Appendix A.3 of
# arXiv:2207.10216). The angle is from the vertical, in rad; the torque in N m. One metric and one
# gain kappa are designed for the full turn, so it may start hanging almost straight down.
version: 1
sample_time: 0.05
horizon: 12
model:
  states: [angle, rate]
  inputs: [torque]
  time: continuous
  equations:
    angle: rate
    rate: g/length*sin(angle) + (torque - friction*rate)/(mass*length^2)
  parameters: {g: 9.81, length: 0.5, mass: 0.4, friction: 0.01}
  angles: [angle]
  domain: {angle: [-3.15, 3.15], rate: [-10, 10]}
constraints:
  states: {angle: [-0.6, 0.6], rate: [-2, 2]}
  inputs: {torque: [-1.5, 1.5]}
  actuators: {torque: [-3, 3]}
cost: {Q: [10, 0.5], R: 0.5}
formulation:
  type: relaxed
simulation:
  x0: [3, 0]
  steps: 100
