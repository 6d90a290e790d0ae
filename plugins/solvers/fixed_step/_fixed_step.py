"""What the solvers with a fixed step share."""

import math
from dataclasses import dataclass

import fracx
from fracx.plugin import Experiment, option

# More steps would take hours even for one state, and are taken for a slip in `step`.
_MOST_STEPS = 10**11
# A quotient this little above a whole number is that number: far above round-off, and under a
# hundredth of a step at the most steps.
_QUOTIENT_ROUNDING = 1e-13


@dataclass(frozen=True)
class FixedStep(fracx.Solver):
    """A solver on a uniform grid."""

    step: float = option(1 / 64, help="shortened if need be, so that whole steps reach t_end")

    def __post_init__(self) -> None:
        if not self.step > 0:
            raise fracx.InputError(
                f"solver.step: {self.step:g} is not positive. Give a step such as 1/64."
            )

    def check(self, experiment: Experiment) -> None:
        t_end = experiment.times[-1]
        if t_end > self.step * _MOST_STEPS:
            raise fracx.InputError(
                f"solver.step: {self.step:g} takes over {_MOST_STEPS:.0e} steps to reach "
                f"t = {t_end:g}. Give a longer step, or use the default solver."
            )

    def _steps(self, t_end: float) -> int:
        """Return the fewest steps that reach `t_end`, forgiving round-off in the quotient."""
        return max(1, math.ceil(t_end / self.step * (1 - _QUOTIENT_ROUNDING)))
