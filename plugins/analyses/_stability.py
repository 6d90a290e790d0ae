"""Linear stability of D^q y = J·y, with one order or with one order to each state.

With one order q it is stable when every eigenvalue has |arg λ| > qπ/2 (Matignon 1996). In general
it is stable when det(diag(s^qᵢ) − J) has no zero with Re s ≥ 0 (Deng, Li and Lü 2007).
"""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fracx.plugin import FloatArray

ComplexArray = NDArray[np.complex128]

ON_THE_EDGE = 1e-11
"""Closer than this to the edge of the sector, in units of order, doubles cannot tell the side."""
NEGLIGIBLE = 1e-14
"""An eigenvalue this much smaller than the largest cannot be told from zero."""


def critical_order(eigenvalues: ArrayLike) -> FloatArray:
    """Return the order below which an equilibrium is stable. The last axis is the mode."""
    return 2 / np.pi * np.abs(np.angle(np.asarray(eigenvalues) + 0.0)).min(axis=-1)


def matignon(eigenvalues: ArrayLike, order: ArrayLike) -> NDArray[np.str_]:
    """Return stable, unstable, marginal or undefined for eigenvalues known to double precision.

    The last axis of `eigenvalues` is the mode, and `order` has the shape of the others.
    """
    values = np.asarray(eigenvalues)
    size = np.abs(values)
    margin = 2 / np.pi * np.abs(np.angle(values)) - np.asarray(order)[..., None]
    zero = size <= NEGLIGIBLE * size.max(axis=-1, keepdims=True)
    least = np.where(zero, 0.0, margin).min(axis=-1)
    cases = [~np.isfinite(size).all(axis=-1), least < -ON_THE_EDGE, least > ON_THE_EDGE]
    return np.select(cases, ["undefined", "unstable", "stable"], "marginal")


def stability(jacobian: FloatArray, orders: FloatArray, singular: bool | None = None) -> str:
    """Return stable, unstable, marginal or undefined, for one Jacobian and each state's order.

    Give `singular` if it is known exactly whether the Jacobian is.
    """
    if not np.isfinite(jacobian).all():
        return "undefined"
    if (orders == orders[0]).all():
        return str(matignon(np.linalg.eigvals(jacobian), orders[0]))
    if singular is None:
        size = np.abs(np.linalg.eigvals(jacobian))
        singular = bool(size.min() <= NEGLIGIBLE * size.max())
    zeros = None if singular else unstable_zeros(jacobian, orders)
    if zeros is not None:
        return "unstable" if zeros else "stable"
    inside = _zeros_within(jacobian, orders, np.pi / 2 - 1e-8, singular)
    return "unstable" if inside else "marginal"


def unstable_zeros(jacobian: FloatArray, orders: FloatArray) -> int | None:
    """Return how many zeros det(diag(s^qᵢ) − J) has with Re s > 0.

    It is None if one lies on the imaginary axis, s = 0 included, as far as doubles can tell.
    """
    return _zeros_within(jacobian, orders, np.pi / 2, False)


def _zeros_within(
    jacobian: FloatArray, orders: FloatArray, angle: float, singular: bool
) -> int | None:
    """Count the zeros with |arg s| < angle, by the argument principle in z = ln s.

    The function is real on the real axis, so the upper half of the contour turns it by π a zero.
    """
    try:
        with np.errstate(all="ignore"):
            low, high = _reach(jacobian, orders, singular)
            corners = np.array([high, high + 1j * angle, low + 1j * angle, low])
            turn = _turn(jacobian, orders, corners[:-1], np.diff(corners))
    except np.linalg.LinAlgError:
        return None
    return None if turn is None else round(turn / np.pi)


def _reach(jacobian: FloatArray, orders: FloatArray, singular: bool) -> tuple[float, float]:
    """Return bounds on ln|s| of the zeros; for a singular Jacobian, of those not next to 0.

    diag(s^q) − J is regular where every |s^qᵢ| is above ρ(|J|), or every one is below 1/ρ(|J⁻¹|).
    """
    largest = np.abs(np.linalg.eigvals(np.abs(jacobian))).max() or 1.0
    high = float((np.log(2 * largest) / orders).max())
    if singular:
        return min(float(np.log(1e-7 * largest) / orders.max()), high - 1), high
    least = 1 / np.abs(np.linalg.eigvals(np.abs(np.linalg.inv(jacobian)))).max()
    return float((np.log(least / 2) / orders).min()), high


def _turn(
    jacobian: FloatArray, orders: FloatArray, starts: ComplexArray, steps: ComplexArray
) -> float | None:
    """Return the change in arg det(D − J), D = diag(exp(q·z)), along straight steps in z.

    Over a step h the determinant is multiplied by det(I + E), E = (D − J)⁻¹·D·(exp(qh) − 1). With
    r = ρ(|E|), it turns by Im tr E, give or take n·r²/(2 − 2r). Steps are cut until that doubt is
    below π, so no winding is missed.
    """
    size, turn = len(orders), 0.0
    limit, batch = (np.sqrt(9 + 6 * size) - 3) / size, max(1, 500_000 // size**2)
    starts, steps = _cut(starts, steps, np.ceil(np.minimum(np.abs(steps) * 3, 200)).astype(int))
    while len(starts):
        z, h = starts[-batch:, None], steps[-batch:, None]
        if (np.abs(h) < 1e-12 * (1 + np.abs(z))).any() or len(starts) > 1e6:
            return None
        # Each row is scaled by a positive number, which keeps the phase and avoids overflow.
        shrink = np.maximum(z.real * orders, 0)
        diagonal = np.exp(z * orders - shrink)
        matrix = diagonal[..., None] * np.eye(size) - np.exp(-shrink)[..., None] * jacobian
        response = np.linalg.inv(matrix) * diagonal[:, None, :]
        growth = np.expm1(np.minimum(np.abs(h) * orders, 50))
        radius = _radius_bound(np.abs(response) * growth[:, None, :])
        short = radius < limit
        change = response[short] * np.expm1(h[short] * orders)[:, None, :]
        about = np.trace(change, axis1=1, axis2=2).imag
        phase = np.linalg.slogdet(np.eye(size) + change)[0]
        turn += float((about + np.angle(phase * np.exp(-1j * about))).sum())
        pieces = np.ceil(np.fmin(1.5 * radius[~short] / limit, 16)).astype(int)
        finer = _cut(z[~short, 0], h[~short, 0], pieces)
        starts, steps = np.append(starts[:-batch], finer[0]), np.append(steps[:-batch], finer[1])
    return turn


def _cut(starts: ComplexArray, steps: ComplexArray, pieces: NDArray[Any]) -> tuple[Any, Any]:
    place = np.arange(pieces.sum()) - np.repeat(np.cumsum(pieces) - pieces, pieces)
    steps = np.repeat(steps / pieces, pieces)
    return np.repeat(starts, pieces) + place * steps, steps


def _radius_bound(matrices: FloatArray) -> FloatArray:
    """Bound the spectral radius of non-negative matrices from above (Collatz and Wielandt)."""
    vector = np.ones((*matrices.shape[:-1], 1))
    for _ in range(min(matrices.shape[-1], 6)):
        vector = vector + matrices @ vector * 4
    return (matrices @ vector / vector).max(axis=(1, 2))
