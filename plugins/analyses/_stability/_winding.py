"""Count the roots of det M(s) in a sector, by the argument principle.

In z = ln s the sector is a rectangle and the function is entire. Steps along the contour are cut
until a bound shows that no winding is missed.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ._matignon import ComplexArray
from ._reduced import Reduced
from ._steps import take_steps

# Steps that shrink to this part of |z| are closing in on a root that lies on the contour, as far
# as doubles can tell.
_SHORTEST_STEP = 1e-12
# The budget of steps, which bounds time and memory. With a delay, each pair of roots near the axis
# takes some tens, and a small model's count ends within about a second.
_MOST_STEPS, _MOST_DELAYED_STEPS = 1e7, 3e5
# The first cut: steps to a unit of z, and at most so many to a side. It affects only the speed.
_FIRST_DENSITY, _MOST_FIRST_STEPS = 3, 200
# A step that is too long is cut into half as many pieces again as a linear estimate asks for, so
# that most pass next time, but into few enough that only the part near a root is refined again.
_OVERCUT, _MOST_PIECES = 1.5, 16
# Matrix entries in one batch: 8 MB to each complex array.
_BATCH_ENTRIES = 500_000
# The turn is a multiple of π but for round-off. Further off than this part, it is not trusted.
_WHOLE = 0.1


class Winding(NamedTuple):
    roots: int | None
    """How many. None if a root lies on the contour, or the budget is spent."""
    spent: bool
    places: ComplexArray
    """The z at which steps started. They crowd where a root is near."""


def roots_within(
    matrix: Reduced, angle: float, origin: float = 0.0, highest: float = np.inf
) -> Winding:
    """Count the roots with |arg s| < angle ≤ π/2 and ln|s| < `highest`.

    `origin` leaves out those next to 0, as `Reduced.log_bounds` says. The function is real on the
    real axis, so the upper half of the contour turns it by π a root.
    """
    try:
        with np.errstate(all="ignore"):
            low, high = matrix.log_bounds(origin)
            high = min(high, max(highest, low + 1))
            if np.isfinite(high - low):
                return _follow(matrix, np.array([high, high + 1j * angle, low + 1j * angle, low]))
    except np.linalg.LinAlgError:
        pass
    return Winding(None, False, np.empty(0, complex))


def _follow(matrix: Reduced, corners: ComplexArray) -> Winding:
    batch = max(1, _BATCH_ENTRIES // (matrix.present.size + matrix.retarded.size))
    budget = _MOST_DELAYED_STEPS if len(matrix.lags) else _MOST_STEPS
    pieces = np.minimum(np.abs(np.diff(corners)) * _FIRST_DENSITY, _MOST_FIRST_STEPS)
    starts, ends = _cut(corners[:-1], corners[1:], np.ceil(pieces).astype(int))
    turn = 0.0
    places: list[ComplexArray] = []
    while len(starts):
        first, last = starts[-batch:], ends[-batch:]
        spent = len(starts) > budget
        if spent or (np.abs(last - first) < _SHORTEST_STEP * (1 + np.abs(first))).any():
            return Winding(None, spent, np.concatenate([*places, first]))
        steps = take_steps(matrix, first, last)
        turn, budget, long = turn + steps.turn, budget - len(first), ~steps.certain
        places.append(first[steps.certain])
        pieces = np.ceil(np.fmin(_OVERCUT * steps.excess[long], _MOST_PIECES)).astype(int)
        finer = _cut(first[long], last[long], pieces)
        starts, ends = np.append(starts[:-batch], finer[0]), np.append(ends[:-batch], finer[1])
    whole = abs(turn / np.pi - np.rint(turn / np.pi)) < _WHOLE
    return Winding(round(turn / np.pi) if whole else None, False, np.concatenate(places))


def _cut(starts: ComplexArray, ends: ComplexArray, pieces: NDArray[Any]) -> tuple[Any, Any]:
    """Cut each step into equal pieces.

    Neighbours share an end to the last bit, so that they agree on exp(−sτ) however large sτ is.
    """
    after = np.cumsum(pieces)
    place = np.arange(pieces.sum()) - np.repeat(after - pieces, pieces)
    firsts = np.repeat(starts, pieces) + place * np.repeat((ends - starts) / pieces, pieces)
    lasts = np.empty_like(firsts)
    lasts[:-1], lasts[after - 1] = firsts[1:], ends
    return firsts, lasts
