# The predator dies out at every order
# The orders, the start, the step and t_end are our choice.
model:
  name: rayungsari2023
  params: {b1: 0.5, c1: 0.1, c2: 0.2, e: 0.3, b2: 0.3}
order: [0.7, 0.8, 0.9, 1]
t_end: 300
solver: {name: pece, step: 0.05}
analysis: [equilibria, attractor, accuracy]
