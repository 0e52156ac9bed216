# A tank drains through a hole until it is empty.
# sqrt(h) has a kink there, so the model rounds it off as the design advises. The plant keeps it.
sample_time: 0.1
horizon: 20
model: {states: [h], inputs: [q], equations: {h: q - h/(h^2 + 1e-4)^0.25}}
operating_point: {states: {h: 1}}
constraints: {inputs: {q: [0, 2]}}
cost: {Q: 1, R: 0.1}
tracking: {outputs: [h], target: 0}
simulation: {x0: [1], steps: 70, limits: {h: [0, null]}, plant: {equations: {h: q - sqrt(h)}}}
