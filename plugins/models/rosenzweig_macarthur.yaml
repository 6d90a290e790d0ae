description: Logistic prey under Holling II predation
equations:
  x: r*x*(1 - x/K) - a*x*y/(1 + a*h*x)
  y: e*a*x*y/(1 + a*h*x) - m*y
params: {r: 1, K: 4, a: 1, h: 1, e: 0.6, m: 0.3}
initial: {x: 2, y: 1}
domain: nonnegative
labels: {x: prey, y: predator}
