"""The explicit product rectangle rule (Garrappa 2018), which is Euler's method at order 1.

Choose it to recompute a paper that used it, or for a rough answer where a solution slides along a
jump. It is not for stiff systems.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import fracx
from fracx.plugin import Block, Solution, handles

from ._convolution import convolve
from ._fixed_step import FixedStep
from ._modes import EXPLICIT
from ._weights import rectangle


@handles("delay")
@dataclass(frozen=True)
class Euler(FixedStep):
    """Explicit product rectangle rule with a fixed step.

    References
    ----------
    .. [1] Garrappa, R. (2018). Numerical solution of fractional differential equations: a survey
       and a software tutorial. Mathematics 6, 16.
    """

    name = "euler"

    def convergence_rate(self, order: float) -> float:
        return 1

    def solve_block(self, block: Block) -> Sequence[Solution]:
        return convolve(block, self._steps(block.times[-1]), EXPLICIT, rectangle, rectangle)


@fracx.hookimpl
def fracx_solvers() -> list[type[fracx.Solver]]:
    return [Euler]
