"""Whether an oscillation repeats, from its returns to a Poincaré section."""

from typing import NamedTuple

import numpy as np

from fracx.plugin import FloatArray

from ._record import LONGER, SLOWEST, Record, Verdict

# The thresholds here are empirical. Stricter ones leave more members undecided; looser ones take
# more slow transients for cycles.

# The most laps in one period: five period doublings.
MOST_LAPS = 32
# Relative differences between periods: about the error of interpolation, which is no difference;
# so far below it that no drift is looked for; and little enough to be a repeat, if seen twice.
_EXACT, _NO_DRIFT, _CLOSE = 1e-5, 1e-7, 1e-2
# How much change may be left to come: in the size of a shrinking oscillation, which may yet die
# out, and in all else.
_LEFT_TO_SHRINK, _LEFT_ELSE = 0.03, 0.1
# A slope over ln t this small need not be seen to fall, so long as it is not steady.
_CREEP = 1e-3
# A slope that falls with a power between this and `SLOWEST` is steady. The range holds the −1 of
# steady growth; beyond it the power is that of noise, or of a slope that has just changed sign.
_STEADY_FROM = -2.5
# A drift is measured at so many periods, which give four slopes and three powers.
_DRIFT_SAMPLES = 5
# States are relative to their range plus so many times their noise, to keep that below `_EXACT`.
_LEAST_SCALE = 1e5
# The section's level within a state's range: off the middle, where a symmetric wave may have a
# shoulder. The state must swing by the second part of the widest swing.
_LEVEL, _WIDE = 0.47, 0.3
# Laps that start after this part of the horizon are the recent ones, which must repeat.
_RECENT = 0.75
# An inexact period of several laps must repeat so many times better than chance would have it.
_BETTER_THAN_CHANCE = 30
# Differences that fall by these factors are dying out: between the laps of a period, over the last
# half of the record; and between periods, from each third to the next.
_MERGING, _CONTRACTING = 0.9, 0.8
# A state that grows by this factor in each quarter of the record is invading.
_INVADING = 1.2
# Whether differences are orderly is judged over at least so many periods.
_ORDERLY_PERIODS = 5

DRIFTING = Verdict("undecided", "its oscillation is still changing", longer=LONGER)


class Laps(NamedTuple):
    """The stretches between rises of one state through its middle level.

    A row of `marks` has that state's top and bottom, the duration, and every state at the start,
    each relative to its scale. `starts` has the end of the last lap too, and `falls` are the times
    at which the state falls through the level.
    """

    starts: FloatArray
    falls: FloatArray
    marks: FloatArray


_NO_LAPS = Laps(np.empty(0), np.empty(0), np.empty((0, 0)))


def find_laps(record: Record) -> Laps:
    """Take the smoothest state among those that still swing widely."""
    if max(map(len, record.turns)) < 2:
        return _NO_LAPS
    low, high = record.late.min(axis=1), record.late.max(axis=1)
    swing = np.where(high - low > record.least_change, (high - low) / record.excursion, 0)
    middle = low + _LEVEL * (high - low)
    rises = (np.diff((record.late > middle[:, None]).astype(int)) > 0).sum(axis=1)
    swing = np.where(rises >= min(int(rises[swing > 0].max(initial=0)), 2), swing, 0)
    state = int(np.where(swing >= _WIDE * swing.max(), record.roughness, np.inf).argmin())
    places = record.rises(state, middle[state])
    if len(places) < 2 or not swing.any():
        return _NO_LAPS
    series, cuts, starts = record.sharpened(state), np.ceil(places).astype(int), record.time(places)
    ends = [extreme.reduceat(series, cuts)[:-1] for extreme in (np.maximum, np.minimum)]
    marks = [
        np.transpose(ends) / (high - low)[state],
        np.diff(starts) / np.diff(starts).mean(),
        record.at(places[:-1]) / (record.excursion + _LEAST_SCALE * record.noise),
    ]
    return Laps(starts, record.time(record.rises(state, middle[state], -1)), np.column_stack(marks))


def cycle(record: Record, laps: Laps, forced: bool) -> Verdict | None:
    """Return a verdict if the laps repeat, after the fewest of them that do."""
    if not (count := len(laps.marks)):
        return None
    recent = max(int((laps.starts[:-1] > _RECENT * record.times[-1]).sum()), 2)
    for lag in range(1, min(count // 2, MOST_LAPS) + 1):
        misses = np.abs(laps.marks[lag:] - laps.marks[:-lag]).max(axis=1)
        miss = misses[-max(recent - lag, 2 * lag) :].max()
        if miss > (_CLOSE if count >= 3 * lag else _EXACT):
            continue
        if lag > 1 and miss > _EXACT and not _stands_out(laps.marks[-recent - lag :], lag, miss):
            continue
        if miss > _CREEP and not is_orderly(
            laps.marks[-max(recent, _ORDERLY_PERIODS * lag) :], lag
        ):
            continue
        if _is_merging(laps.marks, lag) or has_invader(record):
            return DRIFTING
        if miss > _NO_DRIFT and not _is_settling(laps, lag):
            return DRIFTING
        # A drift of the mean delays the rises as it advances the falls.
        period = float(np.mean([ends[-1] - ends[-1 - lag] for ends in (laps.starts, laps.falls)]))
        if not forced and _began_on_it(record):
            return Verdict("cycle", "it started on a closed orbit, which need not attract", period)
        return Verdict("cycle", "it repeats" + f" after {lag} laps" * (lag > 1), period)
    return None


def _stands_out(marks: FloatArray, lag: int, miss: float) -> bool:
    """Say whether laps repeat far better than two unrelated frequencies would make them.

    Those come back within about 1/lag of their spread, by Dirichlet's theorem.
    """
    return bool(miss < np.ptp(marks, axis=0).max() / (_BETTER_THAN_CHANCE * lag))


def _is_merging(marks: FloatArray, lag: int) -> bool:
    """Say whether the laps of a period grow alike, so that the period will be shorter."""
    if lag == 1:
        return False
    for part in (part for part in range(1, lag) if lag % part == 0):
        misses = np.abs(marks[part:] - marks[:-part]).max(axis=1)
        if misses[-lag:].max() < _MERGING * misses[len(misses) // 2 :][:lag].max():
            return True
    return False


def has_invader(record: Record) -> bool:
    """Say whether some state, however small, grows by a factor in each part of the record."""
    sizes = np.abs(record.values).reshape(4, -1, len(record.size)).max(axis=1)
    return bool((sizes[1:] > _INVADING * sizes[:-1]).all(axis=0).any())


def _is_settling(laps: Laps, lag: int) -> bool:
    """Say whether what drifts from period to period will stop near where it is.

    A slope s over ln t that falls as t^(−α) has s/α left to come. The memory of a fractional
    order gives α = order; steady growth or decay, however slow, gives α = −1.
    """
    marks, times = laps.marks[::-lag][::-1], laps.starts[-2::-lag][::-1]
    marks = np.column_stack([marks[:, 0] - marks[:, 1], marks[:, 2:]])
    if len(marks) < 3:
        return True
    chosen = np.unique(np.linspace(0, len(marks) - 1, _DRIFT_SAMPLES).round().astype(int))
    logs = np.log(times[chosen])
    slopes = np.diff(marks[chosen], axis=0) / np.diff(logs)[:, None]
    powers = -np.log(slopes[1:] / slopes[:-1]) / np.diff(logs[1:] + logs[:-1])[:, None] * 2
    slope, power = np.abs(slopes[-1]), powers[-1]
    allowed = np.full(len(slope), _LEFT_ELSE)
    allowed[0] = _LEFT_TO_SHRINK if slopes[-1, 0] < 0 else _LEFT_ELSE
    steady = ((powers > _STEADY_FROM) & (powers < SLOWEST)).all(axis=0) & (slope > _EXACT)
    dying = (power > SLOWEST) & (slope / np.minimum(power, 1) < allowed)
    return bool((dying | ((slope < _CREEP) & ~steady)).all())


def _began_on_it(record: Record) -> bool:
    """Say whether the start lies on the cycle, as it does on each closed orbit round a centre."""
    form = record.member.form
    if (form.power != 1).any() or form.instant.any() or record.member.lags.any():
        return False
    start, units = record.member.initial, record.excursion + _LEAST_SCALE * record.noise
    speeds = record.rates(start) / units
    state = int(np.abs(speeds).argmax())
    passes = record.at(record.rises(state, start[state], int(np.sign(speeds[state]))))
    return bool((np.abs(passes - start) < _EXACT * units).all(axis=1).any())


def is_orderly(marks: FloatArray, lag: int) -> bool:
    """Say whether periods differ by a smooth drift, or less and less; in chaos they do neither."""
    changes = marks[lag:] - marks[:-lag]
    leading = changes[:, np.abs(changes).max(axis=0).argmax()]
    if (leading[lag:] * leading[:-lag] > 0).all():
        return True
    first, second, last = (np.abs(part).max(initial=0) for part in np.array_split(changes, 3))
    return bool(last < _CONTRACTING * second < _CONTRACTING**2 * first)
