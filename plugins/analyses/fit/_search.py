"""Find the least sum of squares: trust-region descents from many seeded starts.

An oscillating model has a local minimum for each way of slipping a cycle against the data. So
most descents first fit the earliest data alone, where no cycle has yet been slipped, and then
follow that minimum as later data are added.
"""

from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any, NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import least_squares

from fracx.plugin import FloatArray

from ._problem import Problem

T = TypeVar("T")
Mask = NDArray[np.bool_]

PRECISE_STEP = 1e-4
"""For central differences. An adaptive solver's error is not smooth, so smaller is worse."""
_STEP = 1e-5
_HORIZONS = (1 / 16, 1 / 8, 1 / 4, 1 / 2)
_TETHER = 0.05
"""How firmly early data, which leave some values open, are helped out by the start."""
_SAME_RSS = 1e-4


class Minimum(NamedTuple):
    """Where a descent ended. `rss` is infinite if its start could not be solved.

    It is `halted` if it ended on a slope, as it does where every further trial fails.
    """

    values: FloatArray
    rss: float
    converged: bool = False
    halted: bool = False


class Effort(NamedTuple):
    """A descent's most steps, the gain at which it stops, and how many times a value may grow.

    A value that hardly matters would otherwise run off to where every solve is slow.
    """

    steps: int
    tolerance: float
    growth: float = 30
    precise: bool = False


SKETCH = Effort(8, 1e-2)
ROUGH = Effort(50, 1e-5)
FINE = Effort(200, 1e-10, growth=1e3, precise=True)


def descend(
    problem: Problem, start: FloatArray, held: Mask, effort: Effort, tether: float = 0.0
) -> Minimum:
    """Return the local minimum below a start, by scipy's trust-region reflective method.

    That method shortens a step whose residuals are not finite, so a failed solve costs one try.
    """
    moving, axes = np.flatnonzero(~held), problem.coordinates
    low, high = axes.of(problem.low)[moving], axes.of(problem.high)[moving]
    margin = np.minimum(1e-6 if effort.precise else 1e-3, (high - low) / 4)
    # Steps count from the start, so that the first trust region has radius 1.
    origin = np.clip(axes.of(start)[moving], low + margin, high - margin)
    farthest = np.maximum(np.abs(origin), np.arcsinh(8)) + np.log(effort.growth)
    last: dict[bytes, FloatArray] = {}

    def values_at(step: FloatArray) -> FloatArray:
        z = axes.of(start)
        z[moving] = origin + step
        return np.where(held, start, problem.inside(axes.values(z)))

    def misfit(step: FloatArray) -> FloatArray:
        if not (np.abs(origin + step) <= farthest).all():
            return np.full(len(problem.target), np.nan)
        if step.tobytes() not in last:
            last.clear()
            last[step.tobytes()] = problem.residual(values_at(step))
        return last[step.tobytes()]

    def residuals(step: FloatArray) -> FloatArray:
        return np.concatenate([misfit(step) / problem.magnitude, tether * step])

    def slopes(step: FloatArray) -> FloatArray:
        method, size = (
            (problem.precise_slopes, PRECISE_STEP) if effort.precise else (problem.slopes, _STEP)
        )
        found = method(values_at(step), misfit(step), moving, size)
        return np.vstack([found / problem.magnitude, tether * np.eye(len(moving))])

    step, converged, halted = np.zeros(len(moving)), True, False
    if np.isnan(misfit(step)).any():
        return Minimum(start, np.inf)
    if len(moving):
        with np.errstate(all="ignore"):
            found = least_squares(
                residuals,
                step,
                slopes,
                bounds=(low - origin, high - origin),
                ftol=effort.tolerance,
                xtol=effort.tolerance,
                gtol=1e-15,
                max_nfev=effort.steps,
            )
        step = found.x
        gain = _gain_left(found.jac, found.fun, low - origin - step, high - origin - step)
        slight = 0.2 * found.cost / len(problem.target) + problem.round_off / problem.magnitude**2
        halted = bool(gain > slight)
        converged = found.status > 0 and not halted
    return Minimum(values_at(step), float(np.sum(misfit(step) ** 2)), converged, halted)


def _gain_left(
    slopes: FloatArray, residuals: FloatArray, low: FloatArray, high: FloatArray
) -> float:
    """Return what a step in one coordinate promises: failing solves can halt a descent early."""
    gradient, curvature = residuals @ slopes, np.sum(slopes**2, axis=0) + 1e-300
    steps = np.clip(-gradient / curvature, np.maximum(low, -1), np.minimum(high, 1))
    return float(np.max(-2 * gradient * steps - curvature * steps**2))


def polish(problem: Problem, start: FloatArray, held: Mask) -> Minimum:
    """Return a minimum to full precision. A value that presses on a bound is put on it."""
    problem = problem.centred_on(start)
    found = _settle(problem, start, held)
    near = 1e-4 * np.minimum(problem.coordinates.stretch(found.values), problem.high - problem.low)
    at_low, at_high = found.values - problem.low < near, problem.high - found.values < near
    if (pressing := (at_low | at_high) & ~held).any():
        values = np.where(pressing, np.where(at_low, problem.low, problem.high), found.values)
        on_bound = _settle(problem, values, held | pressing)
        if on_bound.rss <= found.rss * (1 + 1e-7) + problem.round_off:
            return on_bound
    return found


def _settle(problem: Problem, start: FloatArray, held: Mask) -> Minimum:
    """Descend to full precision, and once more if the steps ran out.

    With large residuals the method creeps. It has come to rest if a second descent gains nothing.
    """
    first = descend(problem, start, held, FINE)
    if first.converged or not np.isfinite(first.rss):
        return first
    second = descend(problem, first.values, held, FINE)
    at_rest = not second.halted and is_level(problem, first.rss, second.rss)
    return best_of([second, first])._replace(converged=second.converged or at_rest)


def search(
    problem: Problem, first: FloatArray, held: Mask, starts: int, seed: int
) -> list[Minimum]:
    """Return the minimum below each start, best first. The best one is polished.

    Start number i depends on the seed and on i alone, so threads do not change the result.
    """
    stages = _stages(problem)

    def attempt(number: int) -> Minimum:
        random = np.random.default_rng([seed, number])
        route = [] if number % 4 == 0 else stages[number % 4 - 1 :] or stages[-1:]
        for _ in range(8):
            values = first if number == 0 else _draw(problem, first, held, number, random)
            if number == 0 or np.isfinite((route or [problem])[0].residual(values)).all():
                break
        for stage in route:
            values = descend(stage, values, held, SKETCH, _TETHER).values
        return descend(problem, values, held, ROUGH)

    minima = in_threads(attempt, range(1 if held.all() else starts), problem.workers)
    least = min(minimum.rss for minimum in minima)
    if np.isfinite(least):
        # Of equal minima the earliest wins, since it is likely the nearest to the user's start.
        best = next(i for i, minimum in enumerate(minima) if is_level(problem, minimum.rss, least))
        minima[best] = polish(problem, minima[best].values, held)
        minima.insert(0, minima.pop(best))
    return [minima[0], *sorted(minima[1:], key=lambda minimum: minimum.rss)]


def is_level(problem: Problem, rss: float, least: float) -> bool:
    """Say whether a sum of squares is as low as another, to the precision of a rough descent."""
    return rss <= least * (1 + _SAME_RSS) + problem.round_off


def _stages(problem: Problem) -> list[Problem]:
    """Return ever longer parts of the data, each with enough times to show a trend."""
    times = problem.member.times
    counts = sorted({max(4, round(share * len(times))) for share in _HORIZONS})
    return [problem.until(times[count - 1]) for count in counts if count < len(times)]


def _draw(
    problem: Problem, first: FloatArray, held: Mask, number: int, random: np.random.Generator
) -> FloatArray:
    """Return a start: within a factor of 3 of the first, or for some, 30 or anywhere in bounds.

    Start 1 keeps the user's values. Initial values come from the data where those show them.
    """
    wide = number % 3 == 0
    factors = (30.0 if wide else 3.0) ** random.uniform(-1, 1, len(first))
    shares, signs = random.random(len(first)), random.choice([-1.0, 1.0], len(first))
    signs = np.where(problem.low == 0, 1.0, np.where(problem.high == 0, -1.0, signs))
    values = np.where(first == 0, signs * problem.coordinates.width, first) * factors
    outside = values != problem.inside(values)
    values = np.where(outside, values / factors**2, values)
    for j in np.flatnonzero(np.isfinite(problem.high - problem.low)).tolist():
        low, high = problem.low[j], problem.high[j]
        if problem.is_order[j]:
            values[j] = high - (high - low) * shares[j] ** (1 if wide else 2) * (
                0.8 if wide else 0.5
            )
        elif wide:
            by_factor = low > 0 and high > 10 * low
            values[j] = (
                low * (high / low) ** shares[j] if by_factor else low + (high - low) * shares[j]
            )
    values = first.copy() if number == 1 else values
    for j, observed in problem.observed_initials():
        if observed[0] and problem.low[j] < observed[0] < problem.high[j]:
            values[j] = observed[0]
    return np.where(held, first, problem.inside(values))


def in_threads(function: Callable[[Any], T], items: Iterable[Any], workers: int) -> list[T]:
    if workers <= 1:
        return list(map(function, items))
    pool = ThreadPoolExecutor(workers)
    try:
        return list(pool.map(function, items))
    finally:
        pool.shutdown(cancel_futures=True)


def best_of(minima: Sequence[Minimum]) -> Minimum:
    return min(minima, key=lambda minimum: minimum.rss)
