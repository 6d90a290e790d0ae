"""A quick least-squares descent within bounds, for the search's many rough descents.

It is the Levenberg–Marquardt method as a trust region (Moré 1978). A value that presses on a bound
is left out of the step. So an order comes to 1 at once, where scipy's bounded method creeps up to
it, and a step takes a fraction of that method's time.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from fracx.plugin import FloatArray

# The usual limits on a step's gain as a share of what was promised: under the first the region
# shrinks, and over the second it grows.
_POOR, _GOOD = 0.25, 0.75
_SHRINKING, _GROWTH = 0.25, 2.0
# A shorter step changes the residuals by less than the default solver's error.
_SHORTEST = 1e-9
# The dampings tried, as shares of one that surely keeps the step inside the region. They fall by
# steps of 1.5 to where the step is Gauss–Newton's, in all directions that the slopes resolve.
_DAMPINGS = 1.5 ** -np.arange(60.0)


class Descent(NamedTuple):
    """The end `x`, the residuals there, the last slopes, and whether it came to rest."""

    x: FloatArray
    residuals: FloatArray
    slopes: FloatArray | None
    at_rest: bool


def marquardt(
    residuals: Callable[[FloatArray], FloatArray],
    slopes: Callable[[FloatArray, FloatArray], FloatArray],
    here: FloatArray,
    bounds: tuple[FloatArray, FloatArray],
    tolerance: float,
    steps: int,
    is_done: Callable[[FloatArray, FloatArray], object],
) -> Descent:
    """Descend from x = 0, whose residuals are `here`, in a region of radius 1 at first.

    It rests where a step gains less than `tolerance` of the sum of squares, short of the region's
    edge. Residuals of NaN shorten the step. It also ends at a point and residuals for which
    `is_done` holds, and then has no slopes.
    """
    x, radius, jacobian, moved = np.zeros(len(bounds[0])), 1.0, np.empty(0), True
    for _ in range(steps):
        if moved:
            if is_done(x, here):
                return Descent(x, here, None, True)
            jacobian = slopes(x, here)
        trial = _step(x, here, jacobian, radius, *bounds)
        step, cost = trial - x, here @ here
        expected, length = here + jacobian @ step, float(np.sqrt(step @ step))
        promised = cost - expected @ expected
        if length < _SHORTEST or not promised > 0:
            return Descent(x, here, jacobian, True)
        there = residuals(trial)
        gain = cost - there @ there
        if moved := bool(gain > 0):
            x, here = trial, there
        if max(abs(gain), promised) <= tolerance * cost and length < _GOOD * radius:
            return Descent(x, here, jacobian, True)
        if gain > _GOOD * promised:
            radius = max(radius, _GROWTH * length)
        elif not gain > _POOR * promised:
            radius = _SHRINKING * length
    return Descent(x, here, jacobian, False)


def _step(
    x: FloatArray,
    residuals: FloatArray,
    jacobian: FloatArray,
    radius: float,
    low: FloatArray,
    high: FloatArray,
) -> FloatArray:
    """Return x − (JᵀJ + λ)⁻¹·Jᵀr at the least damping λ that keeps it within the radius.

    A value that this takes past a bound is put on it, and the others' step is found again.
    """
    trial, gradient = x.copy(), residuals @ jacobian
    free = ~(((x <= low) & (gradient > 0)) | ((x >= high) & (gradient < 0)))
    while free.any():
        part = jacobian[:, free]
        curvatures, directions = np.linalg.eigh(part.T @ part)
        pull = (residuals + jacobian @ (trial - x)) @ part @ directions
        dampings = (np.sqrt(pull @ pull) / radius) * _DAMPINGS + np.finfo(float).tiny
        steps = pull / (np.abs(curvatures) + dampings[:, None])
        inside = int(np.count_nonzero((steps * steps).sum(axis=1) <= radius**2))
        reached = trial.copy()
        reached[free] -= directions @ steps[max(inside - 1, 0)]
        if not (beyond := (reached < low) | (reached > high)).any():
            return reached
        trial[beyond], free = np.clip(reached, low, high)[beyond], free & ~beyond
    return trial
