"""A solve whose output times resolve the solution, and interpolation between them."""

import math
from dataclasses import dataclass
from functools import cache, cached_property, lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fracx.plugin import FloatArray, Member, Solution

# Sample counts, tried in turn until the solution is resolved. Each is a multiple of 12, so that the
# record divides into 2, 3, 4 and 6 equal parts. The last bounds the memory.
_COUNTS = (1536, 6144, 24576, 98304)
# Parts of the time before the record. The first are logarithmic, to see a quick initial transient.
_EARLY = np.concatenate([np.geomspace(1e-7, 1 / 256, 32, endpoint=False), np.arange(1, 256) / 256])
# Times off the grid expose an oscillation whose period is a multiple of the grid's step. They are
# spread by the golden ratio, and lie at the golden section of a step, so as to share no period.
_PROBES, _PROBE_OFFSET = np.sort((np.arange(1, 17) * 0.6180339887) % 1), 0.382
# The noise of a state: these parts of its range and of its size. They are meant to lie above the
# default solver's error over a long horizon. Larger ones would take a small oscillation for rest.
_NOISE_OF_RANGE, _NOISE_OF_SIZE = 1e-7, 1e-9
TINY = 1e-300
"""Added to a scale that may be 0, so that it can divide."""
# A state moves if it changes by more than so many times its noise, which leaves one digit.
_ABOVE_NOISE = 10
# A record is resolved if its sixth differences are below this part of its range, plus so many times
# the noise, which they amplify by up to 2⁶.
_SMOOTH, _AMPLIFIED_NOISE = 1e-3, 100
# Above this roughness a state has corners, where a polynomial would overshoot its extremes.
_CORNERED = 10
# Each iteration squares the error of a guess within half a sample, so a few are enough.
_NEWTON_ITERATIONS = 3
# When no rate of change gives an estimate, a horizon so many times as long is suggested.
LONGER = 4
# A change dies out only if it falls at least as t to minus this power. Memory fades as t^(−order),
# so a smaller power would decide lower orders, but could not be told from a drift as ln t.
SLOWEST = 0.15
# So many of a state's last peaks are kept: four periods after five doublings, or a band in chaos.
_MOST_PEAKS = 128

_OFFSETS = np.arange(-3, 4)
_TO_POWERS = np.linalg.inv(np.vander(_OFFSETS, increasing=True))
_POWERS = np.arange(len(_OFFSETS))


class Verdict(NamedTuple):
    """`longer` is the factor by which to lengthen the horizon, if that would help."""

    outcome: str
    reason: str
    period: float = np.nan
    longer: float = np.nan
    point: FloatArray | None = None
    """The equilibrium that is reached, if it is known."""


@dataclass(frozen=True, eq=False)
class Record:
    """A solution: coarsely from t = 0 (`early`), and then at evenly spaced `times`."""

    member: Member
    early_times: FloatArray
    early: FloatArray
    times: FloatArray
    values: FloatArray
    probes: FloatArray

    @cached_property
    def whole(self) -> FloatArray:
        """Every value, a row to each state."""
        return np.concatenate([self.early, self.values]).T.copy()

    @cached_property
    def turns(self) -> list[NDArray[np.intp]]:
        """For each state, the indices of the local extremes among `values`."""
        rows = self.whole[:, len(self.early) :]
        rising = rows[:, 1:] > rows[:, :-1]
        return [row.nonzero()[0] + 1 for row in rising[:, 1:] != rising[:, :-1]]

    @cached_property
    def is_still(self) -> bool:
        return bool((self.late.max(axis=1) - self.late.min(axis=1) <= self.least_change).all())

    @cached_property
    def _sources(self) -> list[int]:
        model = self.member.model
        return [model.states.index(delay.state) for delay in model.delays]

    def held(self, points: FloatArray) -> FloatArray:
        """Return points as `Member.rhs` takes them, for a solution that has always been there."""
        if not self._sources:
            return points
        return np.concatenate([points, points[..., self._sources]], axis=-1)

    def rates(self, points: FloatArray, t: float = 0.0) -> FloatArray:
        """Return f at such points. Its zeros are the equilibria."""
        return self.member.rhs(self.held(points), t)

    def slopes(self, point: FloatArray) -> FloatArray:
        """Return the Jacobian of `rates` at one point."""
        slopes = self.member.jacobian(self.held(point))
        for column, state in enumerate(self._sources, len(point)):
            slopes[:, state] += slopes[:, column]
        return slopes[:, : len(point)]

    @cached_property
    def size(self) -> FloatArray:
        return np.asarray(np.abs(self.whole).max(axis=1))

    @cached_property
    def excursion(self) -> FloatArray:
        """How far each state ranged since t = 0."""
        return np.asarray(np.ptp(self.whole, axis=1))

    @cached_property
    def noise(self) -> FloatArray:
        """The change in each state that is too small to matter, or to tell from the solver's."""
        return _NOISE_OF_RANGE * self.excursion + _NOISE_OF_SIZE * self.size + TINY

    @cached_property
    def least_change(self) -> FloatArray:
        """The least change in each state that counts as movement."""
        return _ABOVE_NOISE * self.noise

    @cached_property
    def late(self) -> FloatArray:
        """The second half of `values`, a row to each state."""
        return self.whole[:, -(len(self.times) // 2) :]

    @cached_property
    def roughness(self) -> FloatArray:
        """For each state, about 1 where interpolation is good to 1e-6 of its range."""
        rows = self.whole[:, len(self.early) :]
        around, weights = _probe_stencils(len(self.times))
        misses = np.abs((weights @ self.values[around])[:, 0] - self.probes).max(axis=0)
        differences = np.abs(np.diff(rows, 6)).max(axis=1)
        return np.asarray(
            np.maximum(differences, misses)
            / (_SMOOTH * np.ptp(rows, axis=1) + _AMPLIFIED_NOISE * self.noise)
        )

    def time(self, places: FloatArray) -> FloatArray:
        return self.times[0] + places * (self.times[-1] - self.times[0]) / (len(self.times) - 1)

    def at(self, places: FloatArray) -> FloatArray:
        """Return the states at fractional indices, from polynomials through seven samples."""
        around, weights = _stencils(places, len(self.times))
        return np.asarray((weights @ self.values[around])[:, 0])

    def _zeros(self, series: FloatArray, guesses: FloatArray, of_slope: bool) -> FloatArray:
        """Improve the places of zeros of a series, or of its slope, by Newton's method."""
        centres = _centres(guesses, len(self.times))
        terms = series[centres[:, None] + _OFFSETS] @ _TO_POWERS.T
        terms = (terms * _POWERS)[:, 1:] if of_slope else terms
        powers, x = _POWERS[: terms.shape[1]], guesses - centres
        for _ in range(_NEWTON_ITERATIONS):
            basis = np.vander(x, len(powers), increasing=True)
            x = x - (terms * basis).sum(axis=1) / ((terms * powers)[:, 1:] * basis[:, :-1]).sum(
                axis=1
            )
        return np.where(np.abs(centres + x - guesses) < 1, centres + x, guesses)

    def rises(self, state: int, level: float, way: int = 1) -> FloatArray:
        """Return the fractional indices where a state rises (`way` = −1: falls) through a level."""
        series = way * (self.values[:, state] - level)
        before = np.flatnonzero((series[:-1] < 0) & (series[1:] >= 0))
        guesses = before + series[before] / (series[before] - series[before + 1])
        return np.clip(self._zeros(series, guesses, of_slope=False), before, before + 1)

    def sharpened(self, state: int) -> FloatArray:
        """Return a state's samples, each local extreme replaced by the one between samples."""
        series, turns = self.values[:, state].copy(), self.turns[state]
        if len(turns) and self.roughness[state] <= _CORNERED:
            series[turns] = self.at(self._zeros(series, turns.astype(float), of_slope=True))[
                :, state
            ]
        return series

    def tail(self, start: float) -> "Tail":
        """Return each state's range and peaks from a time on."""
        place = max((start - self.times[0]) / (self.times[-1] - self.times[0]), 0)
        place *= len(self.times) - 1
        first, edge = math.ceil(place), self.at(np.array([place]))[0]
        rows = np.array([self.sharpened(state) for state in range(len(edge))])
        low, high = rows[:, first:].min(axis=1), rows[:, first:].max(axis=1)
        found = []
        for row, turns, swing, least in zip(
            rows, self.turns, high - low, self.least_change, strict=True
        ):
            if len(turns) and turns[-1] >= first and swing > least:
                from scipy.signal import find_peaks

                tops = find_peaks(row, prominence=least)[0]
                found.append(row[tops[tops >= first][-_MOST_PEAKS:]])
            else:
                found.append(row[:0])
        peaks = np.full((max(map(len, found)), len(found)), np.nan)
        for column, values in zip(peaks.T, found, strict=True):
            column[: len(values)] = values
        return Tail(np.minimum(low, edge), np.maximum(high, edge), peaks)


class Tail(NamedTuple):
    low: FloatArray
    high: FloatArray
    peaks: FloatArray
    """The local maxima in order of time, a column to each state, and then NaN."""


def _centres(places: NDArray[np.number], count: int) -> NDArray[np.int64]:
    return np.asarray(np.minimum(np.maximum(np.rint(places), 3), count - 4), int)


def _stencils(places: FloatArray, count: int) -> tuple[NDArray[np.int64], FloatArray]:
    """Return the seven samples round each fractional index, and their weights."""
    centres = _centres(places, count)
    weights = (places - centres)[:, None] ** _POWERS @ _TO_POWERS
    return centres[:, None] + _OFFSETS, weights[:, None]


def _probe_places(count: int) -> FloatArray:
    return np.floor(_PROBES * (count - 1)) + _PROBE_OFFSET


@cache
def _probe_stencils(count: int) -> tuple[NDArray[np.int64], FloatArray]:
    return _stencils(_probe_places(count), count)


@lru_cache(maxsize=2 * len(_COUNTS))
def _sampling(end: float, start: float, count: int) -> tuple[NDArray, ...]:
    """Return the early times, the even ones, all in order, and where each lies in that order."""
    early = end * start * np.append(0, _EARLY) if start else np.empty(0)
    times = np.linspace(start * end, end, count)
    asked = np.concatenate([early, times, np.interp(_probe_places(count), np.arange(count), times)])
    rank = asked.argsort(kind="stable")
    return early, times, asked[rank], rank.argsort()


def record(member: Member, start: float) -> Record | Solution:
    """Solve, with more times after the part `start` of the horizon until they resolve it.

    A solve that fails is returned as it is.
    """
    for count in _COUNTS:
        early, times, asked, places = _sampling(float(member.times[-1]), start, count)
        solution = member.replace(times=asked).solution
        if solution.status != "ok":
            return solution
        values = solution.trajectory.take(places, axis=0)
        cut, last = len(early), len(early) + count
        made = Record(member, early, values[:cut], times, values[cut:last], values[last:])
        if not made.roughness.max() > 1:
            break
    return made
