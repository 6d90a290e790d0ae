description: Logistic prey, and a predator whose births follow its meals after a delay
equations:
  x: r*x*(1 - x/K) - a*x*y
  y: y*(b*x(t - tau) - m)
params: {r: 1, K: 1, a: 1, b: 2, m: 0.8, tau: 1.5}
initial: {x: 0.5, y: 0.3}
domain: nonnegative
labels: {x: prey, y: predator, tau: gestation delay}
