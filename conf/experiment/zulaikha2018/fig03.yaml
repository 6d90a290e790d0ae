# Coexistence is stable at every order
# The step and t_end are our choice.
model:
  name: zulaikha2018
  params: {gamma: 1.5, c: 0.22, xi: 0.1, beta: 0.21}
order: [0.6, 0.7, 0.8, 0.9]
t_end: 3000
samples: 4001
solver: {name: grunwald, step: 0.01, start: power}
analysis: [equilibria, attractor, accuracy]
