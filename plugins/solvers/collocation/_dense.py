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

from .._deferred import deferred
from .._lanes import Pointer, load, store
from .._layout import record_type
from .._memory import viewer
from ._control import FLOOR, Control
from ._workspace import Work, interpolate, interpolator, state_of

# `generations` and `jumps` are those of the control at the step's start, for `_breakpoints`.
STEP = record_type(t=float, t_low=float, h=float, generations=int, jumps=int)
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
def step_of(dense: Dense, number: int) -> Any:
    return _view_step(_row(dense, number), 0)


@helper
def _since(step: Any, origin: float, offset: float) -> float:
    """Return the time from a step's start to origin + offset. The large parts cancel first."""
    return (origin - step.t) + (offset - step.t_low)


@deferred
def keep(work: Work, dense: Dense, control: Control) -> None:
    """Keep the step that has just been accepted, and drop those that have left the span."""
    size, step = work.field.size, step_of(dense, control.kept)
    step.t, step.t_low, step.h = control.t, control.t_low, control.h
    values = pointer(_row(dense, control.kept), _HEAD)
    for i in range(size):
        store(values, i * LANES, load(work.stages, i * LANES))
        values[size * LANES + i] = state_of(work, i).y
    control.kept += 1
    # The floor is a margin for a reader's rounding of t − span.
    horizon = (control.t + control.h) * (1.0 - FLOOR) - dense.span
    while control.oldest + 1 < control.kept and step_of(dense, control.oldest + 1).t < horizon:
        control.oldest += 1


@helper
def find(dense: Dense, control: Control, origin: float, offset: float) -> int:
    """Return the last kept step that starts before origin + offset, or else the oldest."""
    low, high = control.oldest, control.kept - 1
    while low < high:
        middle = (low + high + 1) // 2
        if _since(step_of(dense, middle), origin, offset) > 0.0:
            low = middle
        else:
            high = middle - 1
    return low


@helper
def stages_of(dense: Dense, number: int, state: int) -> Pointer:
    """Return a state's stages on a kept step."""
    return pointer(_row(dense, number), _HEAD + state * LANES)


@helper
def look_up(
    work: Work, dense: Dense, control: Control, state: int, origin: float, offset: float, guess: int
) -> tuple[float, int]:
    """Return a state at the time origin + offset, and the number of the kept step that covers it.

    A time is in two parts so that steps below the resolution of t can be told apart: for a lag,
    give t − lag and t_low + c·h. `guess` is a step to try first. Where no kept step covers the
    time, the value is NaN. That includes times before 0, and those in the step being solved.
    """
    if control.kept == 0:
        return math.nan, 0
    number = max(guess, control.oldest)
    step = step_of(dense, number)
    if not 0.0 < _since(step, origin, offset) <= step.h:
        number = find(dense, control, origin, offset)
        step = step_of(dense, number)
    since = _since(step, origin, offset)
    if not 0.0 <= since <= step.h + FLOOR * (step.t + step.h):
        return math.nan, number
    weights = interpolator(work.rule, min(since / step.h, 1.0))
    start = stages_of(dense, number, work.field.size)[state]
    return interpolate(weights, start, load(stages_of(dense, number, state), 0)), number
