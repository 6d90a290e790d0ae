"""The explicit Grünwald–Letnikov scheme (Scherer, Kalla, Tang and Huang 2011).

Choose it to recompute a paper that used it. It is not for stiff systems.

The Caputo derivative is the Grünwald–Letnikov one of y − y₀. `start="power"` takes the difference
of y itself and adds y₀·n^(−q)/Γ(1−q) at step n, as some papers do. That form moves an equilibrium
and converges at rate 1 − q only.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import fracx
from fracx.plugin import Block, Solution, handles, option

from ._convolution import convolve
from ._fixed_step import FixedStep
from ._modes import EXPLICIT, EXPLICIT_WITH_POWER_START
from ._weights import binomial


@handles("delay")
@dataclass(frozen=True)
class Grunwald(FixedStep):
    """Explicit Grünwald–Letnikov scheme with a fixed step.

    References
    ----------
    .. [1] Scherer, R., Kalla, S. L., Tang, Y. and Huang, J. (2011). The Grünwald–Letnikov method
       for fractional differential equations. Computers & Mathematics with Applications 62, 902–917.
    """

    name = "grunwald"

    start: Literal["shift", "power"] = option(
        "shift", help="shift: the scheme on y − y₀; power: on y, with the term y₀·n^(−q)/Γ(1−q)"
    )

    @property
    def keeps_equilibria(self) -> bool:
        return self.start == "shift"

    def convergence_rate(self, order: float) -> float:
        return 1 if self.start == "shift" or order == 1 else 1 - order

    def solve_block(self, block: Block) -> Sequence[Solution]:
        mode = EXPLICIT if self.start == "shift" else EXPLICIT_WITH_POWER_START
        return convolve(block, self._steps(block.times[-1]), mode, binomial, binomial)


@fracx.hookimpl
def fracx_solvers() -> list[type[fracx.Solver]]:
    return [Grunwald]
