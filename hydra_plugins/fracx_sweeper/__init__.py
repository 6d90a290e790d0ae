"""The Hydra sweeper of `fracx run -m`.

Every Hydra application in the environment imports this module, so it imports fracx late.
"""

from collections.abc import Mapping
from typing import Any

from hydra.core.plugins import Plugins
from hydra.plugins.sweeper import Sweeper
from hydra.types import HydraContext, TaskFunction
from omegaconf import DictConfig


class FracxSweeper(Sweeper):
    """Make sweeps over orders, params and initial values dimensions, and launch the others."""

    def __init__(self, params: Mapping[str, Any] | None = None) -> None:
        self.params = params

    def setup(
        self, *, hydra_context: HydraContext, task_function: TaskFunction, config: DictConfig
    ) -> None:
        self.hydra_context = hydra_context
        self.config = config
        self.launcher = Plugins.instance().instantiate_launcher(
            hydra_context=hydra_context, task_function=task_function, config=config
        )

    def sweep(self, arguments: list[str]) -> Any:
        from fracx._cli.hydra_app import launch

        return [launch(self, arguments)]
