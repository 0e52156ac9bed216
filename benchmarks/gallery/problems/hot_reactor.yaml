# An exothermic reactor moves to its hot steady state. Time is in minutes.
# It is stiff there, and passes its bound by 23 K with one step of RK4, so it has model.substeps.
sample_time: 0.1
horizon: 20
model:
  states: [Ca, T]
  inputs: [Tc]
  substeps: 8
  parameters: {k0: 7.2e10, UA: 5e4, rate: k0*exp(-8750/T)*Ca}
  equations: {Ca: 1 - Ca - rate, T: 350 - T + 5e4/239*rate + UA/23900*(Tc - T)}
constraints:
  states: {Ca: [0, 1], T: [250, 400]}
  inputs: {Tc: [250, 350]}
cost: {Q: {T: 1}, R: 0, S: 0.01}
tracking: {outputs: [T], target: 395}
simulation: {x0: [0.877, 324.5], steps: 80, plant: {substeps: 50}}
