"""The Adams–Bashforth–Moulton predictor–corrector (Diethelm, Ford and Freed 2002).

It predicts by the product rectangle rule and corrects once by the product trapezoid rule. Choose
it to recompute a paper that used it, or MATLAB's fde12. It is explicit, so not for stiff systems.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import fracx
from fracx.plugin import Block, Solution, handles

from ._convolution import convolve
from ._fixed_step import FixedStep
from ._modes import CORRECTED
from ._weights import hat, rectangle


@handles("delay")
@dataclass(frozen=True)
class Pece(FixedStep):
    """Adams–Bashforth–Moulton predictor–corrector with a fixed step, as in most papers.

    References
    ----------
    .. [1] Diethelm, K., Ford, N. J. and Freed, A. D. (2002). A predictor-corrector approach for the
       numerical solution of fractional differential equations. Nonlinear Dynamics 29, 3–22.
    """

    name = "pece"

    def convergence_rate(self, order: float) -> float:
        return 1 + order

    def solve_block(self, block: Block) -> Sequence[Solution]:
        return convolve(block, self._steps(block.times[-1]), CORRECTED, rectangle, hat)


@fracx.hookimpl
def fracx_solvers() -> list[type[fracx.Solver]]:
    return [Pece]
