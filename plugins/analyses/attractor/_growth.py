"""Whether a solution that is still growing will go on without bound.

A logistic curve looks unbounded until it bends, so the equations must agree far ahead too.
"""

import numpy as np
from numpy.typing import NDArray

from fracx.plugin import FloatArray

from .._stability import characteristic_matrix
from ._record import LONGER, TINY, Record, Verdict

# The path is extended by so many decades, from its latest stretch or from 1 if that is shorter:
# beyond any likely carrying capacity, and short of where its powers overflow. The second number
# keeps the multiples themselves finite.
_DECADES_AHEAD, _MOST_DECADES = 30, 300
# Keeps a time that equals a sample's but for round-off from selecting the next sample.
_JUST_BELOW = 1 - 1e-12
# Growth as ln t gains the same with each doubling of time. This part of that allows for the
# sampling. The last gain must also be the second part of the whole, or it is a mere drift.
_STEADY, _LEAST_GAIN = 0.98, 0.05
# A Jacobian that is the same to this, however far out, is that of a linear model. It allows for the
# differences that give a function's.
_CONSTANT = 1e-8
# A state below this part of its greatest size, whose rate vanishes with it, is dying out.
_DYING = 1e-3
# Along the extended path, a bounded state's rate stays within so many times its greatest so far,
# and a growing state's rate × time keeps this part of its value. Both are empirical.
_BOUNDED_RATE, _KEPT_PACE = 10, 0.1


def growth(record: Record, forced: bool) -> Verdict | None:
    """Return a verdict if some state gains as much with each doubling of time as with the last."""
    times = np.append(record.early_times, record.times)
    reach = np.maximum.accumulate(np.abs(record.whole - record.member.initial[:, None]), axis=1)
    cuts = np.searchsorted(times, times[-1] / np.array([8, 4, 2, 1]) * _JUST_BELOW)
    gains = np.diff(reach[:, cuts])
    steady = (gains[:, 1:] >= _STEADY * gains[:, :-1]).all(axis=1)
    growing = steady & (gains[:, 2] > _LEAST_GAIN * reach[:, -1]) & (gains[:, 1] > 0)
    if not growing.any():
        return None
    # A rate that points outwards proves nothing if it refers to the past, is weighted by a power of
    # t, or is passed through an instant term, which can turn a steep rise into decay.
    member = record.member
    plain = not (member.lags.any() or member.form.instant.any() or member.form.time_power.any())
    if (not forced and _is_linear_and_unstable(record)) or (
        plain and _keeps_going(record, growing)
    ):
        return Verdict("diverged", "it grows without bound")
    return Verdict("undecided", "it has not begun to settle", longer=LONGER)


def _multiples(stretch: FloatArray) -> FloatArray:
    """Return the multiples of a stretch by which the path is extended."""
    shortest = np.abs(stretch[stretch != 0]).min(initial=1)
    return 10.0 ** np.arange(-0.5, min(_DECADES_AHEAD - np.log10(shortest), _MOST_DECADES), 0.5)


def _is_linear_and_unstable(record: Record) -> bool:
    member, moved = record.member, record.excursion > 0
    last, reach = record.held(record.values[-1]), record.held(record.excursion)
    ways = np.array([reach, -reach, reach * np.cos(np.arange(len(reach)))])
    points = last + np.multiply.outer(_multiples(reach)[::4], ways)
    jacobian = member.jacobian(last)
    if not np.allclose(member.jacobian(points), jacobian, rtol=_CONSTANT, atol=0):
        return False
    matrix = characteristic_matrix(member, record.values[-1], jacobian).restricted(moved)
    if (stability := matrix.verdict()) in ("unstable", "undefined"):
        return stability == "unstable"
    # With no equilibrium at all, a linear system drifts for ever.
    jacobian, rate = matrix.jacobian, record.rates(member.initial)[moved]
    rows = np.abs(jacobian).max(axis=1) + np.abs(rate) + TINY
    both = np.column_stack([jacobian, rate]) / rows[:, None]
    return bool(np.linalg.matrix_rank(both) > np.linalg.matrix_rank(both[:, :-1]))


def _keeps_going(record: Record, growing: NDArray[np.bool_]) -> bool:
    """Say whether, along the extended path, the growing states grow on and the others stay put."""
    end, last = record.times[-1], record.values[-1]
    stretch = np.where(growing, last - record.values[0], 0)
    if (np.diff(record.values, axis=0) * stretch < 0).any():
        return False
    multiples = _multiples(stretch)
    points = last + multiples[:, None] * stretch
    bare = np.where(growing, last, 0)
    dying = (record.rates(bare, end) == 0) & (np.abs(last) < _DYING * record.size)
    rates, without = np.array(
        [
            record.rates(np.array([y, np.where(dying, 0, y)]), end * (1 + ahead / 2))
            for y, ahead in zip(points, multiples, strict=True)
        ]
    ).swapaxes(0, 1)
    usual = np.abs(record.rates(record.values, end)).max(axis=0) + record.noise / end
    bounded = (np.abs(rates) <= _BOUNDED_RATE * usual) | (dying & (rates * last <= 0))
    onward = (rates * stretch > 0) & (without * stretch > 0)
    # A rate that fades, as that of 1 − exp(−t) does, may add up to a finite change.
    pace = np.abs(rates) * (1 + multiples[:, None]) >= _KEPT_PACE * np.abs(record.rates(last, end))
    return bool(np.where(growing, onward & pace, bounded).all())
