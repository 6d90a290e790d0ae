"""Estimate a trajectory's global error, by solving again far more tightly.

The second solve is adaptive, whatever the run's solver. A third, a little looser, shows
how far the second can be trusted. Where those two part as well, the solution is so sensitive, as
in chaos, that no solver can follow it.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

import fracx
from fracx import drawing
from fracx.plugin import (
    Block,
    Caution,
    Finding,
    FloatArray,
    Member,
    Plot,
    Result,
    Results,
    Variable,
    adaptive_solver,
    handles,
)

# An error of this share of a state's range is about a line's width in a figure.
VISIBLE = 2e-3

# The tolerances of the second and third solve. The first is about as tight as double precision
# allows over many steps, and a factor of ten gives the other different steps.
_TIGHT, _LOOSER = 1e-14, 1e-13
# A run whose own tolerance lies this near the tight one would be compared with nearly itself. The
# two solves then change places.
_LIKE_TIGHT = (3e-15, 3e-14)

# Floors under a state's range. One that moves by less than a millionth of its size is drawn flat,
# and one under the tight tolerance of the largest state may be nothing but round-off.
_FLAT = 1e-6
_ROUND_OFF = 1e-14
# Keeps the divisor above zero where every state is zero.
_TINY = 1e-300


@handles("delay", "order_above_one", "other_derivative")
@dataclass(frozen=True)
class Accuracy(fracx.Analysis):
    """The trajectory's global error, from a much tighter solve."""

    name = "accuracy"
    needs_solution = True
    variables = {
        "error": Variable("estimate of the trajectory's largest absolute error"),
        "relative_error": Variable("largest error as a share of its state's range"),
        "t_visible": Variable("time from which the error would show in a figure"),
        "t_unpredictable": Variable("time from which even the tightest solves disagree"),
    }

    def analyse_block(self, block: Block) -> Sequence[Result]:
        solutions = zip(block, block.solutions, strict=True)
        return [_judge(member, solution.trajectory) for member, solution in solutions]

    @classmethod
    def summary(cls, results: Results) -> Iterator[Finding]:
        error, visible, lost = (
            _Column(results, n) for n in ("error", "t_visible", "t_unpredictable")
        )
        solver = results.config["solver"]
        if error.count:
            place = f", at {error.where_most}" if results.shape else ""
            yield f"The trajectory's largest error is about {error.most:.1e}{place}."
        if unknown := results.counts("status")["ok"] - error.count:
            yield Caution(
                f"The error is not known{_share(unknown, results)}: the solve or the tighter one "
                "did not get far enough to compare them."
            )
        if visible.count:
            mend = "Lower solver.rtol" if "rtol" in solver else "Use the default solver"
            mend += ", or a shorter solver.step" if "step" in solver else ""
            yield Caution(
                f"The error is large enough to change a figure{_share(visible.count, results)}, "
                f"from t = {visible.least:.4g} on."
                + (f" {mend}." if lost.count < visible.count or visible.least < lost.least else "")
            )
        if lost.count:
            yield Caution(
                f"The solution is extremely sensitive, as in chaos{_share(lost.count, results)}: "
                f"after t = {lost.least:.4g} the trajectory is meaningless at any tolerance, "
                "though the shape of its attractor may be right."
            )

    @classmethod
    def figures(cls, results: Results) -> Iterator[Plot]:
        figure, axes = drawing.figure()
        for index in results.sample(4):
            if member := results.member(index):
                gap = np.abs(member.solution.trajectory - _tighter(member)).max(axis=1)
                if (shown := gap > 0).any():
                    so_far = np.maximum.accumulate(gap[shown])
                    axes.plot(member.times[shown], so_far, label=drawing.describe(results, index))
        if axes.lines:
            axes.set(
                xlabel=drawing.label("t", results), ylabel="largest error so far", yscale="log"
            )
            drawing.legend(figure)
            yield Plot("accuracy", "The trajectory's error against a much tighter solve.", figure)


def _tighter(member: Member, second: bool = False) -> FloatArray:
    """Return the tight solve, or a second opinion. The first never just repeats the run's own."""
    low, high = _LIKE_TIGHT
    repeats = low < getattr(member.solver, "rtol", 1) < high
    rtol = _TIGHT if second == repeats else _LOOSER
    limit = getattr(member.solver, "max_step", None)
    solver = adaptive_solver(rtol=rtol, max_step=limit)
    return member.replace(solver=solver).solution.trajectory


def _judge(member: Member, trajectory: FloatArray) -> Result:
    """Compare over the times at which the run's own trajectory is valid."""
    valid = np.isfinite(trajectory).all(axis=1)
    reference = _tighter(member)[valid]
    times, gap = member.times[valid], np.abs(trajectory[valid] - reference)
    known = np.isfinite(gap).all(axis=1)
    if not (known & (times > 0)).any():
        return {}
    both = np.vstack([member.initial, reference[known]])
    size = np.maximum(np.ptp(both, axis=0), _FLAT * np.abs(both).max(axis=0))
    size = np.maximum(size, _ROUND_OFF * np.abs(both).max() + _TINY)
    result = {"t_visible": _first(times, gap / size)}
    if known.all():
        result.update(error=gap.max(), relative_error=(gap / size).max())
    if np.isfinite(result["t_visible"]):
        doubt = np.abs(_tighter(member, second=True)[valid] - reference)
        result["t_unpredictable"] = _first(times, doubt / size)
    return result


def _first(times: FloatArray, shares: FloatArray) -> float:
    over = np.flatnonzero((shares > VISIBLE).any(axis=1))
    return float(times[over[0]]) if len(over) else np.nan


class _Column:
    """How many members have a value of a variable, and the least and the most of those."""

    def __init__(self, results: Results, name: str) -> None:
        self.count, self.least, self.most, self.where_most = 0, np.inf, -np.inf, ""
        for slab in results.slabs(name):
            values: Any = slab[name].values
            if not (present := np.isfinite(values)).any():
                continue
            self.count += int(present.sum())
            self.least = min(self.least, np.nanmin(values))
            if np.nanmax(values) > self.most:
                self.most = np.nanmax(values)
                index = np.unravel_index(np.nanargmax(values), values.shape)
                places = zip(results.swept.items(), index, strict=True)
                self.where_most = ", ".join(
                    f"{n} = {slab[d].values[i]:.10g}" for (d, n), i in places
                )


def _share(count: int, results: Results) -> str:
    return f" in {count:,} of {results.size:,} members" if results.shape else ""


@fracx.hookimpl
def fracx_analyses() -> list[type[fracx.Analysis]]:
    return [Accuracy]
