"""One member's least-squares problem: residuals at trial values, and their derivatives."""

import copy
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fracx import InputError, Model, Solver, get_solver
from fracx.plugin import Block, FloatArray, Member

from .._values import orders_of
from ._data import Observations
from ._noise import Noise, noise_of, rms
from ._unknowns import SIZE_PER_WIDTH, Coordinates, bounds_of

Observer = Callable[[Member, FloatArray], FloatArray]

# Residuals below this share of the data are taken for zero. It is ten times the error that the
# default solver allows on a step.
_RESOLUTION = 1e-8
# A residual this many times the data counts as a failed solve. Below that, the squares and higher
# powers that the least-squares method forms stay finite.
_LARGEST_RESIDUAL = 1e30

# Limits on the solver's steps, tried in turn to learn roughly how many the start needs. A trial
# may take a multiple of that, and some more for each time in the data. Larger allowances refuse
# fewer sound trials, and spend longer on hopeless ones.
_STEP_LIMITS = (500, 2_000, 10_000, 50_000, 250_000)
_STEP_LIMIT_MARGIN = 10
_STEPS_PER_TIME = 100

# A difference step takes at most this share of the room between a value's bounds, so that it fits
# on one side or the other.
_LARGEST_SHARE_OF_RANGE = 1 / 4

# A value's natural size is measured by a probe that changes the curves by about this share: small
# enough to be nearly linear, and far above the solver's error. A slope is only wanted to its order
# of magnitude, so a probe within the given factor of that will do.
_PROBE = 1e-3
_PROBE_SLACK = 10
# A probe is rescaled by at most this factor at a time, since a null or failed one says nothing of
# how far off it is. The tries then span over thirty decades.
_PROBE_RESCALING = 1e3
_MOST_PROBES = 12
# An effect within ten times the resolution may be the solver's error.
_LEAST_EFFECT = 1e-7
# A value that starts at 0 has no scale. If a change this large does nothing, it gets the size 1.
_REACH_FROM_ZERO = 1e3


def observer(model: Model, series: Sequence[str]) -> Observer:
    """Return the function that gives a member's series from its trajectory."""
    if set(series) <= set(model.states):
        places = [model.states.index(state) for state in series]
        return lambda member, trajectory: trajectory[:, places]
    import sympy

    formulas = [model.parse(formula) for formula in series]
    symbols = sorted(set().union(*(formula.free_symbols for formula in formulas)), key=str)
    function = sympy.lambdify(symbols, formulas, ["scipy", "numpy"], dummify=True)
    names = [symbol.name for symbol in symbols]

    def observe(member: Member, trajectory: FloatArray) -> FloatArray:
        known = {"t": member.times, **dict(zip(model.states, trajectory.T, strict=True))}
        given = (known[n] if n in known else np.float64(member.value(n)) for n in names)
        with np.errstate(all="ignore"):
            return np.stack(function(*given), axis=1)

    return observe


class Problem:
    """Residuals are those of `noise`, and rise with the model. They are NaN where a solve fails.

    A row of trial values follows `names`.
    """

    def __init__(
        self,
        member: Member,
        data: Observations,
        names: Sequence[str],
        bounds: Mapping[str, Sequence[Any]],
        noise: str,
        logarithmic: bool,
    ) -> None:
        self.member, self.names, self._kind = member, tuple(names), (noise, logarithmic)
        self.is_positive = logarithmic or noise != "normal"
        """Whether the noise needs curves above 0."""
        self.workers, self._solver = member.workers, member.solver
        self.observe = observer(member.model, data.series)
        self.is_order: NDArray[np.bool_] = np.isin(names, orders_of(member.model))
        self.low, self.high = np.array([bounds_of(n, bounds, member.model) for n in names]).T
        self.start = self.inside(np.array([member.value(name) for name in names]))
        self._take(data, noise_of(*self._kind, data))
        self.member = self._with_budget()
        self.coordinates = Coordinates(self._first_widths())

    def _take(self, data: Observations, noise: Noise) -> None:
        self.data, self.size = data, data.size
        rows, self._series = np.nonzero(np.isfinite(data.values))
        self._rises = np.flatnonzero(data.increments[self._series])
        needed = np.r_[data.times[rows], data.since[rows[self._rises]]]
        times, places = np.unique(needed, return_inverse=True)
        self._places, self._places_before = np.split(places, [len(rows)])
        self.member = self.member.replace(times=times)
        self._assume(noise)

    def _assume(self, noise: Noise) -> None:
        self.noise, self.magnitude = noise, noise.magnitude
        self.round_off = self.size * (_RESOLUTION * self.magnitude) ** 2
        """A sum of squares that no solver can tell from zero."""

    def with_noise(self, noise: Noise) -> "Problem":
        other = copy.copy(self)
        other._assume(noise)
        return other

    def tuned(self, values: FloatArray) -> tuple["Problem", float]:
        """Return the problem with the likeliest dispersion at some values, and its misfit there."""
        modelled = self.modelled(values[None])[0]
        if np.isnan(self._residuals_of(modelled)).any():
            return self, np.inf
        other = self.with_noise(self.noise.tuned(modelled))
        return other, float(np.sum(other._residuals_of(modelled) ** 2) + other.noise.offset)

    def _with_budget(self) -> Member:
        """Return the member with a limit on its solver's steps, if that solver takes one.

        A trial with a million cycles then fails at once. The limit is well above what the start
        needs, and what any curve needs that the data's times could resolve.
        """
        solver = self.member.solver
        if getattr(solver, "max_steps", "no such option") is not None:
            return self.member

        def limited(steps: int) -> Member:
            return self.member.replace(solver=get_solver(solver, max_steps=steps))

        enough = (
            n for n in _STEP_LIMITS if self._at(limited(n), self.start).solution.status != "stalled"
        )
        needed = next(enough, _STEP_LIMITS[0])
        return limited(_STEP_LIMIT_MARGIN * needed + _STEPS_PER_TIME * len(self.member.times))

    def until(self, time: float) -> "Problem":
        """Return the problem of the data up to a time."""
        data, part = self.data.until(time), copy.copy(self)
        part._take(data, noise_of(*self._kind, data))
        return part

    def following(self, times: FloatArray, curves: FloatArray) -> "Problem":
        """Return the problem whose residuals are the departures from some curves, at any times."""
        other = self.solved_by(self._solver)
        other._take(self.data.at(times)._replace(values=curves), Noise(curves[np.isfinite(curves)]))
        return other

    def solved_by(self, solver: Solver) -> "Problem":
        other = copy.copy(self)
        other.member = self.member.replace(solver=solver)
        return other

    def loosened(self, rtol: float) -> "Problem":
        """Return the problem with at least this tolerance, if its solver has one."""
        solver = self.member.solver
        tighter = getattr(solver, "rtol", rtol) < rtol
        return self.solved_by(get_solver(solver, rtol=rtol)) if tighter else self

    def centred_on(self, values: FloatArray) -> "Problem":
        """Return the problem in coordinates that suit the neighbourhood of some values."""
        other = copy.copy(self)
        most = np.maximum(np.abs(values), SIZE_PER_WIDTH * self.coordinates.width)
        sizes = [min(self._natural_size(values, j, most[j]), most[j]) for j in range(len(most))]
        other.coordinates = Coordinates(np.where(self.is_order, 1.0, sizes))
        return other

    def observed_initials(self) -> Iterator[tuple[int, FloatArray]]:
        """Yield the place of each free initial value whose state is observed, and its data."""
        data = self.data
        for series, values, rises in zip(data.series, data.values.T, data.increments, strict=True):
            if (name := f"initial_{series}") in self.names and not rises:
                yield self.names.index(name), values[np.isfinite(values)]

    def inside(self, values: FloatArray) -> FloatArray:
        return np.minimum(np.maximum(values, self.low), self.high)

    def _at(self, member: Member, values: FloatArray) -> Member:
        return member.replace(dict(zip(self.names, values.tolist(), strict=True)))

    def curves(self, values: FloatArray, times: FloatArray) -> FloatArray:
        """Return every series at any times, in the data's own units."""
        curves = self.data.at(times).values
        curves[np.isfinite(curves)] = self.following(times, curves).modelled(values[None])[0]
        return curves

    def modelled(self, trials: FloatArray) -> FloatArray:
        """Return the model's counterpart of each value in the data, with a row to each trial."""
        members = [self._at(self.member, values) for values in trials]
        try:
            solved = zip(members, Block(members).solutions, strict=True)
        except InputError:
            if all(posed := list(map(_is_posed, members))):
                raise
            modelled = np.full((len(trials), self.size), np.nan)
            if any(posed):
                modelled[posed] = self.modelled(trials[posed])
            return modelled
        curves = np.array([self.observe(member, found.trajectory) for member, found in solved])
        modelled = curves[:, self._places, self._series]
        if len(self._rises):
            modelled[:, self._rises] -= curves[:, self._places_before, self._series[self._rises]]
        return modelled

    def residuals(self, trials: FloatArray) -> FloatArray:
        """Return a row of residuals to each row of trial values."""
        return self._residuals_of(self.modelled(trials))

    def _residuals_of(self, modelled: FloatArray) -> FloatArray:
        with np.errstate(all="ignore"):
            residuals = self.noise.residuals(modelled)
        return np.where(np.abs(residuals) < _LARGEST_RESIDUAL * self.magnitude, residuals, np.nan)

    def residual(self, values: FloatArray) -> FloatArray:
        return self.residuals(values[None])[0]

    def slopes(
        self, values: FloatArray, here: FloatArray, moving: NDArray[np.intp], step: float
    ) -> FloatArray:
        """Return ∂residual/∂z by forward differences, or backward ones where those fail."""
        found = self._quotients(values, here, moving, np.full(len(moving), step))
        if (failed := np.isnan(found).any(axis=0)).any():
            steps = np.full(failed.sum(), -step)
            found[:, failed] = self._quotients(values, here, moving[failed], steps)
            return np.nan_to_num(found)
        return found

    def precise_slopes(
        self, values: FloatArray, here: FloatArray, moving: NDArray[np.intp], step: float
    ) -> FloatArray:
        """Return ∂residual/∂z to second order: central, or by Richardson's rule near a bound.

        A one-sided quotient D(h) errs by a multiple of h, which 2·D(h) − D(2h) cancels.
        """
        forward = self._quotients(values, here, moving, np.full(len(moving), step))
        backward = self._quotients(values, here, moving, np.full(len(moving), -step))
        found = (forward + backward) / 2
        if (sided := np.isnan(found).any(axis=0)).any():
            ahead = ~np.isnan(forward[:, sided]).any(axis=0)
            far = self._quotients(values, here, moving[sided], np.where(ahead, 2, -2) * step)
            found[:, sided] = 2 * np.where(ahead, forward[:, sided], backward[:, sided]) - far
        return np.nan_to_num(found)

    def _quotients(
        self, values: FloatArray, here: FloatArray, moving: NDArray[np.intp], steps: FloatArray
    ) -> FloatArray:
        """Return a difference quotient to each moving value; NaN if its step leaves the limits.

        The user's bounds hold for these trials too, since the model may have no meaning beyond.
        """
        stretch = self.coordinates.stretch(values)[moving]
        room = (self.high - self.low)[moving] * _LARGEST_SHARE_OF_RANGE
        changes = np.sign(steps) * np.minimum(np.abs(steps) * stretch, room)
        trials = np.tile(values, (len(moving), 1))
        trials[np.arange(len(moving)), moving] += changes
        allowed = (trials == self.inside(trials)).all(axis=1)
        if self.member.model.slope:
            # The initial slope counts only above order 1, so the curves jump there.
            allowed &= ((trials > 1) == (values > 1))[:, self.is_order].all(axis=1)
        there = np.full((len(moving), len(here)), np.nan)
        if allowed.any():
            there[allowed] = self.residuals(trials[allowed])
        return (there - here).T * (stretch / changes)

    def _first_widths(self) -> FloatArray:
        """Return widths from the start. A zero has no size, so its effect is measured."""
        sizes = np.abs(self.start)
        for j, values in self.observed_initials():
            sizes[j] = min(sizes[j], np.abs(values).max() or np.inf)
        for j in np.flatnonzero(sizes == 0).tolist():
            size = self._natural_size(self.start, j, _REACH_FROM_ZERO)
            sizes[j] = min(size if np.isfinite(size) else 1.0, self.high[j] - self.low[j])
        return np.where(self.is_order, 1.0, sizes / SIZE_PER_WIDTH)

    def _natural_size(self, values: FloatArray, j: int, reach: float) -> float:
        """Return the change in value j that, at its present slope, would double the curves.

        It is infinite if no change up to `reach` shows above the solver's error.
        """
        here, change = self.residual(values), _PROBE * (reach if values[j] else min(reach, 1))
        if np.isnan(here).all():
            return np.inf
        for _ in range(_MOST_PROBES):
            trial = values.copy()
            trial[j] += change if values[j] + change <= self.high[j] else -change
            trial = self.inside(trial)
            effect = rms((self.residual(trial) - here)[np.isfinite(here)]) / self.magnitude
            on_target = _PROBE / _PROBE_SLACK < effect < _PROBE * _PROBE_SLACK
            if on_target or (change == reach and effect < _PROBE):
                return abs(trial[j] - values[j]) / effect if effect > _LEAST_EFFECT else np.inf
            # A trial that fails has an effect of NaN, and is shortened like one too strong.
            if effect < _PROBE / _PROBE_RESCALING:
                factor = _PROBE_RESCALING
            else:
                factor = max(1 / _PROBE_RESCALING, _PROBE / effect)
            change = min(change * factor, reach)
        return np.inf


def _is_posed(member: Member) -> bool:
    """Say whether a trial poses a problem at all: a lag may be negative, or an order too low."""
    try:
        member.check("trial")
    except InputError:
        return False
    return True
