"""The classical Runge–Kutta method (Kutta 1901), for order 1 only.

Choose it to recompute a paper that used it. It is not for stiff systems. Output between steps is
by cubic Hermite interpolation, which keeps the convergence rate.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

import fracx
from fracx.plugin import Block, Solution

from .._outcome import blank_output, to_solutions
from ._fixed_step import FixedStep


@dataclass(frozen=True)
class Rk4(FixedStep):
    """Classical Runge–Kutta method with a fixed step; order 1 only."""

    name = "rk4"
    fractional = False

    def convergence_rate(self, order: float) -> float:
        return 4

    def solve_block(self, block: Block) -> Sequence[Solution]:
        from ._rk4_kernel import march

        output, steps = blank_output(block), self._steps(block.times[-1])
        space = np.empty(5 * block.field.size)
        given = block.field, block.constants, block.initial, block.times
        march(*given, steps, *output, space, block.cancel)
        return to_solutions(output)


@fracx.hookimpl
def fracx_solvers() -> list[type[fracx.Solver]]:
    return [Rk4]
