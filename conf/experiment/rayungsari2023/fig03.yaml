# Bifurcation diagram over the order
# The grid, the start, the step and t_end are our choice.
model: rayungsari2023
order: range(0.8,1.001,0.0025)
t_end: 6000
solver: {name: pece, step: 0.05}
analysis:
  equilibria:
  continuation: {param: order, span: [0.8, 1]}
  attractor:
  accuracy:
