"""The roots of det M(s) near the imaginary axis, by Newton's method in z = ln s.

The search may miss a root, so it only locates a crossing. The count of `_winding` detects it.
"""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from fracx.plugin import FloatArray

from ._matignon import ComplexArray
from ._reduced import LARGEST_LOG, Reduced

# Trial points lie on the imaginary axis, at this many to each factor e in |s|, and within these
# counts. A root that is about to cross is then within 1/8 of one in z. More cost an inverse each.
_TRIALS_PER_UNIT, _FEWEST_TRIALS, _MOST_TRIALS = 4, 8, 400
# A step this short is taken and ends the iteration: the error after it is about its square.
_CONVERGED = 1e-8
# From 1/8 away a simple root needs about five iterations. A trial that needs more is far off.
_MOST_ITERATIONS = 12
# An iterate is given up this far from the axis in arg s, which is beyond the cut at π, or after a
# step this long, which has left the root that it started for.
_FARTHEST, _LONGEST_STEP = 2, 5
# Moves an iterate off a root that it hit exactly, where M has no inverse.
_NUDGE = 1e-12
# Roots that agree to this in z are one. Each is good to about the square of `_CONVERGED`.
_SAME_ROOT = 1e-11
# A lag can put a root at iω only where the delayed terms are as large as the rest of M. They are
# compared at no more than so many frequencies, so this part counts, for a peak between two.
_MOST_FREQUENCIES, _NEARLY_AS_LARGE = 500, 0.9
# Beyond this |s|·τ, roots are too close together for steps of `_CONVERGED` to tell them apart.
_FASTEST_PACE = 1e6


def log_roots_near_axis(matrix: Reduced, low: float, high: float) -> ComplexArray:
    """Return ln s of roots in the upper half plane, from trials with ln|s| from `low` to `high`."""

    def newton_step(logs: ComplexArray) -> ComplexArray:
        """By Jacobi's formula, d ln det M / dz = tr(M⁻¹·dM/dz)."""
        values, slopes = matrix.with_slope(logs)
        return np.asarray(-1 / np.einsum("kij,kji->k", np.linalg.inv(values), slopes))

    low, high = np.clip([low, high], -LARGEST_LOG, LARGEST_LOG)
    count = int(min(_FEWEST_TRIALS + _TRIALS_PER_UNIT * (high - low), _MOST_TRIALS))
    logs: ComplexArray = np.asarray(np.linspace(low, high, count) + 0.5j * np.pi, complex)
    return _converged(newton_step, logs[_local_minima(np.abs(newton_step(logs)))])


def delayed_log_roots(matrix: Reduced, places: ComplexArray) -> ComplexArray:
    """Return ln s of the distinct roots near the places at which a count's steps started.

    A delay packs roots too closely for evenly spaced trials, but those steps crowd at each one.
    """
    logs = np.unique(places[places.imag == np.pi / 2])
    try:
        steps = steps_to_roots(matrix, logs)
    except np.linalg.LinAlgError:
        steps = steps_to_roots(matrix, logs + _NUDGE)
    chosen = _local_minima(np.abs(steps[:, 0]))
    logs, steps = logs[chosen, None], steps[chosen]
    # A second root may hide behind the nearest, as in a model with like parts.
    tried = np.abs(steps) * pace(matrix, logs) < 1
    tried[:, 0] = np.abs(steps[:, 0]) < _LONGEST_STEP
    found = np.sort(follow_roots(matrix, (logs + steps)[tried]))
    return found[np.abs(np.diff(found, prepend=np.inf)) > _SAME_ROOT]


def follow_roots(matrix: Reduced, logs: ComplexArray) -> ComplexArray:
    """Return the roots to which guesses converge."""
    return _converged(lambda logs: steps_to_roots(matrix, logs)[:, 0], logs)


def crossings(before: Reduced, logs: ComplexArray, after: Reduced) -> tuple[int, int]:
    """Follow roots near the axis to another matrix; count those that cross right, and left."""
    gaps, paces = logs.imag - np.pi / 2, pace(before, logs)
    near = (np.abs(gaps) * paces < 1) & (paces < _FASTEST_PACE)
    counts = []
    for side in (1, -1):
        starts = logs[near & (side * gaps > 0)]
        ends = follow_roots(after, starts) if len(starts) else starts
        counts.append(int((side * (ends.imag - np.pi / 2) < 0).sum()))
    return counts[0], counts[1]


def crossing_frequency(matrix: Reduced, places: ComplexArray, roots: ComplexArray) -> float:
    """Return the highest ω at which ρ(Σ|(D − K₀)⁻¹·(Kₖ + D·Cₖ)|) is near 1 or more.

    It is tried at the roots' sizes, and at the places of a count's steps, which crowd at each root.
    """
    sizes = np.sort(places[places.imag == np.pi / 2].real)
    sizes = np.append(sizes[:: 1 + len(sizes) // _MOST_FREQUENCIES], roots.real)
    logs = sizes + 1j * (np.pi / 2 - _NUDGE)
    diagonal = np.exp(logs[:, None] * matrix.powers)[..., None]
    inverse = np.linalg.inv(diagonal * np.eye(len(matrix.powers)) - matrix.present)
    terms = inverse[:, None] @ (matrix.retarded + diagonal[:, None] * matrix.neutral)
    radii = np.abs(np.linalg.eigvals(np.nan_to_num(np.abs(terms).sum(axis=1)))).max(axis=1)
    return float(np.exp(sizes[radii >= _NEARLY_AS_LARGE].max(initial=-np.inf)))


def pace(matrix: Reduced, logs: ComplexArray) -> FloatArray:
    """Return 1 + |s|·τ for the longest lag: M changes wholly over its inverse in z."""
    return np.asarray(1 + np.exp(np.minimum(logs.real, LARGEST_LOG)) * matrix.lags.max(initial=0))


def steps_to_roots(matrix: Reduced, logs: ComplexArray) -> ComplexArray:
    """Return for each z the steps h, the shortest first, at which M + h·dM/dz is singular.

    This is the method of successive linear problems (Ruhe 1973). Unlike Newton's on det M, it is as
    quick at the double roots of a symmetric model as at simple ones.
    """
    ratios = np.linalg.solve(*matrix.with_slope(logs))
    ratios[~np.isfinite(ratios).all(axis=(1, 2))] = 0
    steps = -1 / np.linalg.eigvals(ratios)
    return np.take_along_axis(steps, np.abs(steps).argsort(axis=1), 1)


def _local_minima(distances: FloatArray) -> NDArray[np.bool_]:
    """A step estimates the distance to a root, so only its local minima are followed."""
    padded = np.concatenate([[np.inf], distances, [np.inf]])
    return np.asarray((distances <= padded[:-2]) & (distances <= padded[2:]))


def _converged(step: Callable[[ComplexArray], ComplexArray], logs: ComplexArray) -> ComplexArray:
    found = []
    for _ in range(_MOST_ITERATIONS):
        try:
            steps = step(logs)
        except np.linalg.LinAlgError:
            logs = logs + _NUDGE
            continue
        done, logs = np.abs(steps) < _CONVERGED, logs + steps
        found += list(logs[done])
        near = (np.abs(logs.imag - np.pi / 2) < _FARTHEST) & (np.abs(steps) < _LONGEST_STEP)
        logs = logs[~done & near]
        if not len(logs):
            break
    return np.array([complex(z.real, abs(z.imag)) for z in found], complex)
