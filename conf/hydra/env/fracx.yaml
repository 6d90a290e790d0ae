# @package _global_
# Hydra's settings under any primary config: it writes nothing of its own, and sweeps with ours.
defaults:
  - override /hydra/sweeper: fracx
  - override /hydra/hydra_logging: none
  - override /hydra/job_logging: none

hydra:
  run:
    dir: .
  sweep:
    dir: .
