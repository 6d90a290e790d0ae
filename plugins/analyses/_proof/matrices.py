"""Exact linear algebra on matrices of expressions, within the budget."""

from collections.abc import Sequence
from typing import Any

import sympy
from flint import fmpq, fmpq_mat

from .._algebra.budget import Poly
from .polynomials import Ring
from .work import spend

Rows = Sequence[Sequence[sympy.Expr]]


def null_space(rows: Rows) -> list[list[sympy.Expr]]:
    """Return a basis of the null space, with each symbol as an indeterminate. May raise `TooLarge`.

    There is a vector to each column without a pivot. It has 1 there, and 0 in the other such.
    """
    ring, size = Ring(*(entry for row in rows for entry in row)), len(rows[0])
    matrix = [_cleared(ring, row)[0] for row in rows]
    if _has_full_rank(ring, matrix):
        return []
    pivots, _ = _eliminate(ring, matrix)
    basis = []
    for free in (column for column in range(size) if column not in pivots):
        vector = [sympy.Integer(column == free) for column in range(size)]
        for row, column in zip(matrix, pivots, strict=False):
            vector[column] = ring.fraction(-row[free], row[column])
        basis.append(vector)
    return basis


def determinant(rows: Rows) -> sympy.Expr:
    """Return a determinant as one reduced quotient. May raise `TooLarge`."""
    ring = Ring(*(entry for row in rows for entry in row))
    matrix, scales = map(list, zip(*(_cleared(ring, row) for row in rows), strict=True))
    pivots, sign = _eliminate(ring, matrix)
    if len(pivots) < len(rows):
        return sympy.S.Zero
    bottom = ring.one
    for scale in scales:
        bottom = ring.times(bottom, scale)
    return ring.fraction(sign * matrix[-1][-1], bottom)


def _cleared(ring: Ring, row: Sequence[sympy.Expr]) -> tuple[list[Poly], Poly]:
    """Return a row times its least common denominator, and that."""
    quotients, common = [ring.quotient(entry) for entry in row], ring.one
    for _, bottom in quotients:
        common = ring.times(common, bottom / common.gcd(bottom))
    return [ring.times(top, common / bottom) for top, bottom in quotients], common


def _has_full_rank(ring: Ring, matrix: list[list[Poly]]) -> bool:
    """Say whether the columns are independent at one arbitrary point, and so as polynomials.

    This is the usual case with an irrational equilibrium, and the one that is dearest to eliminate.
    """
    size = len(matrix[0])
    spend(sum(2 + len(entry) for row in matrix for entry in row) + len(matrix) * size**2)
    point = [fmpq(101 + 17 * i * i, 97) for i in range(ring.context.nvars())]
    return bool(fmpq_mat([[entry(*point) for entry in row] for row in matrix]).rank() == size)


def _eliminate(ring: Ring, matrix: list[list[Poly]]) -> tuple[list[int], int]:
    """Reduce a matrix in place. Return the pivots' columns, and the sign of the row exchanges.

    This is Gauss–Jordan elimination without fractions (Bareiss 1968). Each entry stays a minor of
    the matrix, so the division by the pivot before is exact, and the last pivot is the determinant.
    """
    pivots: list[int] = []
    before, sign = ring.one, 1
    for column in range(len(matrix[0])):
        rank = len(pivots)
        choices = [i for i in range(rank, len(matrix)) if not matrix[i][column].is_zero()]
        if not choices:
            continue
        if (shortest := min(choices, key=lambda i: len(matrix[i][column]))) != rank:
            matrix[rank], matrix[shortest], sign = matrix[shortest], matrix[rank], -sign
        above, pivot = matrix[rank], matrix[rank][column]
        for row in (row for row in matrix if row is not above):
            row[:] = [
                (ring.times(pivot, a) - ring.times(row[column], b)) / before
                for a, b in zip(row, above, strict=True)
            ]
        pivots.append(column)
        before = pivot
    return pivots, sign


def is_definite(matrix: list[list[Any]], *, strictly: bool) -> bool:
    """Say whether a symmetric matrix of fractions or balls is shown positive (semi)definite.

    It is so if the pivots of its LDLᵀ factorisation are positive, or zero with all their row.
    """
    while matrix:
        spend(2 * len(matrix) ** 2)
        (pivot, *row), *rest = matrix
        if pivot > 0:
            matrix = [
                [
                    entry - line[0] * above / pivot
                    for entry, above in zip(line[1:], row, strict=True)
                ]
                for line in rest
            ]
        elif not strictly and all(entry == 0 for entry in (pivot, *row)):
            matrix = [line[1:] for line in rest]
        else:
            return False
    return True
