"""The root Hydra config and the presets, installed as `fracx_conf`."""
