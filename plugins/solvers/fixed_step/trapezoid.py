"""The implicit product trapezoid rule (Garrappa 2015), solved by Newton's method.

Choose it to recompute a paper that used it. It is stable on stiff systems, but near order 1 it
damps their fast parts only slowly.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import fracx
from fracx.plugin import Block, Solution, handles

from ._convolution import convolve
from ._fixed_step import FixedStep
from ._modes import IMPLICIT
from ._weights import hat


@handles("delay")
@dataclass(frozen=True)
class Trapezoid(FixedStep):
    """Implicit product trapezoid rule with a fixed step.

    References
    ----------
    .. [1] Garrappa, R. (2015). Trapezoidal methods for fractional differential equations:
       theoretical and computational aspects. Mathematics and Computers in Simulation 110, 96–112.
    """

    name = "trapezoid"

    def convergence_rate(self, order: float) -> float:
        return 2

    def solve_block(self, block: Block) -> Sequence[Solution]:
        return convolve(block, self._steps(block.times[-1]), IMPLICIT, hat, hat)


@fracx.hookimpl
def fracx_solvers() -> list[type[fracx.Solver]]:
    return [Trapezoid]
