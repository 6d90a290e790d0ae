description: Holling III predation with a prey refuge and anti-predator behaviour
reference: Karthikeyan, Ramesh and Sambath (2023), doi 10.22124/jmm.2023.23604.2107
define:
  eaten: (1 - theta)^2 * u^2 / (gamma + (1 - theta)^2 * u^2)
equations:
  u: alpha*u - beta*u^2 - eaten*v
  v: -delta*v + eta*eaten*v - mu*u*v
params: {alpha: 1, beta: 0.05, gamma: 0.5, eta: 1.2, delta: 0.8, theta: 0.3, mu: 0.01}
initial: {u: 3, v: 4}
domain: nonnegative
labels: {u: prey, v: predator}
