# The distillation column of Wood and Berry. Time is in minutes, and dead times are chains of states.
sample_time: 1
horizon: 30
model:
  time: discrete
  states: [g11, g12, g21, g22, u1_1, u1_2, u1_3, u1_4, u1_5, u1_6, u1_7, u2_1, u2_2, u2_3]
  inputs: [u1, u2]
  equations:
    g11: 0.94187733*g11 + 0.74397022*u1_1
    g12: 0.95349695*g12 - 0.87890755*u2_3
    g21: 0.91233948*g21 + 0.57855942*u1_7
    g22: 0.93291196*g22 - 1.30150797*u2_3
    u1_1: u1
    u1_2: u1_1
    u1_3: u1_2
    u1_4: u1_3
    u1_5: u1_4
    u1_6: u1_5
    u1_7: u1_6
    u2_1: u2
    u2_2: u2_1
    u2_3: u2_2
  outputs:
    y1: g11 + g12
    y2: g21 + g22
constraints:
  inputs: {u1: [-0.5, 0.5], u2: [-0.5, 0.5]}
  outputs: {y1: [-1, 1], y2: [-0.5, 0.5]}
cost: {outputs: {y1: 1, y2: 1}, R: 0, S: 10}
tracking: {outputs: [y1, y2], target: [1, 0.5]}
simulation: {steps: 100}
