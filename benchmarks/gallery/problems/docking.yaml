# A spacecraft approaches its port inside a cone of 20 degrees.
# hypot(y, z) has a kink at the port, so the cone's tip is rounded off as the design advises.
sample_time: 4
horizon: 20
model:
  states: [x, y, z, vx, vy, vz]
  inputs: [ax, ay, az]
  parameters: {n: 0.00113}
  equations: {x: vx, y: vy, z: vz, vx: 3*n^2*x + 2*n*vy + ax, vy: -2*n*vx + ay, vz: -n^2*z + az}
  outputs: {cone: "sqrt(y^2 + z^2 + 0.01) - 0.1 + tan(pi/9)*x"}
constraints:
  states: {x: [-100, 100], y: [-100, 100], z: [-100, 100], vx: [-2, 2], vy: [-2, 2], vz: [-2, 2]}
  outputs: {cone: [null, 0]}
  inputs: {ax: [-0.1, 0.1], ay: [-0.1, 0.1], az: [-0.1, 0.1]}
cost: {Q: [1, 1, 1, 10, 10, 10], R: 1e4}
simulation: {x0: [-90, 20, 10, 0, 0.5, 0], steps: 60}
