description: Holling II predation with cannibalism and a refuge among the predators
reference: Rayungsari et al. (2023), doi 10.3389/fams.2023.1122330
equations:
  N: r*N*(1 - N/K) - b1*N*P/(k1 + N)
  P: c1*N*P/(k1 + N) + c2*P - e*P - b2*(1 - m)*P^2/(k2 + (1 - m)*P)
params: {r: 1, K: 1, k1: 0.3, k2: 1, m: 0.3, b1: 0.3, c1: 0.2, c2: 0.12, e: 0.02, b2: 0.35}
# The paper gives no start; this one is our choice.
initial: {N: 0.5, P: 1}
domain: nonnegative
labels: {N: prey, P: predator}
