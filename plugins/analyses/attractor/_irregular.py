"""Whether an oscillation that does not repeat is irregular, or merely unfinished."""

import numpy as np

from fracx.plugin import FloatArray

from ._cycles import DRIFTING, MOST_LAPS, Laps, has_invader, is_orderly
from ._record import LONGER, Record, Verdict

# The thresholds here are empirical. Stricter ones leave more members undecided; looser ones take
# more slow transients for irregular motion.

# So many oscillations are needed to speak of any, and to call them irregular.
_FEWEST_WAVES, _LEAST_LAPS = 3, 16
# With fewer samples to an oscillation, the interpolation's error could pass for irregularity.
_SAMPLES_PER_LAP = 12
# A trend is looked for in the states that swing by this part of the widest swing. One whose range
# in the last third is below the second part of its greatest has collapsed.
_WIDE, _COLLAPSED = 0.1, 0.3
# A line is fitted to the mean and the spread in six parts of the record. Its slope is a trend if it
# exceeds so many times the scatter about the line, and the second number.
_SIGNIFICANT, _LEAST_TREND = 2, 0.002
# Successive laps this alike are all but a cycle. Orderly periods of several laps are coming to
# repeat if they miss by the second part of what chance would give.
_NEARLY_REPEATING, _LOCKING = 0.02, 0.2


def unrepeated(record: Record, laps: Laps) -> Verdict:
    """Return irregular if many laps neither repeat nor show any trend, and else undecided."""
    swinging = np.ptp(record.late, axis=1) > record.least_change
    waves = (record.values - record.values.mean(axis=0))[:, swinging] / record.excursion[swinging]
    count = np.diff(waves > 0, axis=0).sum(axis=0).max(initial=0) / 2
    if count < _FEWEST_WAVES:
        return Verdict("undecided", "it has neither settled nor repeated", longer=LONGER)
    if _has_trend(waves) or has_invader(record) or _is_locking(laps.marks):
        return DRIFTING
    if count < _LEAST_LAPS:
        longer = 2 * _LEAST_LAPS / count
        return Verdict("undecided", "it has made too few oscillations", longer=longer)
    if count > len(waves) / _SAMPLES_PER_LAP:
        return Verdict("undecided", "it oscillates too often to be resolved; shorten the horizon")
    return Verdict("irregular", "it keeps oscillating within bounds, and does not repeat")


def _has_trend(waves: FloatArray) -> bool:
    """Say whether the oscillation collapses, or its mean or spread moves beyond their scatter."""
    ranges = np.ptp(waves.reshape(3, -1, waves.shape[1]), axis=1)
    wide = ranges[-1] > _WIDE * ranges[-1].max()
    if (ranges[-1] < _COLLAPSED * ranges.max(axis=0))[wide].any():
        return True
    parts = waves[:, wide].reshape(6, -1, wide.sum())
    window = np.hanning(parts.shape[1]) / np.hanning(parts.shape[1]).sum()
    means = window @ parts
    spreads = np.sqrt(window @ (parts - means[:, None]) ** 2)
    series, ramp = np.hstack([means, spreads / spreads.max(axis=0)]), np.arange(6) - 2.5
    slope = ramp @ series / (ramp @ ramp)
    # The standard deviation, with 6 − 2 degrees of freedom.
    scatter = np.linalg.norm(series - series.mean(axis=0) - np.outer(ramp, slope), axis=0) / 2
    return bool((np.abs(slope) > np.maximum(_SIGNIFICANT * scatter, _LEAST_TREND)).any())


def _is_locking(marks: FloatArray) -> bool:
    """Say whether the laps are coming to repeat, or all but do."""
    for lag in range(1, min(len(marks) // 4, MOST_LAPS) + 1):
        misses = np.abs(marks[lag:] - marks[:-lag]).max(axis=1)
        last = misses[-max(len(misses) // 3, lag) :].max()
        if lag == 1 and last < _NEARLY_REPEATING:
            return True
        if last < _LOCKING * np.ptp(marks, axis=0).max() / lag and is_orderly(marks, lag):
            return True
    return False
