# Bifurcation diagram over the rate of cannibalism b₂
# The order, the grid, the start, the step and t_end are our choice.
model:
  name: rayungsari2023
  params: {b2: "range(0.2,0.401,0.002)"}
order: 0.94
t_end: 6000
solver: {name: pece, step: 0.05}
analysis:
  equilibria:
  continuation: {param: b2, span: [0.2, 0.4]}
  attractor:
  accuracy:
