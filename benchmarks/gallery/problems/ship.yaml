# A ship at 9 m/s takes a new course, 40 degrees off, and may turn by one degree a second.
sample_time: 1
horizon: 30
model:
  states: [psi, r, rudder]
  inputs: [order]
  parameters: {K: 0.18, T: 27, n3: 0.6}
  equations: {psi: r, r: (K*rudder - n3*r^3 - r)/T, rudder: order - rudder}
  angles: [psi]
constraints:
  states: {r: [-pi/180, pi/180]}
  inputs: {order: [-pi/6, pi/6]}
  input_rates: {order: pi/18}
cost: {Q: {psi: 1}, R: 0.01, S: 0.1}
tracking: {outputs: [psi], target: 40*pi/180}
simulation: {x0: [0, 0, 0], steps: 100}
