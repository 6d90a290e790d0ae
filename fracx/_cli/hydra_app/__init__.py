"""All that knows Hydra. The rest of fracx, and our sweeper, use only these names."""

from fracx._cli.hydra_app.command import run
from fracx._cli.hydra_app.compose import compose_experiment
from fracx._cli.hydra_app.sweep import launch

__all__ = ["compose_experiment", "launch", "run"]
