# An overhead crane carries its load across a hump, and must hoist it on the way.
sample_time: 0.1
horizon: 20
model:
  states: [s, v, l, dl, phi, w]
  inputs: [a, al]
  parameters: {g: 9.81}
  equations: {s: v, v: a, l: dl, dl: al, phi: w, w: -(g*sin(phi) + cos(phi)*a + 2*dl*w)/l}
  outputs: {hump: cos(phi)*l - 0.2*(s + sin(phi)*l)^2}
operating_point: {states: [2, 0, 2, 0, 0, 0]}
constraints:
  states: {w: [-0.3, 0.3]}
  outputs: {hump: [null, 1.25]}
  inputs: {a: [-2, 2], al: [-2, 2]}
cost: {Q: [1, 2, 2, 1, 1, 4], R: 0.05}
simulation: {x0: [-2, 0, 2, 0, 0, 0], steps: 120}
