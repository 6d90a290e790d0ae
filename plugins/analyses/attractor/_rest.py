"""Whether a solution comes to rest."""

import dataclasses
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fracx.plugin import FloatArray

from .._stability import CharacteristicMatrix, characteristic_matrix
from ._record import LONGER, SLOWEST, TINY, Record, Verdict

# A solution has arrived when this part of its greatest distance is left, in every state. A smaller
# part is safer, but below order 1 each factor 10 takes a horizon 10^(1/order) times as long.
_NEAR = 0.1
# Within this part it lingers by an unstable equilibrium; further off it may just be passing.
_LINGERING = 0.01
# A range below this part of a state's size, or a rate below that part of its terms, is round-off.
_UNMOVED, _ZERO_RATE = 1e-13, 1e-12
# Distances are relative to a state's range plus so many times its noise. The noise of a state that
# hardly moves is then 1e-4 at most, far below `_LINGERING`.
_LEAST_SCALE = 1e4
# The greatest distances over the last half and the last quarter of the horizon are compared. If the
# distance falls, those are at times in this ratio.
_TIME_RATIO = 1.5
# The distance must fall with this part of the power that linear theory gives in the limit, which is
# approached slowly. Below the second power it is not seen to fall at all. Both are empirical.
_PART_OF_POWER, _LEAST_POWER = 0.6, 0.01
# The linearisation holds if it gives the offset from the equilibrium to this part, at so many
# places of the tail. Half is where the nonlinear terms begin to rival the linear ones.
_NONLINEARITY, _LINEAR_SAMPLES = 0.5, 24
# At a degenerate equilibrium, an eigenvalue below this part of the largest, or of 1/horizon, may be
# a zero one that the point's error has moved.
_ZERO_EIGENVALUE = 1e-6
# So many crossings of the equilibrium's level, two periods, make an oscillation.
_CROSSINGS = 4

# At a multiple root Newton's steps shrink by 1/2 or 2/3 each, and so many take 1 to about
# `_CONVERGED`. After the first few, a step that grows means that no root is near.
_MOST_ITERATIONS, _FREE_ITERATIONS = 60, 5
# In units: the step that ends the iteration, and the residual that shows a root and not merely a
# least-squares point. Both are far below the noise and above round-off.
_CONVERGED, _SOLVED = 1e-11, 1e-9
# With rows scaled to 1, a smaller singular value is taken for 0, as on a line of equilibria.
_RANK_DEFICIENT = 1e-12
# Steps that shrink faster than this, well below the 1/2 of a double root, show a simple one.
_SIMPLE_RATIO = 0.3
# A state of the root below this part of its noise is what Newton's method has left of a 0.
_NO_DIGITS = 1e-3
# Twice the step changes a smooth rate twice as much, and a square root by √2. Less shows a jump.
_NO_MORE = 1.1

_SETTLED = Verdict("equilibrium", "it has come to rest")
_ARRIVING = Verdict("equilibrium", "it is close to an equilibrium and still closing in")
_ON_A_THRESHOLD = Verdict(
    "undecided", "it rests on a threshold, where a rate jumps and no test of stability applies"
)


class _Root(NamedTuple):
    point: FloatArray
    simple: bool
    isolated: bool
    """False if the Jacobian loses rank there, as on a continuum."""


def rest(record: Record, forced: bool) -> Verdict | None:
    """Return a verdict if the solution is at, near or on its way to an equilibrium."""
    if forced:
        return _SETTLED if record.is_still else _ARRIVING if _converges(record) else None
    moved = record.excursion > _UNMOVED * record.size
    if not moved.any() and _stays(record):
        reason = "it starts at an equilibrium, which may be unstable"
        return Verdict("equilibrium", reason, point=record.member.initial)
    if not moved.all():
        # A state that never moved, such as an absent species, has no say in the stability.
        moved |= record.rates(record.values[-1]) != 0
    root = _equilibrium_near(record, moved)
    if root and not root.isolated and (verdict := _on_its_level(record)):
        return verdict
    verdict = root and _towards(record, root, moved)
    if record.is_still and not (verdict and verdict.outcome == "equilibrium") and _jumps(record):
        return _ON_A_THRESHOLD
    if not root or not verdict:
        return None
    # Newton's method ends anywhere on a continuum, and not where the solution will.
    if verdict.outcome == "equilibrium" and (root.isolated or record.is_still):
        return verdict._replace(point=_exact_zeros(record, root.point))
    return verdict


def _jumps(record: Record) -> bool:
    """Say whether a rate jumps at the last point: a step twice as long then changes it no more."""
    last, steps = record.values[-1], np.diag(_LEAST_SCALE * record.noise)
    short, long = (
        np.abs(record.rates(last + k * steps) - record.rates(last - k * steps)) for k in (1, 2)
    )
    usual = np.abs(record.rates(record.early)).max(axis=0)
    return bool(((long < _NO_MORE * short) & (short > _LINGERING * usual)).any())


def _on_its_level(record: Record) -> Verdict | None:
    """Judge a closed population without the states that its totals fix."""
    from .._conservation import level_of

    if (level := level_of(record.member, everywhere=True)) is None:
        return None
    parts = {name: getattr(record, name)[:, level.kept] for name in ("early", "values", "probes")}
    verdict = rest(dataclasses.replace(record, member=level.reduced, **parts), forced=False)
    if verdict and verdict.point is not None:
        return verdict._replace(point=_exact_zeros(record, level.lift(verdict.point)))
    return verdict


def _towards(record: Record, root: _Root, moved: NDArray[np.bool_]) -> Verdict | None:
    point, simple, _ = root
    matrix = characteristic_matrix(record.member, point)
    matrix = matrix if moved.all() else matrix.restricted(moved)
    smooth = np.isfinite(matrix.jacobian).all() and not _has_no_value(record, point)
    kind = matrix.verdict() if smooth else "undefined"
    ahead = np.abs(record.whole - point[:, None])
    ahead = (ahead / (ahead.max(axis=1) + _LEAST_SCALE * record.noise)[:, None]).max(axis=0)
    before, left = ahead[-len(record.times) :].max(), ahead[-record.late.shape[1] :].max()
    power = np.log(before / left) / np.log(_TIME_RATIO)
    if smooth and kind == "undefined":
        return _untested(record, matrix) if left < _NEAR else None
    if kind == "unstable" and (simple or _is_clearly_unstable(record, matrix)):
        lingers = left < _LINGERING or record.is_still
        return (
            Verdict("undecided", "it lingers by an unstable equilibrium", longer=LONGER)
            if lingers
            else None
        )
    if record.is_still and left < _NEAR:
        return _SETTLED
    if kind != "stable" or not simple:
        return _ARRIVING if left < _NEAR and _converges(record) else None
    closing = power > _PART_OF_POWER * matrix.approach_power
    if left < _NEAR and closing and _is_linear(record, point, matrix.jacobian, moved):
        return _ARRIVING
    return _on_its_way(record, point, left, power, matrix) if power > _LEAST_POWER else None


def _untested(record: Record, matrix: CharacteristicMatrix) -> Verdict | None:
    """Judge a solution near an equilibrium whose stability no characteristic matrix decides.

    It is believed only where the ordinary equation would not leave either: with one power up to 1,
    no delay, and no eigenvalue right of the axis.
    """
    if not (record.is_still or _converges(record)):
        return None
    form, values = record.member.form, matrix.eigenvalues
    alike = not np.ptp(form, axis=1).any() and not form.instant.any() and form.power.max() <= 1
    damped = values.real.max() <= _ZERO_EIGENVALUE * np.abs(values).max()
    if alike and damped and not record.member.lags.any():
        return Verdict("equilibrium", "it is seen to settle, though no test of stability applies")
    return Verdict("undecided", "it nears an equilibrium whose stability can't be tested")


def _stays(record: Record) -> bool:
    """Say whether the rates are zero but for round-off, and not merely slow."""
    member, start = record.member, record.held(record.member.initial)
    terms = np.nan_to_num(np.abs(member.jacobian(start))) @ np.abs(start)
    return bool((np.abs(member.rhs(start)) <= _ZERO_RATE * terms).all())


def _equilibrium_near(record: Record, moved: NDArray[np.bool_]) -> _Root | None:
    """Return the equilibrium that Newton's method finds from the tail."""
    point, block = record.late.mean(axis=1), np.ix_(moved, moved)
    units, previous, ratio = (record.excursion + _LEAST_SCALE * record.noise)[moved], np.inf, 0.0
    for count in range(_MOST_ITERATIONS):
        rate, slopes = record.rates(point)[moved], record.slopes(point)[block] * units
        rows = np.abs(slopes).max(axis=1) + TINY
        if not np.isfinite(rate + rows).all():
            return _Root(point, False, True) if count or record.is_still else None
        step, _, rank, _ = np.linalg.lstsq(
            slopes / rows[:, None], -rate / rows, rcond=_RANK_DEFICIENT
        )
        point[moved] += step * units
        size, regular = np.abs(step).max(), rank == len(step)
        if size < _CONVERGED:
            solved = np.abs(rate / rows).max() < _SOLVED
            return _Root(point, regular and ratio < _SIMPLE_RATIO, regular) if solved else None
        if count > _FREE_ITERATIONS and size > previous:
            break
        ratio, previous = size / previous, size
    return None


def _exact_zeros(record: Record, point: FloatArray) -> FloatArray:
    return np.where(np.abs(point) < _NO_DIGITS * record.noise, 0.0, point)


def _has_no_value(record: Record, point: FloatArray) -> bool:
    """Say whether the formulas are 0/0 at the point, where nearby Jacobians mean nothing."""
    exact = np.where(np.abs(point) < record.noise, 0, point)
    return not exact.all() and not np.isfinite(record.slopes(exact)).all()


def _is_clearly_unstable(record: Record, matrix: CharacteristicMatrix) -> bool:
    """Say whether a degenerate equilibrium has a growing mode besides those that are about zero."""
    scale = max(np.abs(matrix.eigenvalues).max(), 1 / record.times[-1])
    return matrix.may_grow_beyond(_ZERO_EIGENVALUE * scale)


def _is_linear(
    record: Record, point: FloatArray, jacobian: FloatArray, moved: NDArray[np.bool_]
) -> bool:
    """Say whether the linearisation at an equilibrium holds, roughly, where the solution is."""
    places = record.late.T[:: record.late.shape[1] // _LINEAR_SAMPLES]
    offsets, units = (
        (places - point)[:, moved],
        (record.excursion + _LEAST_SCALE * record.noise)[moved],
    )
    inferred = np.linalg.solve(jacobian, record.rates(places)[:, moved].T).T
    return bool(
        np.abs((inferred - offsets) / units).max() < _NONLINEARITY * np.abs(offsets / units).max()
    )


def _converges(record: Record) -> bool:
    """Say whether each state's movement dies out fast enough to leave it near where it is.

    If the range over [t, 1.26·t] shrinks by r each time, what is left to come is r/(1 − r) of it.
    """
    cuts = np.searchsorted(record.times, record.times[0] * 2 ** (np.arange(3) / 3))
    ranges = np.maximum.reduceat(record.values, cuts) - np.minimum.reduceat(record.values, cuts)
    ratio = np.maximum(ranges[1] / ranges[0], ranges[2] / ranges[1])
    dying = (ratio < 2 ** (-SLOWEST / 3)) & (ranges[2] / (1 - ratio) < _NEAR * record.excursion)
    return bool((dying | (ranges[2] <= record.least_change)).all())


def _on_its_way(
    record: Record, point: FloatArray, left: float, power: float, matrix: CharacteristicMatrix
) -> Verdict:
    """Estimate when the solution will have arrived: by a power law, or at its present rate."""
    # The logarithm of the factor by which the distance must fall, to reach half of `_NEAR`.
    needed = max(np.log(2 * left / _NEAR), 0)
    # It fell by power·ln(_TIME_RATIO) in a quarter of the horizon. Three quarters of that rate is
    # assumed from here on.
    exponential = 1 + needed / (3 * power * np.log(_TIME_RATIO))
    turns = np.diff(record.values > point, axis=0).sum(axis=0).max()
    if turns >= _CROSSINGS:
        return Verdict("undecided", "its oscillation is still shrinking", longer=exponential)
    algebraic = np.exp(needed / max(power, matrix.approach_power / 2))
    longer = exponential if matrix.fades_exponentially else algebraic
    return Verdict("undecided", "it is still on its way to a stable equilibrium", longer=longer)
