# The defaults of `fracx run`. A preset, and then the command line, go on top of them.
defaults:
  - _self_
  - model: null
  - derivative: null
  - solver: null
  - analysis: null

model: karthikeyan2023
derivative: caputo
order: 0.9
t_end: 500
samples: 2001
t_eval: null
solver: collocation
analysis: equilibria
keep_solution: true

out: null
report: true
overwrite: false
workers: null
cluster: null
