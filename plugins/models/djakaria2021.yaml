description: Ratio-dependent predation with anti-predator behaviour
reference: Djakaria, Gaib and Resmawan (2021), doi 10.18860/ca.v6i4.11472
equations:
  x: x*(1 - x) - alpha*x*y/(x + y)
  y: beta*x*y/(x + y) - gamma*y - delta*x*y
params: {alpha: 2, beta: 0.79, gamma: 0.5, delta: 0.011}
# From the printed start (0.3, 0.3) both species die out; from here they behave as described.
initial: {x: 0.3, y: 0.2}
domain: nonnegative
labels: {x: prey, y: predator}
