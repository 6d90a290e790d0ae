"""Arrays of doubles that carry a bound on their error (midpoint–radius arithmetic, Rump 1999).

This is for narrow enclosures of rational functions in bulk, where `intervals` makes a sweep of
equilibria a fifth to two thirds slower. For wide or unbounded ranges, or other functions, use that.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

# Twice the relative error of a real operation. A complex product or quotient gets a multiple of it.
EPSILON = float(np.finfo(float).eps)
# Covers the rounding of the few operations that give a radius.
_UP = 1 + 8 * EPSILON
# More than a product or a quotient can lose to underflow.
_UNDERFLOW = 1e-300
# Covers the rounding of the product of a root's distances from the others, many times over.
_MARGIN = 1.01


class Ball(NamedTuple):
    """The true value is within `radius` of `middle`. After an overflow no test on it passes."""

    middle: Any
    radius: Any

    @classmethod
    def around(cls, middle: Any) -> "Ball":
        """Return the ball for a number that has been rounded to a double."""
        return cls(middle, EPSILON * abs(middle))

    def plus(self, other: "Ball") -> "Ball":
        middle = self.middle + other.middle
        return Ball(middle, (self.radius + other.radius + EPSILON * abs(middle)) * _UP)

    def times(self, other: "Ball") -> "Ball":
        middle = self.middle * other.middle
        spread = abs(self.middle) * other.radius + self.radius * (abs(other.middle) + other.radius)
        return Ball(middle, (spread + 2 * EPSILON * abs(middle)) * _UP + _UNDERFLOW)

    def over(self, other: "Ball") -> "Ball":
        middle = self.middle / other.middle
        least = np.maximum(abs(other.middle) - other.radius * _UP, 0)
        spread = (self.radius + abs(middle) * other.radius) / least
        return Ball(middle, (spread + 4 * EPSILON * abs(middle)) * _UP + _UNDERFLOW)

    def sign(self) -> Any:
        """Return 1 or −1, or 0 where the ball holds zero."""
        return np.where(abs(self.middle) > self.radius, np.sign(self.middle), 0)


def roots(coefficients: Sequence[Ball], count: int) -> tuple[Ball, NDArray[np.bool_]]:
    """Return `count` real polynomials' roots, a row to each rank, and where they are certain.

    The discs around approximate roots zᵢ with radii d·|p(zᵢ)| / |a·Π(zᵢ − zⱼ)| hold all d roots,
    and if they are apart, one each (Smith 1970). By symmetry that root is real if zᵢ is, and is
    not if zᵢ is not. Coefficients come constant first, and broadcast to `count`.
    """
    degree, lead = len(coefficients) - 1, coefficients[-1]
    companion = np.zeros((count, degree, degree)) + np.eye(degree, k=-1)
    for power, coefficient in enumerate(coefficients[:-1]):
        companion[:, 0, degree - 1 - power] = -coefficient.middle / lead.middle
    companion[~np.isfinite(companion)] = 0
    z = np.sort(np.linalg.eigvals(companion).astype(complex), axis=-1).T
    value = slope = 0 * z
    for coefficient in reversed(coefficients):
        value, slope = value * z + coefficient.middle, slope * z + value
    z = z - value / slope  # a step of Newton's method
    ball = Ball(0.0, 0.0)
    for coefficient in reversed(coefficients):
        ball = ball.times(Ball(z, 0.0)).plus(coefficient)
    gaps = np.abs(z[:, None] - z)
    others = ~np.eye(degree, dtype=bool)[..., None]
    scale = np.where(others, gaps, 1).prod(axis=1) * (abs(lead.middle) - lead.radius)
    radius = _MARGIN * degree * (abs(ball.middle) + ball.radius) / scale
    apart = ((gaps > 2 * (radius[:, None] + radius)) | ~others).all(axis=(0, 1))
    one_sided = ((z.imag == 0) | (np.abs(z.imag) > radius)).all(axis=0)
    return Ball(z, radius), apart & one_sided & ((scale > 0) & np.isfinite(scale)).all(axis=0)
