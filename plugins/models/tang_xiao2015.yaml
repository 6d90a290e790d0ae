description: Holling IV predation with anti-predator behaviour; the values are our choice
reference: Tang and Xiao (2015), Chaos, Solitons & Fractals 70, 58–68, as given by Karthikeyan et al. (2023)
equations:
  x: r*x*(1 - x/k) - beta*x*y/(a + x^2)
  y: -d*y + mu*beta*x*y/(a + x^2) - eta*x*y
params: {r: 1, k: 3, beta: 1, a: 1, mu: 0.8, d: 0.3, eta: 0.01}
initial: {x: 0.6, y: 1.2}
domain: nonnegative
labels: {x: prey, y: predator}
