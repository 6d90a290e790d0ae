"""The explicit two-step Lagrange scheme (Toufik and Atangana 2017), for any derivative.

Choose it to recompute a paper that used it. It is not for stiff systems. With g = t^time_power·f,

    y_(n+1) = y_0 + instant·f_n + factor·Σ_k ∫ kernel·(the line through g_(k−1) and g_k),

each integral over the step from t_k to t_(k+1), for k from 0 to n. At power 1 that is the two-step
Adams–Bashforth method. The printed scheme leaves some things open, which are settled so:

- The first step needs g_(−1). `start="rectangle"` takes it to be g_0. `start="skip"` leaves that
  step out of every sum, as scripts that sum from k = 1 do, and converges at rate 1.
- The instant term is explicit, a step late, as printed. So it converges at rate 1, and only where
  the eigenvalues of instant·∂f/∂y lie inside the unit circle, however short the step.
- A negative `time_power` makes g_0 infinite, so t^time_power is there its mean over the first
  step. The rate is then 1 + time_power.

The declared rate is that for Caputo's derivative. A solution's message gives any lower one.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

import fracx
from fracx.plugin import Block, IntegralForm, Solution, handles, option

from .._outcome import blank_output, to_solutions
from ._fixed_step import FixedStep
from ._weights import line_ahead, line_ahead_but_first, tables_for

# Where the scheme converges, the instant term's miss shrinks with the step; where it does not, it
# is of the size of the state. A mean miss of this share would show in a figure either way.
_VISIBLE_MISFIT = 0.01


@handles("delay", "other_derivative")
@dataclass(frozen=True)
class ToufikAtangana(FixedStep):
    """Explicit two-step Lagrange scheme with a fixed step, as in papers on other derivatives.

    References
    ----------
    .. [1] Toufik, M. and Atangana, A. (2017). New numerical approximation of fractional derivative
       with non-local and non-singular kernel: application to chaotic models. European Physical
       Journal Plus 132, 444.
    """

    name = "toufik_atangana"

    start: Literal["rectangle", "skip"] = option(
        "rectangle", help="rectangle: f is constant on the first step; skip: that step is left out"
    )

    def convergence_rate(self, order: float) -> float:
        return 2 if self.start == "rectangle" else 1

    def solve_block(self, block: Block) -> Sequence[Solution]:
        from ._delays import make_past
        from ._two_step_kernel import make_space, march

        steps, form, skip = self._steps(block.times[-1]), block.form, self.start == "skip"
        rule = line_ahead_but_first if skip else line_ahead
        tables, which = tables_for(rule, rule, form.power, steps)
        output, misfit = blank_output(block), np.empty(len(block))
        given = block.field, make_past(block, steps), block.constants, form, block.initial
        space = make_space(block.field.size, tables.shape[2])
        march(*given, block.times, steps, skip, tables, which, *output, misfit, space, block.cancel)
        return [
            solution.explained(_caveat(IntegralForm(*row), solution.status, miss))
            for solution, miss, *row in zip(to_solutions(output), misfit, *form, strict=True)
        ]


def _caveat(form: IntegralForm, status: str, misfit: float) -> str:
    """Say what a user must know of one member's solution; "" if nothing."""
    has_instant, time_power = form.instant.any(), form.time_power.min()
    if has_instant and (status != "ok" or misfit > _VISIBLE_MISFIT):
        return (
            "This may be the scheme's doing, not the model's: toufik_atangana takes the instant "
            "term a step late, and here that term changes much in a step. If a shorter "
            "solver.step does not help, none will. Use the default solver."
        )
    if status == "ok" and (has_instant or time_power < 0):
        return (
            "With this derivative the error of toufik_atangana falls only as "
            f"step^{1 + min(time_power, 0):.3g}. The accuracy analysis measures it."
        )
    return ""


@fracx.hookimpl
def fracx_solvers() -> list[type[fracx.Solver]]:
    return [ToufikAtangana]
