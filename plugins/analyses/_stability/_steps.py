"""How far det M turns over steps in z = ln s, for those steps on which a bound makes that certain.

Let B be a fixed matrix, and M = B·(I + E). If ρ(|E|) < 1 all along a step, the eigenvalues of I + E
stay in the right half plane, so det M turns as the sum of their principal arguments does.
docs/methods/stability.md derives the bounds.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fracx.plugin import FloatArray

from ._matignon import ComplexArray
from ._reduced import Reduced, from_logs

# Caps q·|h| in exp(q·|h|) against overflow. A step that long is cut in any case.
_LARGEST_EXPONENT = 50
# The bound on a spectral radius holds for any positive vector. These only make it tighter: so many
# power iterations with I + weight·M, whose identity keeps the vector positive.
_POWER_ITERATIONS, _POWER_WEIGHT = 6, 4
# A radius must be below 1 by more than the round-off of the inverse from which it is computed.
_BELOW_ONE = 1 - 1e-6


class Steps(NamedTuple):
    turn: float
    """The change in arg det M over the steps that are `certain`."""
    certain: NDArray[np.bool_]
    excess: FloatArray
    """About how many times too long each step is."""


def take_steps(matrix: Reduced, starts: ComplexArray, ends: ComplexArray) -> Steps:
    """Follow det M with B = M at each step's start, and failing that with B = D − K₀.

    With r = ρ(|E|), det(I + E) turns by Im tr E, give or take n·r²/(2 − 2r). While that error is
    below π it picks the multiple of 2π, and no eigenvalues are needed.
    """
    size = len(matrix.powers)
    limit = (np.sqrt(9 + 6 * size) - 3) / size  # The r at which the error is 3.
    z, h = starts[:, None], (ends - starts)[:, None]
    # Each row is scaled by a positive number, which keeps the phase and avoids overflow.
    shrink = np.maximum(z.real * matrix.powers, 0)
    diagonal, scale = np.exp(z * matrix.powers - shrink), np.exp(-shrink)[..., None]
    undelayed = diagonal[..., None] * np.eye(size, dtype=complex) - scale * matrix.present
    growth = np.expm1(np.minimum(np.abs(h) * matrix.powers, _LARGEST_EXPONENT))
    if len(matrix.lags):
        return _DelayedSteps(matrix, starts, ends, diagonal, scale, undelayed, growth).take(limit)
    response = np.linalg.inv(undelayed) * diagonal[:, None, :]
    radius = _radius_bound(np.abs(response) * growth[:, None, :])
    short = radius < limit
    change = response[short] * np.expm1(h[short] * matrix.powers)[:, None, :]
    return Steps(_turn_by_trace(np.eye(size) + change), short, radius / limit)


class _DelayedSteps:
    """M at both ends of each step, and bounds on its delayed terms between them."""

    def __init__(
        self,
        matrix: Reduced,
        starts: ComplexArray,
        ends: ComplexArray,
        diagonal: ComplexArray,
        scale: FloatArray,
        undelayed: ComplexArray,
        growth: FloatArray,
    ) -> None:
        first, last = from_logs(starts)[:, None], from_logs(ends)[:, None]
        identity, h = np.eye(len(matrix.powers)), (ends - starts)[:, None]
        self.undelayed = undelayed
        self.terms = scale[:, None] * matrix.retarded + diagonal[:, None, :, None] * matrix.neutral
        self.before = undelayed - _weighted(np.exp(-first * matrix.lags), self.terms)
        shifts = np.exp(-last * matrix.lags)
        leading = identity - np.tensordot(shifts, matrix.neutral, 1)
        self.after = undelayed - _weighted(shifts, self.terms)
        self.after += (diagonal * np.expm1(h * matrix.powers))[..., None] * leading
        self.power_change = (np.abs(diagonal) * growth)[..., None] * (identity + matrix.echo)
        # Re s is monotone on each side of the contour, so |exp(−sτ)| is greatest at an end.
        self.modulus = np.exp(-np.minimum(first.real, last.real) * matrix.lags)
        self.radians = np.abs(first) * np.expm1(np.abs(h)) * matrix.lags

    def take(self, limit: float) -> Steps:
        inverse = np.linalg.inv(self.before)
        # exp(−sτ) moves no further than its path is long, nor than across its circle.
        radius = self._radius(inverse, self.modulus * np.minimum(self.radians, 2), slice(None))
        certain = radius < limit
        turn = _turn_by_trace(inverse[certain] @ self.after[certain])
        # Where the delayed terms are the smaller part of M, their rotation need not be followed.
        # That spares a stiff model, or a small order, millions of steps.
        rest = np.flatnonzero(~certain & (self.radians.max(axis=1) > 1))
        rest = rest[np.linalg.slogdet(self.undelayed[rest])[0] != 0]
        if len(rest):
            inverse = np.linalg.inv(self.undelayed[rest])
            minor = self._radius(inverse, self.modulus[rest], rest) < _BELOW_ONE
            rest, inverse = rest[minor], inverse[minor]
            angles = np.angle(np.linalg.eigvals(inverse @ [self.after[rest], self.before[rest]]))
            turn += float(angles[0].sum() - angles[1].sum())
            certain[rest] = True
        return Steps(turn, certain, radius / limit)

    def _radius(
        self, inverse: ComplexArray, weights: FloatArray, chosen: slice | NDArray[np.intp]
    ) -> FloatArray:
        delayed = _weighted(weights, np.abs(inverse[:, None] @ self.terms[chosen]))
        return _radius_bound(np.abs(inverse) @ self.power_change[chosen] + delayed)


def _weighted(weights: np.ndarray, terms: np.ndarray) -> np.ndarray:
    """Return each step's sum over the lags."""
    return np.asarray((weights[..., None, None] * terms).sum(axis=1))


def _turn_by_trace(ratios: ComplexArray) -> float:
    about = np.trace(ratios, axis1=1, axis2=2).imag
    phase = np.linalg.slogdet(ratios)[0]
    return float((about + np.angle(phase * np.exp(-1j * about))).sum())


def _radius_bound(matrices: FloatArray) -> FloatArray:
    """Bound the spectral radius of non-negative matrices from above (Collatz and Wielandt)."""
    vector = np.ones((*matrices.shape[:-1], 1))
    for _ in range(min(matrices.shape[-1], _POWER_ITERATIONS)):
        vector = vector + matrices @ vector * _POWER_WEIGHT
    return (matrices @ vector / vector).max(axis=(1, 2))
