"""The built-in models, solvers and analyses, installed as `fracx_plugins`."""
