# The tip of a flat arm of seven 0.15 m links goes round a post, at 100 Hz and with a limit on jerk.
sample_time: 0.01
horizon: 20
model:
  states: [q1, q2, q3, q4, q5, q6, q7, w1, w2, w3, w4, w5, w6, w7]
  inputs: [a1, a2, a3, a4, a5, a6, a7]
  parameters: {s2: q1 + q2, s3: s2 + q3, s4: s3 + q4, s5: s4 + q5, s6: s5 + q6, s7: s6 + q7}
  equations:
    {q1: w1, q2: w2, q3: w3, q4: w4, q5: w5, q6: w6, q7: w7,
     w1: a1, w2: a2, w3: a3, w4: a4, w5: a5, w6: a6, w7: a7}
  outputs:
    x: 0.15*(cos(q1) + cos(s2) + cos(s3) + cos(s4) + cos(s5) + cos(s6) + cos(s7))
    y: 0.15*(sin(q1) + sin(s2) + sin(s3) + sin(s4) + sin(s5) + sin(s6) + sin(s7))
    clearance: hypot(x - 0.75, y - 0.2) - 0.1
operating_point: {states: [-0.3, 0.3, 0.3, 0.3, 0.3, 0.3, 0.3, 0, 0, 0, 0, 0, 0, 0]}
constraints:
  states:
    {q1: &angle [-2, 2], q2: *angle, q3: *angle, q4: *angle, q5: *angle, q6: *angle, q7: *angle,
     w1: &rate [-1, 1], w2: *rate, w3: *rate, w4: *rate, w5: *rate, w6: *rate, w7: *rate}
  inputs: {a1: &most [-10, 10], a2: *most, a3: *most, a4: *most, a5: *most, a6: *most, a7: *most}
  input_rates: 300
  outputs: {clearance: [0, null]}
cost:
  Q: {w1: 0.1, w2: 0.1, w3: 0.1, w4: 0.1, w5: 0.1, w6: 0.1, w7: 0.1}
  R: 1e-3
  outputs: {x: 100, y: 100}
tracking: {outputs: [x, y], target: [0.7, -0.1]}
simulation: {steps: 200}
