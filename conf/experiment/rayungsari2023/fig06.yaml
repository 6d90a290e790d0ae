# Bifurcation diagram over the refuge m
# The order, the grid, the start, the step and t_end are our choice.
model:
  name: rayungsari2023
  params: {m: "range(0.1,0.501,0.005)"}
order: 0.94
t_end: 6000
solver: {name: pece, step: 0.05}
analysis:
  equilibria:
  continuation: {param: m, span: [0.1, 0.5]}
  attractor:
  accuracy:
