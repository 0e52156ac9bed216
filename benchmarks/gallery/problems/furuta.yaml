# A rotary pendulum that swings up within a very short horizon. Numbers from acados/acados.
sample_time: 0.025
horizon: 14
model:
  states: [arm, pole, arm_rate, pole_rate]
  inputs: [torque]
  parameters:
    J: 7.653e-4 + 0.192*0.0955^2
    k: 0.192*0.1035*0.0955
    M11: 6.1375e-4 + 0.192*0.1035^2 + J*sin(pole)^2
    M12: -k*cos(pole)
    net1: torque - 0.004*arm_rate - J*sin(2*pole)*arm_rate*pole_rate - k*sin(pole)*pole_rate^2
    net2: J*sin(2*pole)*arm_rate^2/2 - 0.196*J*pole_rate + 9.81*0.192*0.0955*sin(pole)
  equations:
    arm: arm_rate
    pole: pole_rate
    arm_rate: (J*net1 - M12*net2)/(M11*J - M12^2)
    pole_rate: (M11*net2 - M12*net1)/(M11*J - M12^2)
constraints:
  inputs: {torque: [-0.45, 0.45]}
cost: {Q: [50, 500, 1, 1], R: 1000}
simulation: {x0: [0, pi, 0, 0], steps: 100}
