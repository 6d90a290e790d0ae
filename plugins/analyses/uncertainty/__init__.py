"""How an output and the trajectory vary over ranges of params, initial values and orders.

`_output` reads what is asked for, `_sampling` draws and solves, and `_indices` has the statistics.
"""

import dataclasses
import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import fracx
from fracx import InputError
from fracx.plugin import (
    Experiment,
    Finding,
    Member,
    Plot,
    Result,
    Results,
    Variable,
    handles,
    option,
)

from .._values import orders_of, read_names

if TYPE_CHECKING:
    from ._output import Output

QUANTILES = (0.025, 0.25, 0.5, 0.75, 0.975)

_PLACE = "analysis.uncertainty"
_FACTOR = ("factor",)
# Every sample is kept, with a value to each factor, and this many take some minutes to solve.
_MOST_SAMPLES = 2_000_000


@handles("delay", "order_above_one", "other_derivative")
@dataclass(frozen=True)
class Uncertainty(fracx.Analysis):
    """PRCC and Sobol indices of an output over ranges of values, and bands of the trajectory.

    References
    ----------
    .. [1] Saltelli, A., Annoni, P., Azzini, I., Campolongo, F., Ratto, M. and Tarantola, S. (2010).
       Variance based sensitivity analysis of model output. Design and estimator for the total
       sensitivity index. Computer Physics Communications 181, 259-270.
    .. [2] Marino, S., Hogue, I. B., Ray, C. J. and Kirschner, D. E. (2008). A methodology for
       performing global uncertainty and sensitivity analysis in systems biology. Journal of
       Theoretical Biology 254, 178-196.
    """

    ranges: Mapping[str, tuple[float, float]] = option(
        help="[low, high] for params, initial_STATE or orders, as in {beta:[0.3,0.6]}"
    )
    output: str | None = option(
        None,
        help="A formula at the end, peak(…), peak_time(…), mean(…) or r0; else the first state",
    )
    samples: int = option(8192, help="How many samples to solve in all; it is rounded up")
    seed: int = option(0, help="The seed of the samples")

    name = "uncertainty"
    typical_sizes = {"sample": 8192}
    variables = {
        "prcc": Variable("partial rank correlation coefficient", _FACTOR),
        "prcc_error": Variable("its standard error", _FACTOR),
        "sobol_first": Variable("first-order Sobol index", _FACTOR),
        "sobol_first_error": Variable("its standard error", _FACTOR),
        "sobol_total": Variable("total Sobol index", _FACTOR),
        "sobol_total_error": Variable("its standard error", _FACTOR),
        "band": Variable("quantiles of the trajectory", ("quantile", "time", "state")),
        "output_band": Variable("quantiles of the output", ("quantile",)),
        "sample_location": Variable("value of each factor", ("sample", "factor")),
        "sample_output": Variable("output of each sample", ("sample",)),
        "failed_samples": Variable("number of samples that failed", dtype=int),
        "solver_error": Variable("root mean square of the output's numerical error"),
        "remark": Variable("why samples failed, and other doubts", dtype=str),
    }

    _output: "Output | None" = field(default=None, init=False, repr=False, compare=False)

    def __post_init__(self) -> None:
        if not 1 <= self.samples <= _MOST_SAMPLES:
            raise InputError(
                f"{_PLACE}.samples: {self.samples} will not do. Give 1 to {_MOST_SAMPLES:,}."
            )
        if self.seed < 0:
            raise InputError(f"{_PLACE}.seed: {self.seed} will not do. Give 0 or more.")

    def prepare(self, experiment: Experiment) -> "Uncertainty":
        from ._output import read_output

        ranges = _read_ranges(self.ranges, experiment.member())
        text = experiment.model.states[0] if self.output is None else self.output.strip()
        ready = dataclasses.replace(self, ranges=ranges, output=text)
        object.__setattr__(ready, "_output", read_output(text, experiment, f"{_PLACE}.output"))
        return ready

    def coords(self, experiment: Experiment) -> Mapping[str, Sequence[Any]]:
        return {"factor": list(self.ranges), "quantile": QUANTILES}

    def analyse(self, member: Member) -> Result:
        from ._output import formula_output
        from ._sampling import study

        text = self.output or member.model.states[0]
        output = self._output or formula_output(text, member.model, f"{_PLACE}.output")
        return study(member, self.ranges, output, self.samples, self.seed, QUANTILES)

    @classmethod
    def summary(cls, results: Results) -> Iterable[Finding]:
        from ._report import summary

        return summary(results)

    @classmethod
    def figures(cls, results: Results) -> Iterable[Plot]:
        from ._report import figures

        return figures(results)


def _read_ranges(
    given: Mapping[str, tuple[float, float]], member: Member
) -> dict[str, tuple[float, float]]:
    model, place = member.model, f"{_PLACE}.ranges"
    if not given:
        raise InputError(f"{place}: it is empty. Give some, as in {{order:[0.7,1]}}.")
    ranges = dict(zip(read_names(list(given), model, place), given.values(), strict=True))
    orders = [name for name in ranges if name in orders_of(model)]
    if "order" in orders and len(orders) > 1:
        raise InputError(f"{place}: 'order' sets every state's order. Keep it or order_STATE.")
    domains = {f"initial_{state}": ends for state, ends in model.domain.items()}
    for name, (low, high) in ranges.items():
        here = f"{place}.{name}"
        if not -math.inf < low < high < math.inf:
            raise InputError(
                f"{here}: [{low:g}, {high:g}] is no range. Give finite ends, low first."
            )
        least, most = domains.get(name, (low, high))
        if low < least or high > most:
            raise InputError(f"{here}: it leaves the domain [{least:g}, {most:g}]. Narrow it.")
        for end in (low, high):
            member.replace({name: end}).check(here)
        if name in orders:
            # The gate refuses an order that the solver does not take.
            for end in (low, high):
                _ = member.replace({name: end}, times=member.times[:2]).solution
    return ranges


@fracx.hookimpl
def fracx_analyses() -> list[type[fracx.Analysis]]:
    return [Uncertainty]
