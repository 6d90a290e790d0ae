"""Carry perturbations along a trajectory: D^q V = J(t)·V, by the step that `Scheme` describes.

A perturbation is its running sums, `sums[mode, state, term]`, and nothing else. Whatever is done
to it in a renormalisation is therefore done to its whole memory.
"""

import math
from typing import Any

import numpy as np

from fracx.kernels import Field, checkpoint, helper, jacobian, kernel, pointer
from fracx.plugin import FloatArray

from ._scheme import STAGES, Scheme


@kernel
def jacobians(
    field: Field, constants: FloatArray, times: FloatArray, path: FloatArray, out: FloatArray
) -> None:
    """Write J at each time and row of `path` to `out`."""
    size = field.size
    for row in range(len(times)):
        point, target = pointer(path, row * size), pointer(out, row * size * size)
        jacobian(field, times[row], point, pointer(constants, 0), target)


@helper
def _stage_equations(
    scheme: Scheme, slopes: FloatArray, sums: FloatArray, matrix: FloatArray, past: FloatArray
) -> None:
    """Write (I − local·J)·V = past, whose unknown a·size + i is state i at node a."""
    count, size, terms = sums.shape
    for a in range(STAGES):
        for i in range(size):
            row = a * size + i
            for b in range(STAGES):
                for j in range(size):
                    matrix[row, b * size + j] = -scheme.local[i, a, b] * slopes[b, i, j]
            matrix[row, row] += 1.0
            for mode in range(count):
                total = 0.0
                for k in range(terms):
                    total += scheme.decay[a, k] * sums[mode, i, k]
                past[row, mode] = total


@helper
def _advance(scheme: Scheme, slopes: FloatArray, stages: FloatArray, sums: FloatArray) -> None:
    """Move the running sums to the step's end."""
    count, size, terms = sums.shape
    for mode in range(count):
        for i in range(size):
            for k in range(terms):
                sums[mode, i, k] *= scheme.decay[STAGES - 1, k]
            for b in range(STAGES):
                rate = 0.0
                for j in range(size):
                    rate += slopes[b, i, j] * stages[b * size + j, mode]
                for k in range(terms):
                    sums[mode, i, k] += scheme.intake[i, b, k] * rate


@helper
def _dot(vectors: FloatArray, one: int, other: int) -> float:
    total = 0.0
    for k in range(vectors.shape[1]):
        total += vectors[one, k] * vectors[other, k]
    return total


@helper
def _orthonormalise(vectors: FloatArray, growth: FloatArray, piece: int) -> None:
    """Apply modified Gram–Schmidt to the rows, and add the logarithm of R's diagonal to growth."""
    count, length = vectors.shape
    for mode in range(count):
        for earlier in range(mode):
            overlap = _dot(vectors, mode, earlier)
            for k in range(length):
                vectors[mode, k] -= overlap * vectors[earlier, k]
        norm = math.sqrt(_dot(vectors, mode, mode))
        growth[piece, mode] += math.log(norm)
        for k in range(length):
            vectors[mode, k] /= norm


@kernel
def carry(
    field: Field,
    constants: FloatArray,
    times: FloatArray,
    path: FloatArray,
    scheme: Scheme,
    sums: FloatArray,
    growth: FloatArray,
    cancel: Any,
) -> None:
    """Add to `growth[piece, mode]` the logarithm of each mode's growth in each piece of the path.

    `times` and `path` have a row to each node. The perturbations are renormalised after every
    step. It raises `LinAlgError` where J is not finite.
    """
    count, size, terms = sums.shape
    vectors = sums.reshape(count, size * terms)
    slopes = np.empty((STAGES, size, size))
    matrix, past = np.empty((STAGES * size, STAGES * size)), np.empty((STAGES * size, count))
    steps = len(times) // STAGES // len(growth)
    for piece in range(len(growth)):
        for step in range(steps):
            checkpoint(cancel)
            first = (piece * steps + step) * STAGES
            nodes = slice(first, first + STAGES)
            jacobians(field, constants, times[nodes], path[nodes], slopes)
            _stage_equations(scheme, slopes, sums, matrix, past)
            _advance(scheme, slopes, np.linalg.solve(matrix, past), sums)
            _orthonormalise(vectors, growth, piece)
