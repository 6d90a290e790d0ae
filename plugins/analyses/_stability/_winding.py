"""Count the roots of det(diag(s^qᵢ) − J) in a sector, by the argument principle.

In z = ln s the sector is a rectangle and the function is entire. Steps along the contour are cut
until a bound shows that no winding is missed. docs/methods/stability.md derives the bounds.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from fracx.plugin import FloatArray

from ._matignon import ComplexArray

# The contour keeps this factor in |s^q| away from the bounds on the roots, which may be attained.
_CLEARANCE = 2
# With a singular Jacobian, roots whose |s^q| is below this part of ρ(|J|) are taken for the root at
# 0. Round-off moves a double zero eigenvalue by about √ε = 1.5e-8 of that.
_AT_ORIGIN = 1e-7
# Steps that shrink to this part of |z| are closing in on a root that lies on the contour, as far
# as doubles can tell. So many waiting steps mean the same, and would exhaust the memory.
_SHORTEST_STEP, _MOST_STEPS = 1e-12, 1e6
# The first cut: steps to a unit of z, and at most so many to a side. It affects only the speed.
_FIRST_DENSITY, _MOST_FIRST_STEPS = 3, 200
# A step that is too long is cut into half as many pieces again as a linear estimate asks for, so
# that most pass next time, but into few enough that only the part near a root is refined again.
_OVERCUT, _MOST_PIECES = 1.5, 16
# Matrix entries in one batch: 8 MB to each complex array.
_BATCH_ENTRIES = 500_000
# Caps q·|h| in exp(q·|h|) against overflow. A step that long is cut in any case.
_LARGEST_EXPONENT = 50
# The bound on a spectral radius holds for any positive vector. These only make it tighter: so many
# power iterations with I + weight·M, whose identity keeps the vector positive.
_POWER_ITERATIONS, _POWER_WEIGHT = 6, 4


def roots_within(
    jacobian: FloatArray, orders: FloatArray, angle: float, singular: bool
) -> int | None:
    """Count the roots with |arg s| < angle. It is None if one lies on the contour.

    The function is real on the real axis, so the upper half of the contour turns it by π a root.
    """
    try:
        with np.errstate(all="ignore"):
            low, high = _log_bounds(jacobian, orders, singular)
            corners = np.array([high, high + 1j * angle, low + 1j * angle, low])
            turn = _phase_change(jacobian, orders, corners[:-1], np.diff(corners))
    except np.linalg.LinAlgError:
        return None
    return None if turn is None else round(turn / np.pi)


def _log_bounds(jacobian: FloatArray, orders: FloatArray, singular: bool) -> tuple[float, float]:
    """Return bounds on ln|s| of the roots; for a singular Jacobian, of those not next to 0.

    diag(s^q) − J is regular where every |s^qᵢ| is above ρ(|J|), or every one is below 1/ρ(|J⁻¹|).
    """
    largest = np.abs(np.linalg.eigvals(np.abs(jacobian))).max() or 1.0
    high = float((np.log(_CLEARANCE * largest) / orders).max())
    if singular:
        return min(float(np.log(_AT_ORIGIN * largest) / orders.max()), high - 1), high
    least = 1 / np.abs(np.linalg.eigvals(np.abs(np.linalg.inv(jacobian)))).max()
    return float((np.log(least / _CLEARANCE) / orders).min()), high


def _phase_change(
    jacobian: FloatArray, orders: FloatArray, starts: ComplexArray, steps: ComplexArray
) -> float | None:
    """Return the change in arg det(D − J), D = diag(exp(q·z)), along straight steps in z.

    Over a step h the determinant is multiplied by det(I + E), E = (D − J)⁻¹·D·(exp(qh) − 1). With
    r = ρ(|E|), it turns by Im tr E, give or take n·r²/(2 − 2r). Steps are cut until that error is
    below π, so no winding is missed.
    """
    size, turn = len(orders), 0.0
    limit = (np.sqrt(9 + 6 * size) - 3) / size  # The r at which the error is 3.
    batch = max(1, _BATCH_ENTRIES // size**2)
    pieces = np.ceil(np.minimum(np.abs(steps) * _FIRST_DENSITY, _MOST_FIRST_STEPS)).astype(int)
    starts, steps = _cut(starts, steps, pieces)
    while len(starts):
        z, h = starts[-batch:, None], steps[-batch:, None]
        if (np.abs(h) < _SHORTEST_STEP * (1 + np.abs(z))).any() or len(starts) > _MOST_STEPS:
            return None
        # Each row is scaled by a positive number, which keeps the phase and avoids overflow.
        shrink = np.maximum(z.real * orders, 0)
        diagonal = np.exp(z * orders - shrink)
        matrix = diagonal[..., None] * np.eye(size) - np.exp(-shrink)[..., None] * jacobian
        response = np.linalg.inv(matrix) * diagonal[:, None, :]
        growth = np.expm1(np.minimum(np.abs(h) * orders, _LARGEST_EXPONENT))
        radius = _radius_bound(np.abs(response) * growth[:, None, :])
        short = radius < limit
        change = response[short] * np.expm1(h[short] * orders)[:, None, :]
        about = np.trace(change, axis1=1, axis2=2).imag
        phase = np.linalg.slogdet(np.eye(size) + change)[0]
        turn += float((about + np.angle(phase * np.exp(-1j * about))).sum())
        pieces = np.ceil(np.fmin(_OVERCUT * radius[~short] / limit, _MOST_PIECES)).astype(int)
        finer = _cut(z[~short, 0], h[~short, 0], pieces)
        starts, steps = np.append(starts[:-batch], finer[0]), np.append(steps[:-batch], finer[1])
    return turn


def _cut(starts: ComplexArray, steps: ComplexArray, pieces: NDArray[Any]) -> tuple[Any, Any]:
    """Return the starts and steps that result from cutting each step into equal pieces."""
    place = np.arange(pieces.sum()) - np.repeat(np.cumsum(pieces) - pieces, pieces)
    steps = np.repeat(steps / pieces, pieces)
    return np.repeat(starts, pieces) + place * steps, steps


def _radius_bound(matrices: FloatArray) -> FloatArray:
    """Bound the spectral radius of non-negative matrices from above (Collatz and Wielandt)."""
    vector = np.ones((*matrices.shape[:-1], 1))
    for _ in range(min(matrices.shape[-1], _POWER_ITERATIONS)):
        vector = vector + matrices @ vector * _POWER_WEIGHT
    return (matrices @ vector / vector).max(axis=(1, 2))
