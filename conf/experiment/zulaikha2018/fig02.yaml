# Coexistence on both sides of its critical order
# The step and t_end are our choice.
model:
  name: zulaikha2018
  params: {gamma: 4, c: 0.16, beta: 0.15}
order: [0.88, 0.91]
t_end: 2000
samples: 4001
solver: {name: grunwald, step: 0.01, start: power}
analysis: [equilibria, attractor, accuracy]
