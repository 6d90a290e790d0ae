"""Eigenvalues with a guarantee: quickly in doubles where that suffices, and else exactly."""

import functools
from collections.abc import Sequence

import numpy as np
from flint import acb, acb_poly, arb, fmpq_mat, fmpq_poly
from numpy.typing import NDArray

from fracx.plugin import FloatArray

from .._algebra.algebraic import Field, Matrix
from .._algebra.budget import Budget, OverBudget, Poly
from .._algebra.precision import precision
from .._algebra.system import exact
from .._stability import ComplexArray, diagonal_blocks, exact_side

EPSILON = float(np.finfo(float).eps)

# The relative error to which eigenvalues in doubles must be certified. It keeps a critical order's
# error below `NEAR_THE_EDGE`; a tighter one would send more members to the exact path.
_ACCURACY = 5e-9
# Balancing only tightens the bounds, and by powers of two, so a few sweeps are enough.
_BALANCING_SWEEPS = 4
# Eigenvectors of length 1 with a smaller determinant are dependent: inverting them may overflow.
_LEAST_DETERMINANT = 1e-200
# With W the computed inverse of V and ‖W·V − I‖ below this, the Neumann series bounds V⁻¹ by W
# with the factor 1/(1 − ‖W·V − I‖) < 2.
_LARGEST_DEFECT = 0.5
# Exact eigenvalues are enclosed to this many bits, plus twice the length of the matrix's numbers up
# to a cap that bounds the time. One whose ball still meets the edge is reported as marginal.
_EDGE_BITS, _MOST_EXTRA_BITS = 256, 4096
# Angles are computed with so many bits more, so that their rounding does not widen the balls.
_GUARD_BITS = 64
# An empirical rate of exchange: so many bits in a product's factors cost one unit of the budget.
_BITS_PER_UNIT = 2000


def enclosed(jacobians: FloatArray, errors: FloatArray) -> tuple[ComplexArray, NDArray[np.bool_]]:
    """Return each matrix's eigenvalues, and whether all are certain to 5e-9 of their size."""
    values, certain = _gerschgorin(jacobians, errors)
    patterns: dict[bytes, list[int]] = {}
    for row in np.flatnonzero(~certain).tolist():
        patterns.setdefault(((jacobians[row] != 0) | (errors[row] != 0)).tobytes(), []).append(row)
    for pattern, rows in patterns.items():
        certain[rows] = True
        for block in diagonal_blocks(np.frombuffer(pattern, bool).reshape(jacobians.shape[1:])):
            part = np.ix_(rows, block, block)
            scale = _balance(jacobians[part])
            found, sure = _gerschgorin(jacobians[part] * scale, errors[part] * scale)
            values[np.ix_(rows, block)] = found
            certain[rows] &= sure
    return values, certain


def _balance(matrices: FloatArray) -> FloatArray:
    """Return powers of two, entry by entry, that even out rows and columns (Osborne 1960)."""
    size = matrices.shape[-1]
    weights, scale = np.abs(matrices) * (1 - np.eye(size)), np.ones(matrices.shape[:2])
    with np.errstate(all="ignore"):
        for i in list(range(size)) * _BALANCING_SWEEPS:
            row, column = (weights[:, i] * scale).sum(-1), (weights[:, :, i] / scale).sum(-1)
            scale[:, i] = np.ldexp(1.0, np.frexp(row / column)[1] // 2)
        return scale[:, None, :] / scale[:, :, None]


def _gerschgorin(
    matrices: FloatArray, errors: FloatArray
) -> tuple[ComplexArray, NDArray[np.bool_]]:
    """V⁻¹JV = Λ + V⁻¹(JV − VΛ), so the rows of the last term bound the errors in Λ."""
    size = matrices.shape[-1]
    finite = np.asarray(np.isfinite(matrices).all(axis=(1, 2)))
    matrices = np.where(finite[:, None, None], matrices, 0.0)
    values, vectors = (part.astype(complex) for part in np.linalg.eig(matrices))
    with np.errstate(all="ignore"):
        regular = np.abs(np.linalg.det(vectors)) > _LEAST_DETERMINANT
        inverse = np.linalg.inv(np.where(regular[:, None, None], vectors, np.eye(size)))
        # The rounding of a complex inner product of this length, relative to its terms' moduli.
        rounding, moduli = 2 * (size + 2) * EPSILON, np.abs(vectors)
        images = vectors * values[:, None, :]
        residual = np.abs(matrices @ vectors - images) + rounding * np.abs(images)
        residual += (errors + rounding * np.abs(matrices)) @ moduli
        defect = np.abs(inverse @ vectors - np.eye(size)) + rounding * np.abs(inverse) @ moduli
        rows, defect = (np.abs(inverse) @ residual).sum(axis=-1), defect.sum(axis=-1)
        radii = rows + 2 * defect * rows.max(axis=-1, keepdims=True)
        # Discs that overlap can pass an eigenvalue along, across all of them at worst.
        gaps = np.abs(values[:, None] - values[..., None])
        touching = (gaps <= radii[:, None] + radii[..., None]).sum(axis=-1) > 1
        radii = np.where(touching, 2 * (radii * touching).sum(axis=-1, keepdims=True), radii)
        small = (radii < _ACCURACY * np.abs(values)) & (defect < _LARGEST_DEFECT)
    return values, finite & regular & small.all(axis=-1)


class ExactSpectrum:
    """The eigenvalues of a matrix over a field, with t at one real root."""

    def __init__(self, field: Field, root: int, matrix: Matrix, size: int) -> None:
        self.field, self.root, self.matrix, self.size = field, root, matrix, size

    def eigenvalues(self) -> list[complex]:
        """Return doubles. A real or imaginary part that cannot be told from zero is zero."""
        parts = ([0.0 if 0 in p else float(p) for p in (z.real, z.imag)] for z in self._balls)
        return [complex(*pair) for pair in parts]

    def side(self, order: float) -> int:
        """Return the sign of the critical order less `order`, or 0 if it can't be told."""
        try:
            balls = self._balls
        except OverBudget:
            return 0
        with precision(self._bits + _GUARD_BITS):
            return exact_side(balls, arb(exact(order)))

    @functools.cached_property
    def _bits(self) -> int:
        """Longer numbers can come closer to the edge without lying on it."""
        numbers = (self.field.modulus, *self.matrix.values())
        height = max(max(x.numer().height_bits(), x.denom().bit_length()) for x in numbers)
        return _EDGE_BITS + min(2 * height, _MOST_EXTRA_BITS)

    @functools.cached_property
    def _balls(self) -> list[acb]:
        pattern = np.zeros((self.size, self.size), bool)
        for place in self.matrix:
            pattern[place] = True
        budget = Budget()
        balls: list[acb] = []
        for block in diagonal_blocks(pattern):
            rows = [[self.matrix.get((i, j), fmpq_poly()) for j in block] for i in block]
            poly = self._characteristic(rows, budget)
            while poly[0].is_zero():
                poly, balls = poly[1:], [*balls, acb(0)]
            while len(poly) > 1:
                repeated = self._gcd(poly, [c * k for k, c in enumerate(poly)][1:], budget)
                balls += self._roots(self._divide(poly, repeated, budget)[0])
                poly = repeated
        return balls

    def _characteristic(self, rows: Sequence[Sequence[Poly]], budget: Budget) -> list[Poly]:
        """Return det(λI − A), constant term first, by the recursion of Faddeev and LeVerrier."""
        size, modulus = len(rows), self.field.modulus
        if all(entry.is_constant() for row in rows for entry in row):
            budget.spend(size**3)
            poly = fmpq_mat([[entry[0] for entry in row] for row in rows]).charpoly()
            return [fmpq_poly([c]) for c in poly.coeffs()]
        budget.spend(size**4 * self._cost(*(entry for row in rows for entry in row)))
        poly, power = [fmpq_poly([1])], [list(row) for row in rows]
        for k in range(1, size + 1):
            poly.append(-sum(power[i][i] for i in range(size)) / k)
            for i in range(size):
                power[i][i] += poly[-1]
            power = [
                [sum(a * power[m][j] for m, a in enumerate(row)) % modulus for j in range(size)]
                for row in rows
            ]
        return poly[::-1]

    def _cost(self, *numbers: Poly) -> float:
        return (
            2 + self.field.degree * max(x.numer().height_bits() for x in numbers) / _BITS_PER_UNIT
        )

    def _divide(self, a: list[Poly], b: list[Poly], budget: Budget) -> tuple[list, list]:
        budget.spend(len(b) * (len(a) - len(b) + 1) * self._cost(*a, *b))
        inverse, rest, quotient = self.field.inverse(b[-1], budget), list(a), []
        while len(rest) >= len(b):
            quotient.append(rest.pop() * inverse % self.field.modulus)
            for k, c in enumerate(b[:-1], len(rest) - len(b) + 1):
                rest[k] = (rest[k] - quotient[-1] * c) % self.field.modulus
        while rest and rest[-1].is_zero():
            rest.pop()
        return quotient[::-1], rest

    def _gcd(self, a: list[Poly], b: list[Poly], budget: Budget) -> list[Poly]:
        while len(b) > 1:
            a, b = b, self._divide(a, b, budget)[1]
        return [fmpq_poly([1])] if b else a

    def _roots(self, squarefree: Sequence[Poly]) -> list[acb]:
        # Roots in a cluster lose digits, so a second attempt has four times the precision.
        for bits in (2 * self._bits, 8 * self._bits):
            with precision(bits):
                poly = acb_poly([self.field.ball(c, self.root, bits) for c in squarefree])
                least = 1 / acb_poly(poly.coeffs()[::-1]).root_bound()
                try:
                    return poly.roots(tol=(least * arb(2) ** -self._bits).mid(), maxprec=4 * bits)
                except ValueError:
                    continue
        raise OverBudget
