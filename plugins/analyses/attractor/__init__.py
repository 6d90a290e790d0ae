"""What each member does in the long run."""

import copy
import math
from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np

import fracx
from fracx.plugin import (
    Experiment,
    Finding,
    FloatArray,
    Member,
    Plot,
    Result,
    Results,
    Solution,
    Variable,
    option,
)

from .._forcing import is_forced
from ._cycles import cycle, find_laps
from ._growth import growth
from ._irregular import unrepeated
from ._record import TINY, Record, Verdict, record
from ._rest import rest

# The outcome is judged from this part of the horizon on; what comes before is left to transients.
_JUDGED_FROM = 0.5
# A suggested horizon is so many times the present one: less would change little, and an estimate of
# more is an extrapolation too far to trust.
_LEAST_LONGER, _MOST_LONGER = 2, 1000
# The state of a delayed equation is its whole last lag, so the last quarter of the horizon must
# hold two of them to show that it rests or repeats.
_LEAST_LAGS = 8
# A limit is a listed equilibrium if they agree to this part of each state's size. A triple root is
# found to about 1e-5.
_SAME_POINT = 1e-4
_STRETCHING = Verdict(
    "undecided", "it oscillates, and the derivative's power of t keeps changing its period"
)
_STOPS = {
    "diverged": Verdict("diverged", "the solve blew up"),
    "stalled": Verdict("undecided", "the solver stalled"),
    "undefined": Verdict("undecided", "the solve reached a point where a formula has no value"),
}


@fracx.plugin.handles("delay", "order_above_one", "other_derivative")
@dataclass(frozen=True)
class Attractor(fracx.Analysis):
    """What the solution does in the long run, with the range, peaks and period of its tail."""

    tail: float = option(0.25, help="the last part of the horizon, over which the range is taken")

    name = "attractor"
    needs_solution = True
    variables = {
        "outcome": Variable("long-run behaviour", dtype=str),
        "low": Variable("least value in the tail", ("state",)),
        "high": Variable("greatest value in the tail", ("state",)),
        "tail_peak": Variable("local maximum in the tail", ("peak_number", "state")),
        "point": Variable("equilibrium that is reached", ("state",)),
        "equilibrium_index": Variable("its index in the group equilibria"),
        "period": Variable("period of the cycle"),
        "reason": Variable("what the outcome rests on", dtype=str),
        "suggested_t_end": Variable("a horizon that may decide an undecided member"),
    }

    _listed: bool = field(default=False, init=False, repr=False, compare=False)
    """Whether the run has the list of equilibria to which `equilibrium_index` refers."""

    def __post_init__(self) -> None:
        if not 0 < self.tail <= 1:
            raise fracx.InputError(
                f"analysis.attractor.tail: {self.tail:g} is outside (0, 1]. Give the part of the "
                "horizon, such as 0.25 for its last quarter."
            )

    def prepare(self, experiment: Experiment) -> "Attractor":
        prepared = copy.copy(self)
        listed = any(analysis.name == "equilibria" for analysis in experiment.analyses)
        object.__setattr__(prepared, "_listed", listed)
        return prepared

    def analyse(self, member: Member) -> Result:
        end = float(member.times[-1])
        with np.errstate(all="ignore"):
            half = record(member, _JUDGED_FROM)
            if isinstance(half, Solution):
                return {
                    "outcome": _STOPS[half.status].outcome,
                    "reason": _STOPS[half.status].reason,
                }
            verdict = _judge(half)
            covering = half if self.tail <= 1 - _JUDGED_FROM else record(member, 1 - self.tail)
            assert isinstance(covering, Record)
            low, high, peaks = covering.tail(end - np.fmax(self.tail * end, verdict.period))
        result = {
            "outcome": verdict.outcome,
            "low": low,
            "high": high,
            "tail_peak": peaks,
            "period": verdict.period,
            "reason": verdict.reason,
        }
        if not math.isnan(verdict.longer):
            longer = np.clip(verdict.longer, _LEAST_LONGER, _MOST_LONGER)
            result["suggested_t_end"] = _round_up(end * longer)
        if verdict.point is not None:
            result["point"] = verdict.point
            if self._listed:
                result["equilibrium_index"] = _index_of(verdict.point, half)
        return result

    @classmethod
    def summary(cls, results: Results) -> Iterable[Finding]:
        from ._report import summary

        return summary(results)

    @classmethod
    def figures(cls, results: Results) -> Iterable[Plot]:
        from ._report import figures

        return figures(results)


def _judge(half: Record) -> Verdict:
    """Return the first verdict that decides, or else the first reason why none does."""
    member = half.member
    if member.model.delays and (longer := _LEAST_LAGS * member.lags.max() / half.times[-1]) > 1:
        return Verdict("undecided", "the horizon spans too few lags", longer=longer)
    forced, laps = is_forced(member), find_laps(half)
    # A power of t in the derivative stretches every period, which would pass for irregularity.
    if len(laps.marks) and member.form.time_power.any() and not half.is_still:
        return rest(half, forced) or _STRETCHING
    repeating = None if half.is_still else cycle(half, laps, forced)
    if repeating and repeating.outcome == "cycle":
        return repeating
    resting = rest(half, forced)
    if resting and resting.outcome == "equilibrium":
        return resting
    growing = growth(half, forced)
    if growing and growing.outcome == "diverged":
        return growing
    # Bounded irregular motion sets new records too, so growth alone is no reason to doubt it.
    irregular = unrepeated(half, laps)
    return resting or repeating or (irregular.outcome == "undecided" and growing) or irregular


def _index_of(point: FloatArray, half: Record) -> float:
    """Return the index of a point among the member's equilibria, or NaN if it is not listed."""
    listed = np.reshape(half.member.result("equilibria").get("point", ()), (-1, len(point)))
    gaps = (np.abs(listed - point) / (half.size + TINY)).max(axis=1)
    return int(np.nanargmin(gaps)) if (gaps < _SAME_POINT).any() else np.nan


def _round_up(time: float) -> float:
    """Return the next of 1, 2, 5, 10, 20, …"""
    power = math.floor(math.log10(time))
    return next(value for step in (1, 2, 5, 10) if (value := float(f"{step}e{power}")) >= time)


@fracx.hookimpl
def fracx_analyses() -> list[type[fracx.Analysis]]:
    return [Attractor]
