"""Choose the members to draw, and get each one's solution at times that give a smooth line."""

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from fracx._arrays import FloatArray
from fracx._contracts.member import Member
from fracx._contracts.results import Results

# The gap between a curve and its chords that the eye lets pass, as a share of the curve's range.
_SMOOTH = 1e-3
# Subdivision aims at half of that, and twice that is accepted: gaps are only estimated, and the
# slack saves a further solve.
_AIMED_GAP, _ACCEPTED_GAP = _SMOOTH / 2, 2 * _SMOOTH
# A curve is too rough to pass for a line if over a twentieth of its chords have a plainly visible
# gap, or if it has too few points to estimate gaps from.
_ROUGH_GAP, _ROUGH_QUANTILE = 30 * _SMOOTH, 0.95
_FEWEST_FOR_GAPS = 8
# A state that moves by less than this share of its size is drawn flat, so its range is no measure.
_FLAT = 1e-6
# A curve that was solved again must pass the stored samples within this share of its range, a few
# widths of a line. Otherwise it is another solution than the run's.
_AGREEMENT = 0.01

# Budgets, which trade detail for the time to draw and the size of a PDF: points to a curve, to all
# curves of a figure, points × states, and a fixed-step solver's steps × states for solving again.
_MOST_POINTS = 60_000
_MOST_POINTS_IN_ALL = 3 * _MOST_POINTS
_MOST_VALUES = 2_000_000
_MOST_STEPS = 5_000_000
# Fewer stored samples than this may step over whole cycles, so their gaps are not trusted.
_FEWEST_POINTS = 400
# Each round solves again and subdivides by the new gaps. One more is not worth its solve once this
# share of the points is spent.
_MOST_ROUNDS = 3
_NEARLY_SPENT = 0.9

# A diverging curve is cut at these multiples of the largest value in its own first half, and of the
# curves that stay finite. They trade a view of the growth for a view of the rest.
_CUT_OVER_PAST = 30
_CUT_OVER_OTHERS = 5

SOLVED_AGAIN = "Between the stored samples, the curves come from solving again."
INTERPOLATED = "Between the stored samples, the curves are interpolated."
COARSE = "Dots are stored samples that lie too far apart to be joined: raise samples for a curve."
CROWDED = "The solution turns too often for every turn to be drawn: a shorter t_end shows them."


@dataclass(frozen=True, eq=False)
class Curve:
    """One member's solution as far as it is valid. `note` says how it came by its points."""

    results: Results
    index: tuple[int, ...]
    times: FloatArray
    values: FloatArray
    status: str = "ok"
    note: str = ""

    def of(self, state: str) -> FloatArray:
        return self.values[:, self.results.states.index(state)]

    @property
    def style(self) -> dict[str, object]:
        """Keywords for `plot`."""
        if self.note == COARSE or len(self.times) == 1:
            return {
                "linestyle": "none",
                "marker": ".",
                "markersize": 5 if len(self.times) < 200 else 2,
            }
        return {"linewidth": 1.2 if self.turns < 40 else 0.8 if self.turns < 300 else 0.2}

    @property
    def turns(self) -> int:
        """The most times that any state crosses the middle of its range."""
        middle = self.values.min(axis=0) / 2 + self.values.max(axis=0) / 2
        return int(np.diff(self.values > middle, axis=0).sum(axis=0).max())


def choose(results: Results, most: int) -> list[tuple[int, ...]]:
    """Return up to `most` members that have a solution, spread over the grid."""
    chosen = results.sample(most)
    if all(results.at(index)["t_stop"].item() > 0 for index in chosen):
        return chosen
    solved = np.flatnonzero(results.data["t_stop"].values > 0)
    places = np.linspace(0, len(solved) - 1, min(most, len(solved))).round().astype(int)
    return [tuple(map(int, np.unravel_index(flat, results.shape))) for flat in solved[places]]


def curves_of(results: Results, indices: Sequence[tuple[int, ...]]) -> list[Curve]:
    """Return the members' curves, leaving out those with nothing to draw."""
    most = min(_MOST_POINTS, _MOST_POINTS_IN_ALL // max(1, len(indices)))
    most = max(_FEWEST_POINTS, min(most, _MOST_VALUES // len(results.states)))
    with np.errstate(all="ignore"):
        curves = [_curve(results, index, most) for index in indices]
    curves = [curve for curve in curves if len(curve.times)]
    usual = max((np.abs(c.values).max() for c in curves if c.status == "ok"), default=0)
    return [_in_view(curve, usual) for curve in curves] if usual else curves


def notes(curves: Sequence[Curve]) -> list[str]:
    """Return what a caption must say about how the curves were made."""
    found = [curve.note for curve in curves if curve.note]
    if any(curve.status != "ok" for curve in curves):
        found.append("A cross marks where a solution stops, or leaves the figure as it diverges.")
    return list(dict.fromkeys(found))


def _curve(results: Results, index: tuple[int, ...], most: int) -> Curve:
    data = results.at(index)
    times, values = data["time"].values, data["trajectory"].values
    stored = _valid(Curve(results, index, times, values, data["status"].item()))
    if len(stored.times) > most:
        return _in_view(_thinned(stored, most))
    if len(stored.times) >= _FEWEST_POINTS and _gaps(stored).max() < _ACCEPTED_GAP:
        return _in_view(stored)
    try:
        dense = _solved_again(stored, float(data["t_stop"]), most)
    except Exception:  # The stored samples still serve, and the caption says so.
        dense = None
    return _in_view(dense or _interpolated(stored))


def _part(curve: Curve, which: object) -> Curve:
    rows = np.arange(len(curve.times))[which]  # type: ignore[call-overload]
    return dataclasses.replace(curve, times=curve.times[rows], values=curve.values[rows])


def _valid(curve: Curve) -> Curve:
    return _part(curve, np.isfinite(curve.values).all(axis=1))


def _in_view(curve: Curve, usual: float = 0) -> Curve:
    """Cut a diverging curve where it would flatten its own past, or values of the usual size."""
    if curve.status != "diverged" or len(curve.times) < 3:
        return curve
    size = np.abs(curve.values).max(axis=1)
    early = curve.times <= (curve.times[0] + curve.times[-1]) / 2
    limit = _CUT_OVER_OTHERS * max(usual, size[0]) if usual else _CUT_OVER_PAST * size[early].max()
    beyond = np.flatnonzero(size > (limit or np.inf))
    return _part(curve, slice(max(2, beyond[0]))) if len(beyond) else curve


def _gaps(curve: Curve) -> FloatArray:
    """Return the gap h²|y″|/8 between each chord and the curve, as a share of the state's range."""
    steps = np.diff(curve.times)[:, None]
    shown = _in_view(curve).values
    span = np.maximum(np.ptp(shown, axis=0), _FLAT * np.abs(shown).max(axis=0) + 1e-300)
    slopes = np.diff(curve.values / span, axis=0) / steps
    bends = np.abs(np.diff(slopes, axis=0) * 2 / (steps[1:] + steps[:-1])).max(axis=1)
    bends = np.pad(bends, 1, mode="edge")
    gaps = np.nan_to_num(np.maximum(bends[1:], bends[:-1]) * steps[:, 0] ** 2 / 8, posinf=1)
    gaps[len(shown) :] = 0
    return gaps


def _subdivided(curve: Curve, most: int) -> FloatArray:
    """Return times that close the gaps, which fall as the square of the step, within a budget."""
    added = np.floor(np.sqrt(np.minimum(_gaps(curve), 1) / _AIMED_GAP))
    room = max(0, most - len(curve.times))
    added = np.floor(added * min(1, room / max(1, added.sum())))
    marks = np.concatenate([[0], np.cumsum(added + 1)])
    return np.interp(np.arange(marks[-1] + 1), marks, curve.times)


def _solved_again(stored: Curve, t_stop: float, most: int) -> Curve | None:
    """Return the same solution at more times; None if that is costly, impossible or differs."""
    member = stored.results.member(stored.index)
    if member is None:
        return None
    steps = member.times[-1] / (getattr(member.solver, "step", None) or np.inf)
    if steps * len(stored.results.states) > _MOST_STEPS:
        return None
    asked = stored.results.data["time"].values
    start, stop = asked[0] if len(stored.times) and len(asked) > 1 else 0, min(t_stop, asked[-1])
    few = len(stored.times) < _FEWEST_POINTS
    times = _spread(start, stop, stored.times) if few else _subdivided(stored, most)
    for _ in range(_MOST_ROUNDS):
        dense = _solved_at(times, member, stored)
        if _gaps(dense).max() < _ACCEPTED_GAP or len(times) > _NEARLY_SPENT * most:
            break
        times = _subdivided(dense, most)
    if not _agree(_in_view(stored), dense):
        return None
    return dataclasses.replace(dense, note=CROWDED) if _rough(dense) else dense


def _solved_at(times: FloatArray, member: Member, stored: Curve) -> Curve:
    """Solve at `times` by the run's own steps, which chaos would tell from any others.

    An adaptive solver takes its steps from the last output time and the first after 0. So the
    last is always kept, and times before the first come from a solve of their own if need be.
    """

    def solve(wanted: FloatArray, *kept: float) -> FloatArray:
        asked = np.union1d(wanted, kept)
        return member.replace(times=asked).solution.trajectory[np.searchsorted(asked, wanted)]

    first, last = member.times[member.times > 0][[0, -1]]
    dense = dataclasses.replace(stored, times=times, values=solve(times, last), note=SOLVED_AGAIN)
    if not _agree(_in_view(stored), _valid(dense)):
        dense.values[times >= first] = solve(times[times >= first], first, last)
    return _valid(dense)


def _spread(start: float, stop: float, kept: FloatArray) -> FloatArray:
    """Return `kept` and times between, unevenly spaced so that no period hides among them."""
    shares = np.linspace(0, 1, 3 * _FEWEST_POINTS + 1) ** np.sqrt(2)
    return np.union1d(np.minimum(start + (stop - start) * shares, stop), kept)


def _agree(stored: Curve, dense: Curve) -> bool:
    rows = np.searchsorted(dense.times, stored.times).clip(max=len(dense.times) - 1)
    allowed = _AGREEMENT * np.ptp(dense.values, axis=0) + _FLAT * np.abs(dense.values).max(axis=0)
    return bool((np.abs(dense.values[rows] - stored.values) <= allowed).all())


def _rough(curve: Curve) -> bool:
    if len(curve.times) < _FEWEST_FOR_GAPS:
        return True
    return bool(np.quantile(_gaps(curve), _ROUGH_QUANTILE) > _ROUGH_GAP)


def _interpolated(stored: Curve) -> Curve:
    """Return a smooth line through samples that resolve the solution, and else the samples.

    The line is Akima's (1970) piecewise cubic, which overshoots less at a corner than a spline.
    """
    if _rough(stored):
        return dataclasses.replace(stored, note=COARSE)
    if _gaps(stored).max() < _ACCEPTED_GAP:
        return stored
    from scipy.interpolate import Akima1DInterpolator

    times = _subdivided(stored, _MOST_POINTS)
    values = Akima1DInterpolator(stored.times, stored.values, method="makima")(times)
    return _valid(dataclasses.replace(stored, times=times, values=values, note=INTERPOLATED))


def _thinned(curve: Curve, most: int) -> Curve:
    """Keep the ends, and the extremes of the first states within each short stretch."""
    leading = curve.values[:, :4]
    width = -(-2 * leading.shape[1] * len(curve.times) // most)
    count = len(curve.times) // width
    stretches = leading[: count * width].reshape(count, width, -1)
    starts = width * np.arange(count)[:, None]
    rows = [starts + stretches.argmin(axis=1), starts + stretches.argmax(axis=1)]
    # The dense start is kept whole: a solution goes as t^order there.
    ends = [np.arange(_FEWEST_POINTS), np.arange(count * width - 1, len(curve.times))]
    thinned = _part(curve, np.unique(np.concatenate([*rows, *ends], axis=None)))
    return dataclasses.replace(thinned, note=CROWDED) if _rough(thinned) else thinned
