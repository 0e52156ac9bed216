# yaml-language-server: $schema=problem.schema.json
# Four coupled tanks: the nonlinear example of arXiv:2207.10216 (docs/paper.md).
# h1 and h2 are the lower tanks, fed by h3 and h4 above them. Levels in m, flows in m^3/h.
version: 1
sample_time: 10
horizon: 10
model:
  states: [h1, h2, h3, h4]
  inputs: [q1, q2]
  time: continuous
  equations:
    h1: -c1*sqrt(h1) + c3*sqrt(h3) + 0.3*q1/216
    h2: -c2*sqrt(h2) + c4*sqrt(h4) + 0.4*q2/216
    h3: -c3*sqrt(h3) + 0.6*q2/216
    h4: -c4*sqrt(h4) + 0.7*q1/216
  parameters:
    area: 0.06
    g: 9.81
    c1: 1.2938e-4/area*sqrt(2*g)
    c2: 1.5041e-4/area*sqrt(2*g)
    c3: 1.0208e-4/area*sqrt(2*g)
    c4: 9.3258e-5/area*sqrt(2*g)
  # P below contracts the discrete map here. From 0.02 m it would not.
  domain: {h1: [0.05, 2], h2: [0.05, 2], h3: [0.05, 2], h4: [0.05, 2]}
constraints:
  states: {h1: [0.2, 1.36], h2: [0.2, 1.36], h3: [0.2, 1.3], h4: [0.2, 1.3]}
  inputs: {q1: [0, 3.6], q2: [0, 4]}
cost: {Q: 1, R: 0.01}
tracking: {outputs: [h1, h2], target: [1.36, 1.36], weight: 1.0e+4}
formulation:
  type: relaxed
  lambda: 1.0e+5
  P: [1, 1, 2, 2]
  radius: 0.05          # for type: robust
  soft_weight: 1.0e+4   # for the soft baselines
simulation:
  x0: [0.45, 0.45, 0.45, 0.45]
  steps: 700
  disturbance: {profile: ramp, size: 0.05, start: 50, peak: 350, end: 650, seed: 0}
  limits: {h1: [0, null], h2: [0, null], h3: [0, null], h4: [0, null]}
