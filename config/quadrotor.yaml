# yaml-language-server: $schema=problem.schema.json
# A quadrotor flies a figure of eight on thrust and body rates (docs/example-quadrotor.md).
# Units: m, rad, s, kg, N. z points up.
version: 1
sample_time: 0.05
horizon: 30

model:
  states: [x, y, z, vx, vy, vz, qw, qx, qy, qz]
  inputs: [thrust, wx, wy, wz]
  quaternions: [[qw, qx, qy, qz]]
  parameters: {mass: 1.2, g: 9.81}
  equations:
    x: vx
    y: vy
    z: vz
    vx: 2*(qx*qz + qw*qy)*thrust/mass
    vy: 2*(qy*qz - qw*qx)*thrust/mass
    vz: upright*thrust/mass - g
    qw: (-wx*qx - wy*qy - wz*qz)/2
    qx: (wx*qw + wz*qy - wy*qz)/2
    qy: (wy*qw - wz*qx + wx*qz)/2
    qz: (wz*qw + wy*qx - wx*qy)/2
  outputs:
    upright: 1 - 2*(qx^2 + qy^2)  # The cosine of the tilt.

operating_point: {states: {x: 0, y: 0, z: 1}}

constraints:
  states: {z: [0.3, 4], vx: [-4, 4], vy: [-4, 4], vz: [-2, 2]}
  inputs: {thrust: [2, 24], wx: [-3, 3], wy: [-3, 3], wz: [-1, 1]}
  outputs: {upright: [cos(20*pi/180), null]}

cost:
  Q: {x: 100, y: 100, z: 100, qz: 10}
  R: [0.02, 0.1, 0.1, 0.1]

tracking:
  outputs: [x, y, z]
  target: hold
  trajectory: references/eight.csv
  tolerance: 0.05

simulation: {steps: 280}
