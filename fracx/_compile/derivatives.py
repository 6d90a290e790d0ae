"""Directional derivatives of a model's right-hand side, by states, params and orders.

The k-th derivative along d₁ … dₖ is ∂ᵏ/∂s₁…∂sₖ f(z + s₁d₁ + … + sₖdₖ) at s = 0, where z holds the
states and a member's values. Formulas are compiled for it on first use; a function is differenced.
"""

import itertools
import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from fracx._arrays import FloatArray
from fracx._compile.evaluation import as_points, call_at
from fracx._compile.field import Compiled
from fracx._model.model import Model

# Hopf's normal form needs the third derivative, and the code about triples with each one more.
MOST_DIRECTIONS = 3

# Differences try steps from a sixteenth of a variable's scale, each a quarter of the last. The
# twelfth is 1.5e-8 of it, the root of the machine epsilon, below which round-off always wins.
_STEP_RATIO = 4.0
_STEPS = _STEP_RATIO ** -np.arange(2.0, 14.0)


def derivative(
    model: Model, compiled: Compiled, row: FloatArray, t: float, y: Any, directions: Sequence[Any]
) -> Any:
    """Return the derivative at points `y`, for a member whose values are `row`.

    A direction is an array like a point, or the `range` of the columns of `row` that move.
    """
    if not 1 <= len(directions) <= MOST_DIRECTIONS:
        raise ValueError(f"give 1 to {MOST_DIRECTIONS} directions, not {len(directions)}")
    for at, direction in enumerate(directions):
        if not isinstance(direction, range) and np.iscomplexobj(direction):
            # The derivative is linear in each direction.
            real, imaginary = (
                derivative(model, compiled, row, t, y, [*directions[:at], p, *directions[at + 1 :]])
                for p in (np.real(direction), np.imag(direction))
            )
            return real + 1j * imaginary
    size = len(model.states) + len(model.delays)
    moved = tuple(d if isinstance(d, range) else None for d in directions)
    arrays = [as_points(y, size)]
    arrays += [as_points(d, size, "a direction") for d in directions if not isinstance(d, range)]
    if len(arrays) > 1:
        arrays = list(np.broadcast_arrays(*arrays))
    if model.function:
        return _by_differences(model, compiled, row, t, arrays, moved)
    from fracx._compile.formulas import compile_derivative

    routine = compile_derivative(model, moved)
    return call_at(routine.field, t, np.concatenate(arrays, axis=-1), row)


def _by_differences(
    model: Model,
    compiled: Compiled,
    row: FloatArray,
    t: float,
    arrays: Sequence[FloatArray],
    moved: Sequence[range | None],
) -> FloatArray:
    """Return central differences, extrapolated, at the step whose estimated error is least.

    No one step suits all functions, so a falling sequence is tried, as in Ridders's method.
    """
    y, vectors = arrays[0], iter(arrays[1:])
    # A variable that is near 0 here has the scale of its default, or else 1.
    state_scale = np.maximum(np.abs(y), [abs(value) or 1.0 for value in model.initial.values()])
    defaults = [abs(value) or 1.0 for value in model.params.values()]
    row_scale = np.maximum(np.abs(row), defaults + [1.0] * (len(row) - len(defaults)))
    shifts: list[tuple[Any, FloatArray]] = []
    volume: Any = 1.0
    for columns in moved:
        row_shift = np.zeros(len(row))
        if columns is None:
            vector = next(vectors)
            relative = np.abs(vector / state_scale).max(axis=-1, keepdims=True)
            length = 1 / np.where(relative > 0, relative, 1.0)
            shifts.append((length * vector, row_shift))
        else:
            row_shift[list(columns)] = length = row_scale[columns.start]
            shifts.append((0.0, row_shift))
        volume = volume * 2 * length

    sums, largest = np.zeros((2, len(_STEPS), *y.shape))
    with np.errstate(all="ignore"):
        for signs in itertools.product((1, -1), repeat=len(moved)):
            dy = sum(sign * shift[0] for sign, shift in zip(signs, shifts, strict=True))
            drow = sum(sign * shift[1] for sign, shift in zip(signs, shifts, strict=True))
            f = np.array([call_at(compiled.field, t, y + h * dy, row + h * drow) for h in _STEPS])
            sums += math.prod(signs) * f
            largest = np.maximum(largest, np.abs(f))
        volumes = _STEPS.reshape(-1, *[1] * y.ndim) ** len(moved) * volume
        central = sums / volumes
        # Richardson's extrapolation removes the error in h².
        better = central[1:] + np.diff(central, axis=0) / (_STEP_RATIO**2 - 1)
        # Near an equilibrium f is smaller than its terms, whose size the longest step shows.
        first = np.isfinite(largest).argmax(axis=0)[None]
        terms = np.maximum(largest, np.take_along_axis(largest, first, axis=0))
        error = np.abs(np.diff(better, axis=0)) + (np.finfo(float).eps * terms / volumes)[2:]
    best = np.where(np.isnan(error), np.inf, error).argmin(axis=0)[None]
    return np.take_along_axis(better[1:], best, axis=0)[0]
