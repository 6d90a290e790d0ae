_target_: hydra_plugins.fracx_sweeper.FracxSweeper
# Sweeps written in a config, as for Hydra's basic sweeper: {solver: "pece,collocation"}.
params: null
