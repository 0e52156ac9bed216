# An exothermic reaction in a tank whose level is free, time in minutes. Numbers from acados/acados.
sample_time: 0.25
horizon: 16
model:
  states: [c, T, h]
  inputs: [Tc, F]
  parameters:
    area: pi*0.219^2
    rate: 7.2e10*exp(-8750/T)*c
    refresh: 0.1/(area*(h + 1e-5))
  equations:
    c: refresh*(1 - c) - rate
    T: refresh*(350 - T) + 5e4/239*rate + 2*54.94/(0.219*239)*(Tc - T)
    h: (0.1 - F)/area
operating_point: {states: [0.878, 324.5, 0.659], inputs: [300, 0.1]}
constraints:
  inputs: {Tc: [285, 315], F: [0.085, 0.115]}
cost: {Q: [1/0.878^2, 1/324.5^2, 1/0.659^2], R: [1/300^2, 100]}
simulation: {x0: [0.0439, 243.375, 0.3295], steps: 60}
