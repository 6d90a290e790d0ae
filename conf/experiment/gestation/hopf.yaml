# A delay destabilises coexistence, and memory postpones that
model: gestation
order: [0.8, 0.9, 1]
t_end: 200
analysis:
  equilibria:
  continuation: {param: tau, span: [0, 3]}
