"""A model's Jacobian inside a kernel: its compiled one, or else central differences."""

import math

from fracx._compile.calls import rhs
from fracx._compile.field import Field
from fracx._compile.intrinsics import Pointer, boxed, call_routine, stack
from fracx._compile.kernel import helper

# A central difference errs by about step² + ε/step, which is least at the cube root of ε.
_RELATIVE_STEP = 6e-6
# A state below this counts as 0. It has no scale of its own then, and gets a fixed step near √ε.
_NEGLIGIBLE_STATE = 1e-100
_STEP_AT_ZERO = 1e-8
# Below this step, the round-off of terms of size 1 spoils the eighth digit of a difference.
_DROWNED_STEP = 1e-8
# The round-off of a few dozen terms, and the agreement of two differences that shows a smooth f.
_TERMS_ROUND_OFF = 1e-14
_SMOOTH = 1e-9


@helper
def jacobian(field: Field, t: float, y: Pointer, constants: Pointer, out: Pointer) -> None:
    """Write ∂fᵢ/∂yⱼ to out[i·width + j]: exact for formulas, else by central differences.

    The width is `field.size` + `field.delays`, the length of `y`.

    Parameters
    ----------
    field, t, y, constants
        As for `rhs`.
    out : pointer
        To room for `field.size`·width values.

    Examples
    --------
    >>> import fracx, fracx.plugin, numpy as np
    >>> model = fracx.Model({"x": "x^3"}, initial={"x": 2})
    >>> block = fracx.plugin.Block([fracx.plugin.Experiment(model, order=1).member()])
    >>> @kernel
    ... def call(field, y, constants, out):
    ...     jacobian(field, 0.0, pointer(y, 0), pointer(constants, 0), pointer(out, 0))
    >>> out = np.empty(1)
    >>> call(block.field, block.initial, block.constants, out)
    >>> out
    array([12.])
    """
    size, width = field.size, field.size + field.delays
    if field.jacobian:
        for entry in range(size * width):
            out[entry] = 0.0
        call_routine(field.jacobian, boxed(t), y, constants, out)
        return
    point, above, below = stack(width), stack(size), stack(size)
    for i in range(width):
        point[i] = y[i]
    for j in range(width):
        step = _RELATIVE_STEP * abs(y[j]) if abs(y[j]) > _NEGLIGIBLE_STATE else _STEP_AT_ZERO
        point[j] = y[j] + step
        rhs(field, t, point, constants, above)
        point[j] = y[j] - step
        rhs(field, t, point, constants, below)
        point[j] = y[j]
        for i in range(size):
            out[i * width + j] = (above[i] - below[i]) / (2 * step)
        if step < _DROWNED_STEP:
            _mend_column(field, t, point, constants, j, step, out)


@helper
def _mend_column(
    field: Field, t: float, point: Pointer, constants: Pointer, j: int, short: float, out: Pointer
) -> None:
    """Replace differences over a `short` step where they are round-off.

    A tiny state may be tiny by its unit, or be a state of size 1 that is passing zero. In the
    second case f is smooth over longer steps, and the two results differ only by the round-off of
    terms of size 1. The longer steps lead away from zero, beyond which f may have no value.
    """
    size, width, start = field.size, field.size + field.delays, point[j]
    step = math.copysign(_RELATIVE_STEP, start)
    f0, f1, f2, f4 = stack(size), stack(size), stack(size), stack(size)
    for multiple, rates in ((1, f1), (2, f2), (4, f4), (0, f0)):
        point[j] = start + multiple * step
        rhs(field, t, point, constants, rates)
    for i in range(size):
        slope = (4 * f1[i] - f2[i] - 3 * f0[i]) / (2 * step)
        coarser = (4 * f2[i] - f4[i] - 3 * f0[i]) / (4 * step)
        scale = abs(slope) + abs(f0[i])
        smooth = abs(slope - coarser) <= _SMOOTH * scale
        if smooth and abs(slope - out[i * width + j]) <= _TERMS_ROUND_OFF * scale / short:
            out[i * width + j] = slope
