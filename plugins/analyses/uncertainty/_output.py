"""The one number that is taken from each sample."""

import re
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
import sympy

from fracx import InputError, Model
from fracx.plugin import Experiment, FloatArray, Member

from .._next_generation import NoThreshold, threshold
from .._numeric import evaluated, values_of
from .._values import orders_of
from ..reproduction._options import checked_split, read_split

_OVER_TIME = re.compile(r"\b(peak_time|peak|mean)\s*\(")


class Measured(NamedTuple):
    values: FloatArray
    reasons: list[str]
    """Why a value is NaN, should the solution not be the cause."""
    cut_short: int = 0
    """How many have their peak at the last time."""


class OfSolution(NamedTuple):
    kind: str
    """`last`, `peak`, `peak_time` or `mean`."""
    formula: sympy.Expr

    def measure(self, members: Sequence[Member]) -> Measured:
        paths = np.array([member.solution.trajectory for member in members])
        named = [values_of(member) for member in members]
        when = slice(-1, None) if self.kind == "last" else slice(None)
        times, states = members[0].times[when], members[0].model.states
        values = {name: np.array([[row[name]] for row in named]) for name in named[0]}
        values |= {"t": times, **{y: paths[:, when, j] for j, y in enumerate(states)}}
        curves = np.broadcast_to(evaluated((self.formula,), values)[0], (len(members), len(times)))
        found, cut_short = curves[:, -1], 0
        with np.errstate(all="ignore"):
            if self.kind == "mean" and len(times) > 1:
                from scipy.integrate import simpson

                found = simpson(curves, x=times) / (times[-1] - times[0])
            elif self.kind in ("peak", "peak_time"):
                found = _peaks(times, curves)[self.kind == "peak"]
                cut_short = int((curves.argmax(axis=1) == len(times) - 1).sum())
        valid = np.isfinite(curves).all(axis=1) & np.isfinite(paths[:, -1]).all(axis=1)
        reasons = ["the output has no value"] * len(members)
        return Measured(np.where(valid, found, np.nan), reasons, cut_short)


class OfThreshold(NamedTuple):
    infected: tuple[str, ...]
    new_infections: Mapping[str, str | float] | None

    def measure(self, members: Sequence[Member]) -> Measured:
        split = read_split(members[0], self.infected, self.new_infections)
        values, reasons = np.full(len(members), np.nan), [""] * len(members)
        for k, member in enumerate(members):
            try:
                values[k] = threshold(member, split).r0
            except NoThreshold as reason:
                reasons[k] = f"there is no R₀ ({re.split('[:.]', str(reason))[0]})"
        return Measured(values, reasons)


Output = OfSolution | OfThreshold


def read_output(text: str, experiment: Experiment, place: str) -> Output:
    """Return an output. R₀ has the options of the run's `reproduction`, if it has one."""
    if text != "r0":
        return formula_output(text, experiment.model, place)
    other = next((a for a in experiment.analyses if a.name == "reproduction"), None)
    infected, new = (getattr(other, key, None) for key in ("infected", "new_infections"))
    return OfThreshold(checked_split(experiment, infected, new, place).names, new)


def formula_output(text: str, model: Model, place: str) -> OfSolution:
    kind, inner = "last", text
    if (call := _OVER_TIME.match(text)) and text.endswith(")"):
        kind, inner = call[1], text[call.end() : -1]
    depths = np.cumsum([(sign == "(") - (sign == ")") for sign in inner])
    if _OVER_TIME.search(inner) or (kind != "last" and depths.min(initial=0) < 0):
        raise InputError(
            f"{place}: peak, peak_time and mean must enclose the whole output, as in peak(I/N)."
        )
    formula = model.parse(inner, place)
    known = {"t", *model.states, *model.params, *orders_of(model)}
    if any(symbol.name not in known for symbol in formula.free_symbols):
        raise InputError(f"{place}: it holds a delayed value. Write it in the present states.")
    return OfSolution(kind, formula)


def _peaks(times: FloatArray, curves: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Return the time and height of each curve's top, by a parabola through three values."""
    top, rows = curves.argmax(axis=1), np.arange(len(curves))
    if len(times) < 3:
        return times[top], curves[rows, top]
    middle = top.clip(1, len(times) - 2)
    (t0, y0), (t1, y1), (t2, y2) = (
        (times[middle + k], curves[rows, middle + k]) for k in (-1, 0, 1)
    )
    rise = (y1 - y0) / (t1 - t0)
    bend = ((y2 - y1) / (t2 - t1) - rise) / (t2 - t0)
    slope = rise + bend * (t1 - t0)
    # A top at either end, or on a plateau, is taken as it is.
    shift = np.where((top == middle) & (y2 < y1), -slope / (2 * bend), 0.0)
    return times[top] + shift, curves[rows, top] + slope * shift / 2
