# Three discs on torsion springs between two fast servos. Numbers from do-mpc/do-mpc.
sample_time: 0.1
horizon: 20
model:
  states: [a1, a2, a3, w1, w2, w3, left, right]
  inputs: [left_set, right_set]
  parameters: {J: 2.25e-4, c1: 2.697e-3, c2: 2.66e-3, c3: 3.05e-3, c4: 2.86e-3}
  equations:
    a1: w1
    a2: w2
    a3: w3
    w1: (c1*(left - a1) + c2*(a2 - a1) - 6.78e-5*w1)/J
    w2: (c2*(a1 - a2) + c3*(a3 - a2) - 8.01e-5*w2)/J
    w3: (c3*(a2 - a3) + c4*(right - a3) - 8.82e-5*w3)/J
    left: (left_set - left)/0.01
    right: (right_set - right)/0.01
constraints:
  inputs: {left_set: [-5, 5], right_set: [-5, 5]}
cost: {Q: {a2: 1}, R: 0, S: 1e-2}
tracking: {outputs: [a2], target: [1.2]}
simulation: {x0: [0.8, -0.5, 0.3, 0, 0, 0, 0, 0], steps: 100}
