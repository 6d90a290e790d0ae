"""Descend from a start to the local minimum below it.

Descents move in the coordinates z of `_unknowns.Coordinates`, where a step of 1 is a factor e.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import least_squares

from fracx.plugin import FloatArray

from ._marquardt import Descent, marquardt
from ._problem import Problem
from ._unknowns import SIZE_PER_WIDTH

Mask = NDArray[np.bool_]

# Steps in z for forward and for central differences. An adaptive solver's error ε is not smooth in
# the values, so a quotient errs by ε/h, beside h or h² from truncation. With ε about 1e-9, these
# give slopes to about four and five digits.
_STEP = 1e-5
PRECISE_STEP = 1e-4
# A stage needs slopes to two digits only. So its solves are loose, and its step is long.
STAGE_RTOL, _STAGE_STEP = 1e-4, 3e-3

# Sums of squares within this share of each other are one minimum: ten times the tolerance of ROUGH.
_SAME_RSS = 1e-4

# scipy's method needs a start strictly inside the bounds, and scales its steps by the distance to
# them. So a start is moved in by this much in z.
_INSET = 1e-6
# scipy's test of the gradient is absolute, and would end a fit to exact data early. This value,
# just above the machine epsilon, leaves only the case of a gradient that is zero.
_GRADIENT_TOLERANCE = 1e-15
# A descent has halted on a slope if one more step promises this share of the residuals' variance.
# Less than that moves an estimate by under a third of its standard error.
_NEGLIGIBLE_GAIN = 0.1
# A descent joins a known minimum once it is this near in z, and the minimum's linear model gives
# the change in the residuals to this share. Gauss–Newton steps then contract by about as much.
_BASIN_REACH, _BASIN_MISS = 0.3, 0.25
# Turns between the values and a dispersion. Each gains two digits or so.
_MOST_TURNS = 8
# The method never quite reaches a bound. A value that ends this near one, in z, is tried on it, and
# stays there unless the sum of squares rises by more than the solver's error could explain.
_NEAR_BOUND = 1e-4
_RISE_ON_BOUND = 1e-7


class Basin(NamedTuple):
    """A minimum's moving coordinates `z`, its residuals, and their slopes."""

    z: FloatArray
    residuals: FloatArray
    slopes: FloatArray

    def holds(self, z: FloatArray, residuals: FloatArray) -> bool:
        """Say whether the minimum's linear model holds at a point, so a descent would end there."""
        if np.abs(away := z - self.z).max() > _BASIN_REACH:
            return False
        expected = self.slopes @ away
        miss, excess = residuals - self.residuals - expected, residuals @ residuals
        excess -= self.residuals @ self.residuals
        return bool(miss @ miss <= _BASIN_MISS**2 * min(expected @ expected, excess))


class Minimum(NamedTuple):
    """Where a descent ended. `rss` is the misfit; infinite if its start could not be solved.

    It is `halted` if it ended on a slope, as it does where every further trial fails.
    """

    values: FloatArray
    rss: float
    converged: bool = False
    halted: bool = False
    basin: "Basin | None" = None


class Effort(NamedTuple):
    """A descent's most steps, the relative gain that ends it, and how many times a value may grow.

    A value that hardly matters would otherwise run off to where every solve is slow.
    """

    steps: int
    tolerance: float
    growth: float = 30
    precise: bool = False
    spacing: float = _STEP


# A stage need only reach the right valley, and a rough descent rank its minimum among the others.
# Only the best is refined, down to the default solver's own error. The numbers of steps are
# empirical: they bound the time that a descent can spend creeping along a flat valley.
STAGE = Effort(steps=8, tolerance=0.1, spacing=_STAGE_STEP)
ROUGH = Effort(steps=50, tolerance=1e-5)
FINE = Effort(steps=200, tolerance=1e-12, growth=1e3, precise=True, spacing=PRECISE_STEP)


def descend(
    problem: Problem,
    start: FloatArray,
    held: Mask,
    effort: Effort,
    ridge: float = 0.0,
    known: Sequence[Minimum] = (),
) -> Minimum:
    """Return the local minimum below a start. A dispersion and the values take turns.

    The two are orthogonal in the likelihood (Lawless 1987), so a few turns suffice. A stage's early
    data say too little of the dispersion, and keep its first value. The descent ends early in the
    basin of a `known` minimum of the same problem, unless a dispersion moves the residuals.
    """
    if ridge or not problem.noise.has_dispersion:
        return _descend(problem, start, held, effort, ridge, known)
    problem, _ = problem.tuned(start)
    for _ in range(_MOST_TURNS):
        found = _descend(problem, start, held, effort, ridge, ())
        if not np.isfinite(before := found.rss + problem.noise.offset):
            return found
        start, (problem, rss) = found.values, problem.tuned(found.values)
        if before - rss <= effort.tolerance * rss:
            return found._replace(rss=rss)
    return found._replace(rss=rss, converged=False)


def _descend(
    problem: Problem,
    start: FloatArray,
    held: Mask,
    effort: Effort,
    ridge: float,
    known: Sequence[Minimum],
) -> Minimum:
    """Return the local minimum below a start. A failed solve only shortens a step.

    A precise descent is by scipy's trust-region reflective method (Branch, Coleman and Li 1999).
    """
    moving, axes = np.flatnonzero(~held), problem.coordinates
    low, high, z = axes.of(problem.low)[moving], axes.of(problem.high)[moving], axes.of(start)
    margin = np.minimum(_INSET if effort.precise else 0.0, (high - low) / 4)
    # Steps count from the start, so that the first trust region has radius 1.
    origin = np.clip(z[moving], low + margin, high - margin)
    low, high = low - origin, high - origin
    farthest = np.maximum(np.abs(origin), np.arcsinh(SIZE_PER_WIDTH)) + np.log(effort.growth)
    size, penalty = problem.size, ridge * np.eye(len(moving))
    method = problem.precise_slopes if effort.precise else problem.slopes

    def values_at(step: FloatArray) -> FloatArray:
        z[moving] = origin + step
        return np.where(held, start, problem.inside(axes.values(z)))

    def residuals(step: FloatArray) -> FloatArray:
        if not (np.abs(origin + step) <= farthest).all():
            return np.full(size + len(moving), np.nan)
        return np.concatenate([problem.residual(values_at(step)) / problem.magnitude, ridge * step])

    def slopes(step: FloatArray, here: FloatArray) -> FloatArray:
        found = method(values_at(step), here[:size] * problem.magnitude, moving, effort.spacing)
        return np.concatenate([found / problem.magnitude, penalty])

    def joined(step: FloatArray, here: FloatArray) -> list[Minimum]:
        return [m for m in known if m.basin and m.basin.holds(origin + step, here)]

    if np.isnan(here := residuals(np.zeros(len(moving)))).any():
        return Minimum(start, np.inf)
    if not len(moving):
        return Minimum(start, float(here @ here) * problem.magnitude**2, True)
    task = residuals, slopes, here, (low, high), effort.tolerance, effort.steps
    with np.errstate(all="ignore"):
        found = _reflective(*task) if effort.precise else marquardt(*task, joined)
    step, here = found.x, found.residuals
    if found.slopes is None:
        return joined(step, here)[0]._replace(basin=None)
    gain = _gain_left(found.slopes, here, low - step, high - step)
    slight = _NEGLIGIBLE_GAIN * (here @ here) / size + problem.round_off / problem.magnitude**2
    halted = bool(gain > slight)
    converged = found.at_rest and not halted
    rss = float(here[:size] @ here[:size]) * problem.magnitude**2
    basin = Basin(origin + step, here, found.slopes) if converged else None
    return Minimum(values_at(step), rss, converged, halted, basin)


def _reflective(
    residuals: Callable[[FloatArray], FloatArray],
    slopes: Callable[[FloatArray, FloatArray], FloatArray],
    here: FloatArray,
    bounds: tuple[FloatArray, FloatArray],
    tolerance: float,
    steps: int,
) -> Descent:
    """Do as `marquardt` does, by scipy's method."""
    start = np.zeros(len(bounds[0]))
    last = {start.tobytes(): here}

    def remembered(x: FloatArray) -> FloatArray:
        if x.tobytes() not in last:
            last.clear()
            last[x.tobytes()] = residuals(x)
        return last[x.tobytes()].copy()

    found = least_squares(
        remembered,
        start,
        lambda x: slopes(x, remembered(x)),
        bounds=bounds,
        ftol=tolerance,
        xtol=tolerance,
        gtol=_GRADIENT_TOLERANCE,
        max_nfev=steps,
    )
    return Descent(found.x, found.fun, found.jac, found.status > 0)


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
