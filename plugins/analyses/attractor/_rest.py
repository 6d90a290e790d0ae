"""Whether a solution comes to rest."""

import numpy as np
from numpy.typing import NDArray

from fracx.plugin import FloatArray

from .._stability import CharacteristicMatrix, characteristic_matrix
from ._record import Record, Verdict

_NEAR = 0.1
"""A solution has arrived when this part of its greatest distance is left, in every state."""
_SLOWEST = 0.15
"""Where no linear theory applies, the distance must fall at least as t to minus this power."""

_SETTLED = Verdict("equilibrium", "it has come to rest")
_ARRIVING = Verdict("equilibrium", "it is close to an equilibrium and still closing in")


def is_still(record: Record) -> bool:
    return bool((np.ptp(record.late, axis=1) <= 10 * record.blur).all())


def rest(record: Record, forced: bool) -> Verdict | None:
    """Return a verdict if the solution is at, near or on its way to an equilibrium."""
    moved = record.travel > 1e-13 * record.size
    if forced:
        return _SETTLED if is_still(record) else _ARRIVING if _converges(record) else None
    if not moved.any() and _stays(record):
        return Verdict("equilibrium", "it starts at an equilibrium, which may be unstable")
    # A state that never moved, such as an absent species, has no say in the stability.
    moved |= record.member.rhs(record.values[-1]) != 0
    point, simple = _equilibrium_near(record, moved)
    if point is None:
        return None
    matrix = characteristic_matrix(record.member, point).restricted(moved)
    kind = "undefined" if _has_no_value(record, point) else matrix.verdict()
    ahead = np.abs(record.whole - point[:, None])
    ahead = (ahead / (ahead.max(axis=1) + 1e4 * record.blur)[:, None]).max(axis=0)
    before, left = ahead[-len(record.times) :].max(), ahead[-record.late.shape[1] :].max()
    power = np.log(before / left) / np.log(1.5)
    if kind == "unstable" and (simple or _is_clearly_unstable(record, matrix)):
        lingers = left < 0.01 or is_still(record)
        return (
            Verdict("undecided", "it lingers by an unstable equilibrium", longer=4)
            if lingers
            else None
        )
    if is_still(record) and left < _NEAR:
        return _SETTLED
    if kind != "stable" or not simple:
        return _ARRIVING if left < _NEAR and _converges(record) else None
    if left < _NEAR and power > 0.6 * matrix.approach_power and _is_linear(record, point, moved):
        return _ARRIVING
    return _on_its_way(record, point, left, power, matrix) if power > 0.01 else None


def _stays(record: Record) -> bool:
    """Say whether the rates are zero but for round-off, and not merely slow."""
    member = record.member
    terms = np.nan_to_num(np.abs(member.jacobian(member.initial))) @ np.abs(member.initial)
    return bool((np.abs(member.rhs(member.initial)) <= 1e-12 * terms).all())


def _equilibrium_near(record: Record, moved: NDArray[np.bool_]) -> tuple[FloatArray | None, bool]:
    """Return the equilibrium that Newton's method finds from the tail, and whether it is simple."""
    member, point = record.member, record.late.mean(axis=1)
    units, previous, ratio = (record.travel + 1e4 * record.blur)[moved], np.inf, 0.0
    for count in range(60):
        rate, slopes = (
            member.rhs(point)[moved],
            member.jacobian(point)[np.ix_(moved, moved)] * units,
        )
        if not (np.isfinite(rate).all() and np.isfinite(slopes).all()):
            return (point, False) if count or is_still(record) else (None, False)
        rows = np.abs(slopes).max(axis=1) + 1e-300
        step, _, rank, _ = np.linalg.lstsq(slopes / rows[:, None], -rate / rows, rcond=1e-12)
        point[moved] += step * units
        size = np.abs(step).max()
        if size < 1e-11:
            solved = np.abs(rate / rows).max() < 1e-9
            return point if solved else None, rank == len(step) and ratio < 0.3
        if count > 5 and size > previous:
            break
        ratio, previous = size / previous, size
    return None, False


def _has_no_value(record: Record, point: FloatArray) -> bool:
    """Say whether the formulas are 0/0 at the point, where nearby Jacobians mean nothing."""
    exact = np.where(np.abs(point) < record.blur, 0, point)
    return not np.isfinite(record.member.jacobian(exact)).all()


def _is_clearly_unstable(record: Record, matrix: CharacteristicMatrix) -> bool:
    """Say whether a degenerate equilibrium has a growing mode besides those that are about zero."""
    scale = max(np.abs(matrix.eigenvalues).max(), 1 / record.times[-1])
    return matrix.may_grow_beyond(1e-6 * scale)


def _is_linear(record: Record, point: FloatArray, moved: NDArray[np.bool_]) -> bool:
    """Say whether the linearisation at an equilibrium holds, roughly, where the solution is."""
    places = record.late.T[:: record.late.shape[1] // 24]
    jacobian = record.member.jacobian(point)[np.ix_(moved, moved)]
    offsets, units = (places - point)[:, moved], (record.travel + 1e4 * record.blur)[moved]
    inferred = np.linalg.solve(jacobian, record.member.rhs(places)[:, moved].T).T
    return bool(np.abs((inferred - offsets) / units).max() < 0.5 * np.abs(offsets / units).max())


def _converges(record: Record) -> bool:
    """Say whether each state's movement dies out fast enough to leave it near where it is.

    If the range over [t, 1.26·t] shrinks by r each time, what is left to come is r/(1 − r) of it.
    """
    cuts = np.searchsorted(record.times, record.times[0] * 2 ** (np.arange(3) / 3))
    ranges = np.maximum.reduceat(record.values, cuts) - np.minimum.reduceat(record.values, cuts)
    ratio = np.maximum(ranges[1] / ranges[0], ranges[2] / ranges[1])
    dying = (ratio < 2 ** (-_SLOWEST / 3)) & (ranges[2] / (1 - ratio) < _NEAR * record.travel)
    return bool((dying | (ranges[2] <= 10 * record.blur)).all())


def _on_its_way(
    record: Record, point: FloatArray, left: float, power: float, matrix: CharacteristicMatrix
) -> Verdict:
    """Estimate when the solution will have arrived: by a power law, or at its present rate."""
    needed = max(np.log(2 * left / _NEAR), 0)
    exponential = 1 + needed / (3 * power * np.log(1.5))
    turns = np.diff(record.values > point, axis=0).sum(axis=0).max()
    if turns >= 4:
        return Verdict("undecided", "its oscillation is still shrinking", longer=exponential)
    algebraic = np.exp(needed / max(power, matrix.approach_power / 2))
    longer = exponential if matrix.is_ordinary else algebraic
    return Verdict("undecided", "it is still on its way to a stable equilibrium", longer=longer)
