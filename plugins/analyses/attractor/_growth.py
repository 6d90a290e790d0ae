"""Whether a solution that is still growing will go on without bound.

A logistic curve looks unbounded until it bends, so the equations must agree far ahead too.
"""

import numpy as np
from numpy.typing import NDArray

from .._stability import characteristic_matrix
from ._record import Record, Verdict

_AHEAD = 10.0 ** np.arange(-0.5, 30, 0.5)
"""How far the path is extended, in multiples of its latest stretch."""


def growth(record: Record, forced: bool) -> Verdict | None:
    """Return a verdict if some state gains as much with each doubling of time as with the last."""
    times = np.append(record.early_times, record.times)
    reach = np.maximum.accumulate(np.abs(record.whole - record.member.initial[:, None]), axis=1)
    cuts = np.searchsorted(times, times[-1] / np.array([8, 4, 2, 1]) * (1 - 1e-12))
    gains = np.diff(reach[:, cuts])
    steady = (gains[:, 1:] >= 0.98 * gains[:, :-1]).all(axis=1)
    growing = steady & (gains[:, 2] > 0.05 * reach[:, -1]) & (gains[:, 1] > 0)
    if not growing.any():
        return None
    if (not forced and _is_linear_and_unstable(record)) or _keeps_going(record, growing):
        return Verdict("diverged", "it grows without bound")
    return Verdict("undecided", "it has not begun to settle", longer=4)


def _is_linear_and_unstable(record: Record) -> bool:
    member, moved = record.member, record.travel > 0
    ways = np.array([record.travel, -record.travel, record.travel * np.cos(np.arange(len(moved)))])
    points = record.values[-1] + np.multiply.outer(_AHEAD[::4], ways)
    jacobian = member.jacobian(record.values[-1])
    if not np.allclose(member.jacobian(points), jacobian, rtol=1e-8, atol=0):
        return False
    matrix = characteristic_matrix(member, record.values[-1], jacobian).restricted(moved)
    if matrix.verdict() == "unstable":
        return True
    # With no equilibrium at all, a linear system drifts for ever.
    jacobian, rate = matrix.jacobian, member.rhs(member.initial)[moved]
    rows = np.abs(jacobian).max(axis=1) + np.abs(rate) + 1e-300
    both = np.column_stack([jacobian, rate]) / rows[:, None]
    return bool(np.linalg.matrix_rank(both) > np.linalg.matrix_rank(both[:, :-1]))


def _keeps_going(record: Record, growing: NDArray[np.bool_]) -> bool:
    """Say whether, along the extended path, the growing states grow on and the others stay put."""
    member, end, last = record.member, record.times[-1], record.values[-1]
    stretch = np.where(growing, last - record.values[0], 0)
    if (np.diff(record.values, axis=0) * stretch < 0).any():
        return False
    points = last + _AHEAD[:, None] * stretch
    bare = np.where(growing, last, 0)
    dying = (member.rhs(bare, end) == 0) & (np.abs(last) < 1e-3 * record.size)
    rates, without = np.array(
        [
            member.rhs([y, np.where(dying, 0, y)], end * (1 + ahead / 2))
            for y, ahead in zip(points, _AHEAD, strict=True)
        ]
    ).swapaxes(0, 1)
    usual = np.abs(member.rhs(record.values, end)).max(axis=0) + record.blur / end
    calm = (np.abs(rates) <= 10 * usual) | (dying & (rates * last <= 0))
    onward = (rates * stretch > 0) & (without * stretch > 0)
    # A rate that fades, as that of 1 − exp(−t) does, may add up to a finite change.
    pace = np.abs(rates) * (1 + _AHEAD[:, None]) >= 0.1 * np.abs(member.rhs(last, end))
    return bool(np.where(growing, onward & pace, calm).all())
