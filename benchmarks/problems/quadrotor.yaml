# For the race of docs/benchmarks.md.
sample_time: 0.05
horizon: 20
model:
  states: [px, py, pz, vx, vy, vz, ph, th, ps, p, q, r]
  inputs: [f1, f2, f3, f4]
  parameters: {m: 1, g: 9.81, l: 0.17, c: 0.016, Jx: 0.008, Jy: 0.008, Jz: 0.014, T: f1 + f2 + f3 + f4}
  equations:
    px: vx
    py: vy
    pz: vz
    vx: T*(cos(ph)*sin(th)*cos(ps) + sin(ph)*sin(ps))/m
    vy: T*(cos(ph)*sin(th)*sin(ps) - sin(ph)*cos(ps))/m
    vz: T*cos(ph)*cos(th)/m - g
    ph: p + (q*sin(ph) + r*cos(ph))*tan(th)
    th: q*cos(ph) - r*sin(ph)
    ps: (q*sin(ph) + r*cos(ph))/cos(th)
    p: (l*(f2 - f4) + (Jy - Jz)*q*r)/Jx
    q: (l*(f3 - f1) + (Jz - Jx)*p*r)/Jy
    r: (c*(f1 - f2 + f3 - f4) + (Jx - Jy)*p*q)/Jz
operating_point: {states: 0, inputs: 9.81/4}
constraints:
  states:
    {px: [-3, 3], py: [-3, 3], pz: [-3, 3], vx: [-2, 2], vy: [-2, 2], vz: [-2, 2],
     ph: [-0.5, 0.5], th: [-0.5, 0.5], ps: [-1, 1], p: [-4, 4], q: [-4, 4], r: [-2, 2]}
  inputs: {f1: [0, 5], f2: [0, 5], f3: [0, 5], f4: [0, 5]}
cost: {Q: [10, 10, 10, 1, 1, 1, 1, 1, 1, 0.1, 0.1, 0.1], R: 0.5}
tracking: {outputs: [px, py, pz, ps], target: [0, 0, 0, 0], weight: 1000}
