"""Dense output: the polynomials of accepted steps, kept for a span of time so that y can be read.

Step number n is row n mod capacity of a ring. A row is a STEP record, then each state's stages,
then each state's value at the step's start. The kernel returns when the ring is full, and Python
doubles it, so its size follows the most steps that the span has held.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from fracx.kernels import LANES, helper, pointer
from fracx.plugin import FloatArray

from .._lanes import Pointer, load, store
from .._layout import record_type
from .._memory import viewer
from ._control import FLOOR, Control
from ._workspace import Work, interpolate, interpolator, state_of

STEP = record_type(t=float, t_low=float, h=float)
_HEAD = STEP.itemsize // 8
_view_step = viewer(STEP)
# A power of 2, so that a mask finds a row. The short steps of a start alone fill about this many.
_FIRST_CAPACITY = 64


class Dense(NamedTuple):
    """A ring of `capacity` rows of `width` doubles, which keeps y on [t − span, t]."""

    rows: Pointer
    capacity: int
    width: int
    span: float


def empty_ring(size: int) -> FloatArray:
    return np.empty((0, _HEAD + size * (LANES + 1)))


def grown(ring: FloatArray) -> FloatArray:
    """Return a larger ring. In two copies of the old one, every step is in its new row already."""
    return np.concatenate([ring, ring]) if len(ring) else np.empty((_FIRST_CAPACITY, ring.shape[1]))


@helper
def is_full(dense: Dense, control: Control) -> bool:
    return dense.span > 0.0 and control.kept - control.oldest == dense.capacity


@helper
def _row(dense: Dense, number: int) -> Pointer:
    return pointer(dense.rows, (number & (dense.capacity - 1)) * dense.width)


@helper
def _step(dense: Dense, number: int) -> Any:
    return _view_step(_row(dense, number), 0)


@helper
def _since(step: Any, origin: float, offset: float) -> float:
    """Return the time from a step's start to origin + offset. The large parts cancel first."""
    return (origin - step.t) + (offset - step.t_low)


@helper
def keep(work: Work, dense: Dense, control: Control) -> None:
    """Keep the step that has just been accepted, and drop those that have left the span."""
    size, step = work.field.size, _step(dense, control.kept)
    step.t, step.t_low, step.h = control.t, control.t_low, control.h
    values = pointer(_row(dense, control.kept), _HEAD)
    for i in range(size):
        store(values, i * LANES, load(work.stages, i * LANES))
        values[size * LANES + i] = state_of(work, i).y
    control.kept += 1
    # The floor is a margin for a reader's rounding of t − span.
    horizon = (control.t + control.h) * (1.0 - FLOOR) - dense.span
    while control.oldest + 1 < control.kept and _step(dense, control.oldest + 1).t < horizon:
        control.oldest += 1


@helper
def _find(dense: Dense, control: Control, origin: float, offset: float) -> int:
    """Return the last kept step that starts before origin + offset, or else the oldest."""
    low, high = control.oldest, control.kept - 1
    while low < high:
        middle = (low + high + 1) // 2
        if _since(_step(dense, middle), origin, offset) > 0.0:
            low = middle
        else:
            high = middle - 1
    return low


@helper
def look_up(
    work: Work, dense: Dense, control: Control, origin: float, offsets: Pointer, out: Pointer
) -> None:
    """Write y at the LANES times origin + offsets[j], to out[state·LANES + j].

    A time is in two parts so that steps below the resolution of t can be told apart: for a lag,
    give t − lag and t_low + c·h. Where no kept step covers a time, y is NaN. That includes times
    before 0, and those inside the step that is being solved.
    """
    size, number = work.field.size, control.oldest
    for j in range(LANES):
        for i in range(size):
            out[i * LANES + j] = math.nan
        if control.kept == 0:
            continue
        # Neighbouring times mostly share a step.
        step = _step(dense, number)
        if not 0.0 < _since(step, origin, offsets[j]) <= step.h:
            number = _find(dense, control, origin, offsets[j])
            step = _step(dense, number)
        since = _since(step, origin, offsets[j])
        if 0.0 <= since <= step.h + FLOOR * (step.t + step.h):
            weights = interpolator(work.rule, min(since / step.h, 1.0))
            values = pointer(_row(dense, number), _HEAD)
            for i in range(size):
                start = values[size * LANES + i]
                out[i * LANES + j] = interpolate(weights, start, load(values, i * LANES))
