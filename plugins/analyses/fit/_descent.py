"""Descend from a start to the local minimum below it.

Descents move in the coordinates z of `_unknowns.Coordinates`, where a step of 1 is a factor e.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import least_squares

from fracx.plugin import FloatArray

from ._problem import Problem
from ._unknowns import SIZE_PER_WIDTH

Mask = NDArray[np.bool_]

# Steps in z for forward and for central differences. An adaptive solver's error ε is not smooth in
# the values, so a quotient errs by ε/h, beside h or h² from truncation. With ε about 1e-9, these
# give slopes to about four and five digits.
_STEP = 1e-5
PRECISE_STEP = 1e-4

# Sums of squares within this share of each other are one minimum: ten times the tolerance of ROUGH.
_SAME_RSS = 1e-4

# The method needs a start strictly inside the bounds, and scales its steps by the distance to
# them. So a start is moved in by this much in z; less when polishing, where it is nearly right.
_INSET, _PRECISE_INSET = 1e-3, 1e-6
# scipy's test of the gradient is absolute, and would end a fit to exact data early. This value,
# just above the machine epsilon, leaves only the case of a gradient that is zero.
_GRADIENT_TOLERANCE = 1e-15
# A descent has halted on a slope if one more step promises this share of the residuals' variance.
# Less than that moves an estimate by under a third of its standard error.
_NEGLIGIBLE_GAIN = 0.1
# Turns between the values and a dispersion. Each gains two digits or so.
_MOST_TURNS = 8
# The method never quite reaches a bound. A value that ends this near one, in z, is tried on it, and
# stays there unless the sum of squares rises by more than the solver's error could explain.
_NEAR_BOUND = 1e-4
_RISE_ON_BOUND = 1e-7


class Minimum(NamedTuple):
    """Where a descent ended. `rss` is the misfit; infinite if its start could not be solved.

    It is `halted` if it ended on a slope, as it does where every further trial fails.
    """

    values: FloatArray
    rss: float
    converged: bool = False
    halted: bool = False


class Effort(NamedTuple):
    """A descent's most steps, the relative gain that ends it, and how many times a value may grow.

    A value that hardly matters would otherwise run off to where every solve is slow.
    """

    steps: int
    tolerance: float
    growth: float = 30
    precise: bool = False


# A stage need only reach the right valley, and a rough descent rank its minimum among the others.
# Only the best is refined, down to the default solver's own error. The numbers of steps are
# empirical: they bound the time that a descent can spend creeping along a flat valley.
STAGE = Effort(steps=8, tolerance=1e-2)
ROUGH = Effort(steps=50, tolerance=1e-5)
FINE = Effort(steps=200, tolerance=1e-10, growth=1e3, precise=True)


def descend(
    problem: Problem, start: FloatArray, held: Mask, effort: Effort, ridge: float = 0.0
) -> Minimum:
    """Return the local minimum below a start. A dispersion and the values take turns.

    The two are orthogonal in the likelihood (Lawless 1987), so a few turns suffice. A stage's early
    data say too little of the dispersion, and keep its first value.
    """
    if ridge or not problem.noise.has_dispersion:
        return _descend(problem, start, held, effort, ridge)
    problem, _ = problem.tuned(start)
    for _ in range(_MOST_TURNS):
        found = _descend(problem, start, held, effort, ridge)
        if not np.isfinite(before := found.rss + problem.noise.offset):
            return found
        start, (problem, rss) = found.values, problem.tuned(found.values)
        if before - rss <= effort.tolerance * rss:
            return found._replace(rss=rss)
    return found._replace(rss=rss, converged=False)


def _descend(
    problem: Problem, start: FloatArray, held: Mask, effort: Effort, ridge: float
) -> Minimum:
    """Return the local minimum below a start, by scipy's trust-region reflective method.

    That method (Branch, Coleman and Li 1999) shortens a step whose residuals are not finite, so a
    failed solve costs one try.
    """
    moving, axes = np.flatnonzero(~held), problem.coordinates
    low, high = axes.of(problem.low)[moving], axes.of(problem.high)[moving]
    margin = np.minimum(_PRECISE_INSET if effort.precise else _INSET, (high - low) / 4)
    # Steps count from the start, so that the first trust region has radius 1.
    origin = np.clip(axes.of(start)[moving], low + margin, high - margin)
    farthest = np.maximum(np.abs(origin), np.arcsinh(SIZE_PER_WIDTH)) + np.log(effort.growth)
    last: dict[bytes, FloatArray] = {}

    def values_at(step: FloatArray) -> FloatArray:
        z = axes.of(start)
        z[moving] = origin + step
        return np.where(held, start, problem.inside(axes.values(z)))

    def misfit(step: FloatArray) -> FloatArray:
        if not (np.abs(origin + step) <= farthest).all():
            return np.full(problem.size, np.nan)
        if step.tobytes() not in last:
            last.clear()
            last[step.tobytes()] = problem.residual(values_at(step))
        return last[step.tobytes()]

    def residuals(step: FloatArray) -> FloatArray:
        return np.concatenate([misfit(step) / problem.magnitude, ridge * step])

    def slopes(step: FloatArray) -> FloatArray:
        method, size = (
            (problem.precise_slopes, PRECISE_STEP) if effort.precise else (problem.slopes, _STEP)
        )
        found = method(values_at(step), misfit(step), moving, size)
        return np.vstack([found / problem.magnitude, ridge * np.eye(len(moving))])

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
                gtol=_GRADIENT_TOLERANCE,
                max_nfev=effort.steps,
            )
        step = found.x
        gain = _gain_left(found.jac, found.fun, low - origin - step, high - origin - step)
        variance = 2 * found.cost / problem.size
        slight = _NEGLIGIBLE_GAIN * variance + problem.round_off / problem.magnitude**2
        halted = bool(gain > slight)
        converged = found.status > 0 and not halted
    return Minimum(values_at(step), float(np.sum(misfit(step) ** 2)), converged, halted)


def _gain_left(
    slopes: FloatArray, residuals: FloatArray, low: FloatArray, high: FloatArray
) -> float:
    """Return what a step in one coordinate promises: failing solves can halt a descent early.

    With a column J of slopes, a step s lowers the sum of squares by −2·(r·J)·s − (J·J)·s². The
    best s is cut to the bounds and to ±1, beyond which the linear model is not trusted.
    """
    gradient, curvature = residuals @ slopes, np.sum(slopes**2, axis=0) + np.finfo(float).tiny
    steps = np.clip(-gradient / curvature, np.maximum(low, -1), np.minimum(high, 1))
    return float(np.max(-2 * gradient * steps - curvature * steps**2))


def polish(problem: Problem, start: FloatArray, held: Mask) -> Minimum:
    """Return a minimum to full precision. A value that presses on a bound is put on it."""
    problem = problem.centred_on(start)
    found = _refine(problem, start, held)
    scale = np.minimum(problem.coordinates.stretch(found.values), problem.high - problem.low)
    near = _NEAR_BOUND * scale
    at_low, at_high = found.values - problem.low < near, problem.high - found.values < near
    if (pressing := (at_low | at_high) & ~held).any():
        values = np.where(pressing, np.where(at_low, problem.low, problem.high), found.values)
        on_bound = _refine(problem, values, held | pressing)
        if on_bound.rss <= found.rss * (1 + _RISE_ON_BOUND) + problem.round_off:
            return on_bound
    return found


def _refine(problem: Problem, start: FloatArray, held: Mask) -> Minimum:
    """Descend to full precision, and once more if the steps ran out.

    With large residuals the method creeps. It has come to rest if a second descent gains nothing.
    """
    first = descend(problem, start, held, FINE)
    if first.converged or not np.isfinite(first.rss):
        return first
    second = descend(problem, first.values, held, FINE)
    at_rest = not second.halted and is_as_low(problem, first.rss, second.rss)
    return best_of([second, first])._replace(converged=second.converged or at_rest)


def is_as_low(problem: Problem, rss: float, least: float) -> bool:
    """Say whether a sum of squares is as low as another, to the precision of a rough descent."""
    return rss <= least * (1 + _SAME_RSS) + problem.round_off


def best_of(minima: Sequence[Minimum]) -> Minimum:
    return min(minima, key=lambda minimum: minimum.rss)
