"""Pieces of the kernels that march over a uniform grid."""

import math

from fracx.kernels import helper

from .._lanes import Pointer
from .._outcome import DIVERGED, UNDEFINED

# Ctrl-C is looked for once in 1,024 steps, since looking costs more than a small step.
CHECKPOINT_MASK = 1023
# A step that is not finite is a blow-up if y had grown by this factor. Empirical: far beyond a
# model's own range, and far below where a power of y overflows.
_BLOWN_UP = 1e10
# The round-off in a time, a quotient and a product, relative to the result.
_ON_GRID = 1e-15


@helper
def all_finite(size: int, a: Pointer, b: Pointer) -> bool:
    """Test two vectors with no branch: x − x is 0 if x is finite, and NaN if not."""
    probe = 0.0
    for i in range(size):
        probe += (a[i] - a[i]) + (b[i] - b[i])
    return probe == 0.0


@helper
def norm(size: int, y: Pointer) -> float:
    """Return the largest magnitude, NaN aside."""
    result = 0.0
    for i in range(size):
        if abs(y[i]) > result:
            result = abs(y[i])
    return result


@helper
def failure(size: int, initial: Pointer, trial: Pointer, y: Pointer, rate: Pointer) -> int:
    """Tell a blow-up from a formula without a value, after a step that is not finite."""
    reached = max(norm(size, trial), norm(size, y))
    if reached > _BLOWN_UP * (1.0 + norm(size, initial)) or math.isinf(norm(size, rate)):
        return DIVERGED
    return UNDEFINED


@helper
def position(time: float, t_end: float, steps: int) -> float:
    """Return a time in steps; a whole number if it is one but for round-off."""
    exact = time / t_end * steps
    nearest = float(math.floor(exact + 0.5))
    return nearest if abs(exact - nearest) <= _ON_GRID * nearest else exact
