"""Adaptive collocation at eight Radau IIA nodes, with the history as a sum of exponentials.

Choose it unless a paper's own scheme is wanted. On each step f is a polynomial, whose fractional
integral is exact (Brunner 2004); the past costs the same however long it is (Jiang, Zhang, Zhang
and Zhang 2017). It turns to Newton's method where a system is stiff.

docs/methods/collocation.md derives the method, and says which file holds each part.
"""

import functools
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import fracx
from fracx.plugin import Block, Solution, handles, option

# Below a few units of round-off a tolerance can't be met. Above a tenth, an error is not
# small beside the state, as the error estimate assumes.
_TIGHTEST, _LOOSEST = 1e-15, 0.1


@handles("delay", "order_above_one", "other_derivative")
@dataclass(frozen=True)
class Collocation(fracx.Solver):
    """Adaptive high-order collocation, for stiff systems too.

    References
    ----------
    .. [1] Brunner, H. (2004). Collocation Methods for Volterra Integral and Related Functional
       Differential Equations. Cambridge University Press.
    .. [2] Jiang, S., Zhang, J., Zhang, Q. and Zhang, Z. (2017). Fast evaluation of the Caputo
       fractional derivative and its applications to fractional diffusion equations.
       Communications in Computational Physics 21, 650-678.
    """

    name = "collocation"

    rtol: float = option(1e-9, help="error allowed on a step, relative to each state's size there")
    atol: float = option(0.0, help="error allowed besides, below which a state is not followed")
    max_step: float | None = option(None, help="the longest step")
    max_steps: int | None = option(None, help="steps to try at most, before the status is stalled")

    def __post_init__(self) -> None:
        if not _TIGHTEST <= self.rtol <= _LOOSEST:
            raise fracx.InputError(
                f"solver.rtol: {self.rtol:g} is outside [{_TIGHTEST:g}, {_LOOSEST:g}]. "
                "Give one such as 1e-9."
            )
        if self.atol < 0:
            raise fracx.InputError(f"solver.atol: {self.atol:g} is negative. Give 0 or more.")
        if self.max_step is not None and not self.max_step > 0:
            raise fracx.InputError(
                f"solver.max_step: {self.max_step:g} is not positive. Give a time above 0."
            )
        if self.max_steps is not None and self.max_steps < 1:
            raise fracx.InputError(
                f"solver.max_steps: {self.max_steps} is too few. Give 1 or more."
            )

    def solve_block(self, block: Block) -> Sequence[Solution]:
        return _loaded()(block, self)


@functools.cache
def _loaded() -> Callable[[Block, Collocation], list[Solution]]:
    """Import numba only for a solve, and spare later solves the cost of an import statement."""
    from ._driver import solutions

    return solutions


@fracx.hookimpl
def fracx_solvers() -> list[type[fracx.Solver]]:
    return [Collocation]
