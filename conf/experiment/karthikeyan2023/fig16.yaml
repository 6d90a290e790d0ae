# Above the Hopf point in μ: θ = 0.3, μ = 0.02, order 0.87
model:
  name: karthikeyan2023
  params: {theta: 0.3, mu: 0.02}
order: 0.87
t_end: 500
samples: 8001
solver: {name: pece, step: 2^-6}
analysis: [equilibria, attractor, accuracy]
