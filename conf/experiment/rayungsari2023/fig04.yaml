# Coexistence on both sides of its critical order
# The start, the step and t_end are our choice.
model: rayungsari2023
order: [0.8, 0.89, 0.91, 1]
t_end: 1000
solver: {name: pece, step: 0.05}
analysis: [equilibria, attractor, accuracy]
