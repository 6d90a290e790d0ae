description: The classical predator–prey equations
equations:
  x: x*(a - b*y)
  y: y*(-c + d*x)
params: {a: 0.5, b: 0.025, c: 0.8, d: 0.025}
initial: {x: 30, y: 5}
domain: nonnegative
labels: {x: prey, y: predator}
