"""Follow what happens on steps too short to control, and name the failure if they lead to one.

Near a start, a jump or a pole, y goes as a power of the distance, and no step is short enough to
meet a relative tolerance. But an error e on a step h leaves only about e·(h/t)^(1−q) behind. So
below a floor, the tolerance widens, and what such steps leave behind is checked afterwards.
"""

from fracx.kernels import helper

from ._outcome import DIVERGED, STALLED, UNDEFINED
from ._workspace import (
    CALM_RATE,
    DEBT,
    EXCESS,
    ORDER,
    PEAK,
    PEAK_RATE,
    RATE,
    Work,
    Y,
    state,
)

FLOOR = 1e-14
"""The shortest controlled step, relative to the time or the first output time."""
HUGE = 1e290


@helper
def note_step(work: Work, share: float) -> tuple[bool, bool, bool]:
    """Record an accepted step whose length is `share` of the time.

    Return whether it raised a debt, whether a state is running away, and whether one is HUGE.
    """
    indebted = wild = huge = False
    for i in range(work.field.size):
        record = state(work, i)
        size, speed = abs(record[Y]), abs(record[RATE])
        huge = huge or size > HUGE
        if share > 1e3 * FLOOR:
            record[CALM_RATE] = speed
            record[PEAK], record[PEAK_RATE] = max(record[PEAK], size), max(record[PEAK_RATE], speed)
        elif size > 1.01 * record[PEAK] and record[Y] * record[RATE] > 0.0:
            wild = wild or speed > 10.0 * record[CALM_RATE]
        if record[EXCESS] > 0.0:
            debt = record[EXCESS] * min(share, 1.0) ** (1.0 - record[ORDER])
            indebted = indebted or debt > max(record[DEBT], _bearable(work, i))
            record[DEBT] = max(record[DEBT], debt)
    return indebted, wild, huge


@helper
def _bearable(work: Work, i: int) -> float:
    return max(1e-6, 10.0 * work.rtol) * state(work, i)[PEAK] + work.atol


@helper
def debts_are_bearable(work: Work) -> bool:
    bearable = True
    for i in range(work.field.size):
        bearable = bearable and state(work, i)[DEBT] <= _bearable(work, i)
    return bearable


@helper
def verdict(wild: bool, not_finite: bool) -> int:
    return DIVERGED if wild else UNDEFINED if not_finite else STALLED
