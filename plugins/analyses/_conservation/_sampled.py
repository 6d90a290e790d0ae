"""The linear relations among a model's right-hand sides, from their values at many points.

This is evidence and no proof: a leak that is below rounding, or that acts only where no point
fell, goes unseen.
"""

from collections.abc import Collection
from fractions import Fraction

import numpy as np
from flint import fmpq

from fracx.plugin import FloatArray, Member

from ._rows import Row

# At each of so many times the points are drawn anew. Together they are this many to a state, and
# this many more, so that a term which acts in part of the domain only is still met.
_TIMES, _POINTS_PER_STATE, _MORE_POINTS = 8, 2, 200
# Each state varies by up to so many decades about its typical size. A wider range would expose more
# thresholds and weaker leaks, but overflow more formulas.
_DECADES = 3
# A param that is left open varies by up to this share of its value, or this much if it is 0.
_PARAM_SPREAD = 0.1
# A sum of rates is zero if it is below this share of their sizes: rounding, with room for five
# digits to cancel inside a rate. A weight below this share of the largest is zero too.
_ROUND_OFF = 1e-11
# Weights are taken for fractions with denominators up to this, as stoichiometry gives, if they
# agree to `_ROUND_OFF`. Such fractions lie 1e-6 apart or more, so they rarely do by chance.
_LARGEST_DENOMINATOR = 1000


def relations(member: Member, varied: Collection[str]) -> list[Row]:
    """Return a basis of the weights w for which w·f is zero at every point that was tried."""
    from scipy.linalg import qr

    with np.errstate(all="ignore"):
        rates = _rates(member, varied)
    size = rates.shape[1]
    rates = rates[np.isfinite(rates).all(axis=1)]
    if len(rates) <= size:
        return []
    rates = rates / _or_one(np.abs(rates).max(axis=1, keepdims=True))
    units = _or_one(np.linalg.norm(rates, axis=0))
    rates = rates / units
    # Column pivoting puts independent rates first, and R then gives the others in terms of those.
    triangle, columns = qr(rates, mode="r", pivoting=True)
    rank = int((np.abs(np.diag(triangle)) > _ROUND_OFF).sum())
    weights = np.zeros((size - rank, size))
    weights[:, columns[rank:]] = np.eye(size - rank)
    weights[:, columns[:rank]] = -np.linalg.solve(triangle[:rank, :rank], triangle[:rank, rank:]).T
    weights[np.abs(weights) < _ROUND_OFF] = 0
    # A weak leak hardly shows in the norm, but does at the points where the other terms are small.
    holds = (np.abs(rates @ weights.T) <= _ROUND_OFF * (np.abs(rates) @ np.abs(weights.T))).all(0)
    weights = weights / units * units[columns[rank:], None]
    return [tuple(map(_simplest, row)) for row in weights[holds].tolist()]


def _or_one(sizes: FloatArray) -> FloatArray:
    return np.where(sizes > 0, sizes, 1.0)


def _rates(member: Member, varied: Collection[str]) -> FloatArray:
    """Return f at points of the domain. Each delayed value is drawn apart from its state."""
    model, draw = member.model, np.random.RandomState(0)
    names = [*model.states, *(delay.state for delay in model.delays)]
    low, high = np.array([model.domain[name] for name in names]).T
    sizes = np.abs([member.value(f"initial_{name}") for name in names])
    typical = np.where(sizes > 0, sizes, sizes.max() or 1.0)
    shape = (_POINTS_PER_STATE * len(model.states) + _MORE_POINTS) // _TIMES, len(names)
    found = []
    for time in np.linspace(0, 1, _TIMES) ** 2 * member.times[-1]:
        lengths = typical * 10 ** draw.uniform(-_DECADES, _DECADES, shape)
        points = lengths * draw.choice([-1, 1], shape)
        inward = np.where(np.isfinite(low), low + lengths, high - lengths)
        for other in (inward, low + (high - low) * draw.random_sample(shape)):
            points = np.where((low < points) & (points < high), points, other)
        moved = {
            name: member.value(name) - _PARAM_SPREAD * draw.rand() * (member.value(name) or -1)
            for name in varied
        }
        found.append(member.replace(moved).rhs(points, time))
    return np.concatenate(found)


def _simplest(weight: float) -> fmpq:
    near = Fraction(weight).limit_denominator(_LARGEST_DENOMINATOR)
    fits = abs(near - weight) <= _ROUND_OFF * abs(weight)
    return fmpq(*(near if fits else Fraction(repr(weight))).as_integer_ratio())
