description: Holling II predation with a prey refuge and additional food for the predator
reference: >-
  Zulaikha, Suryanto and Anam (2018), Dynamical analysis of fractional-order predator-prey
  model with prey refuge and additional food for predator
equations:
  x: x*(1 - x/gamma - (1 - c)*y/(1 + theta*xi + x))
  y: y*(beta*((1 - c)*x + xi)/(1 + theta*xi + x) - delta)
params: {gamma: 4, c: 0.16, theta: 0.6, xi: 0.2, beta: 0.15, delta: 0.08}
initial: {x: 1.5, y: 0.5}
domain: nonnegative
labels: {x: prey, y: predator}
