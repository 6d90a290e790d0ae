"""Carry perturbations along a trajectory: D^q V = J(t)·V, by the step that `Scheme` describes.

A perturbation is its running sums, `sums[mode, state, term]`, and nothing else. Whatever is done
to it in a renormalisation is therefore done to its whole memory.
"""

import math
from typing import Any

import numpy as np

from fracx.kernels import Field, checkpoint, helper, jacobian, kernel, pointer
from fracx.plugin import FloatArray

from ...solvers._linear import factorise, substitute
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
    """Write (I − local·J)·V = past, by columns. The unknown a·size + i is state i at node a."""
    count, size, terms = sums.shape
    for a in range(STAGES):
        for i in range(size):
            row = a * size + i
            for b in range(STAGES):
                for j in range(size):
                    matrix[b * size + j, row] = -scheme.local[i, a, b] * slopes[b, i, j]
            matrix[row, row] += 1.0
            for mode in range(count):
                total = 0.0
                for k in range(terms):
                    total += scheme.decay[a, k] * sums[mode, i, k]
                past[mode, row] = total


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
                    rate += slopes[b, i, j] * stages[mode, b * size + j]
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
) -> bool:
    """Add to `growth[piece, mode]` the logarithm of each mode's growth in each piece of the path.

    `times` and `path` have a row to each node. The perturbations are renormalised after every
    step. It returns False if a step's equations are singular.
    """
    count, size, terms = sums.shape
    width, steps = STAGES * size, len(times) // STAGES
    vectors = sums.reshape(count, size * terms)
    slopes = np.empty((STAGES, size, size))
    matrix, stages, room = np.empty((width, width)), np.empty((count, width)), np.empty((3, width))
    factors, scale, pivots = pointer(matrix, 0), pointer(room, 0), pointer(room, width)
    for step in range(steps):
        checkpoint(cancel)
        for node in range(STAGES):
            row = step * STAGES + node
            point, target = pointer(path, row * size), pointer(slopes, node * size * size)
            jacobian(field, times[row], point, pointer(constants, 0), target)
        _stage_equations(scheme, slopes, sums, matrix, stages)
        for row in range(width):
            scale[row] = 1.0
        if not factorise(factors, width, scale, pivots):
            return False
        for mode in range(count):
            substitute(factors, width, pivots, pointer(stages, mode * width))
        _advance(scheme, slopes, stages, sums)
        _orthonormalise(vectors, growth, step * len(growth) // steps)
    return True
