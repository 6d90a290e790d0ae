"""Solve the linear systems of Newton's method, inside a kernel.

Gaussian elimination on a matrix stored by columns. It skips zeros, so a banded system is cheap.
"""

from fracx.kernels import helper, pointer

from ._lanes import Pointer


@helper
def factorise(matrix: Pointer, size: int, scale: Pointer, pivots: Pointer) -> bool:
    """Overwrite the matrix with its factors, and say whether it is regular.

    Rows compete for the pivot relative to their `scale`, the size of their unknown, so that a
    tiny state takes on no round-off from a large one. `pivots` has room for 2·size values.
    """
    for k in range(size):
        column = pointer(matrix, k * size)
        pivot, strongest, end = k, 0.0, k + 1
        for row in range(k, size):
            if column[row] != 0.0:
                end = row + 1
                if abs(column[row]) / scale[row] > strongest:
                    pivot, strongest = row, abs(column[row]) / scale[row]
        if strongest == 0.0:
            return False
        pivots[k], pivots[size + k] = float(pivot), float(end)
        scale[pivot] = scale[k]
        inverse = 1.0 / column[pivot]
        column[pivot] = column[k]
        column[k] = inverse
        for row in range(k + 1, end):
            column[row] *= inverse
        for j in range(k + 1, size):
            _eliminate(pointer(matrix, j * size), column, k, pivot, end)
    return True


@helper
def _eliminate(target: Pointer, column: Pointer, k: int, pivot: int, end: int) -> None:
    """Apply column k's row swap and multipliers, which are 0 from row `end` on, to a vector."""
    value = target[pivot]
    target[pivot] = target[k]
    target[k] = value
    if value != 0.0:
        for row in range(k + 1, end):
            target[row] -= value * column[row]


@helper
def substitute(matrix: Pointer, size: int, pivots: Pointer, vector: Pointer) -> None:
    """Overwrite a right-hand side with the solution, given what `factorise` left."""
    for k in range(size):
        _eliminate(vector, pointer(matrix, k * size), k, int(pivots[k]), int(pivots[size + k]))
    for k in range(size - 1, -1, -1):
        column = pointer(matrix, k * size)
        value = vector[k] * column[k]
        vector[k] = value
        for row in range(k):
            vector[row] -= value * column[row]
