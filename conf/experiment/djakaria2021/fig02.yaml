# At the Hopf point: δ = 0.0186
# The start, the step and t_end are our choice. The printed start is model.initial.y=0.3.
model:
  name: djakaria2021
  params: {delta: 0.0186}
  initial: {x: 0.3, y: 0.2}
order: 1
t_end: 2000
samples: 8001
solver: {name: rk4, step: 0.05}
analysis: [equilibria, attractor, accuracy]
