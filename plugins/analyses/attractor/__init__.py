"""What each member does in the long run."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

import fracx
from fracx.plugin import Finding, Member, Plot, Result, Results, Solution, Variable, option

from .._forcing import is_forced
from ._cycles import cycle, find_laps
from ._growth import growth
from ._irregular import unrepeated
from ._record import Record, Verdict, record
from ._rest import is_still, rest

# The outcome is judged from this part of the horizon on; what comes before is left to transients.
_JUDGED_FROM = 0.5
# A suggested horizon is so many times the present one: less would change little, and an estimate of
# more is an extrapolation too far to trust.
_LEAST_LONGER, _MOST_LONGER = 2, 1000
_STOPS = {
    "diverged": Verdict("diverged", "the solve blew up"),
    "stalled": Verdict("undecided", "the solver stalled"),
    "undefined": Verdict("undecided", "the solve reached a point where a formula has no value"),
}


@dataclass(frozen=True)
class Attractor(fracx.Analysis):
    """What the solution does in the long run, with the range and period of its tail."""

    tail: float = option(0.25, help="the last part of the horizon, over which the range is taken")

    name = "attractor"
    needs_solution = True
    variables = {
        "outcome": Variable("long-run behaviour", dtype=str),
        "low": Variable("least value in the tail", ("state",)),
        "high": Variable("greatest value in the tail", ("state",)),
        "period": Variable("period of the cycle"),
        "reason": Variable("what the outcome rests on", dtype=str),
        "suggested_t_end": Variable("a horizon that may decide an undecided member"),
    }

    def __post_init__(self) -> None:
        if not 0 < self.tail <= 1:
            raise fracx.InputError(
                f"analysis.attractor.tail: {self.tail:g} is outside (0, 1]. Give the part of the "
                "horizon, such as 0.25 for its last quarter."
            )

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
            low, high = covering.extent(end - np.fmax(self.tail * end, verdict.period))
        return {
            "outcome": verdict.outcome,
            "low": low,
            "high": high,
            "period": verdict.period,
            "reason": verdict.reason,
            "suggested_t_end": _round_up(
                end * np.clip(verdict.longer, _LEAST_LONGER, _MOST_LONGER)
            ),
        }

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
    forced, laps = is_forced(half.member), find_laps(half)
    repeating = None if is_still(half) else cycle(half, laps, forced)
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


def _round_up(time: float) -> float:
    """Return the next of 1, 2, 5, 10, 20, …"""
    if math.isnan(time):
        return time
    power = math.floor(math.log10(time))
    return next(value for step in (1, 2, 5, 10) if (value := float(f"{step}e{power}")) >= time)


@fracx.hookimpl
def fracx_analyses() -> list[type[fracx.Analysis]]:
    return [Attractor]
