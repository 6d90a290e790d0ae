"""Measure what an even grid misses of a forcing.

Short pulses can fall between the nodes of two grids alike, which then agree on a wrong exponent.
So J's mean over time, at one fixed state, is compared with its mean over far more times.
"""

import numpy as np

from fracx.plugin import Block, FloatArray, Member

from ._scheme import node_times, node_weights

# The times of the reference. The number is prime, so that no round period fits their spacing.
_SAMPLES = 100_003
# J is held at so many times at once.
_CHUNK = 1024


class Forcing:
    """J(t) at a fixed state, from `start` to the end of the horizon."""

    def __init__(self, member: Member, state: FloatArray, start: float) -> None:
        self._block, self._state, self._start = Block([member]), state, start
        self._end = float(member.times[-1])
        times = start + (np.arange(_SAMPLES) + 0.5) / _SAMPLES * (self._end - start)
        self._reference = self._mean(times, np.ones(_SAMPLES))

    def missed(self, steps: int) -> float:
        """Return the rate by which the error of a grid's mean could raise the fastest growth."""
        times = node_times(self._end, steps)
        times = times[round(len(times) * self._start / self._end) :]
        mean = self._mean(times, np.resize(node_weights(), len(times)))
        size, error = np.abs(self._reference), np.abs(mean - self._reference)
        radii = np.abs(np.linalg.eigvals([size, size + error])).max(axis=1)
        return float(np.ptp(radii ** (1 / self._block.order.max())))

    def _mean(self, times: FloatArray, weights: FloatArray) -> FloatArray:
        from ._kernels import jacobians

        block, size = self._block, len(self._state)
        path, total = np.tile(self._state, (_CHUNK, 1)), np.zeros((size, size))
        for first in range(0, len(times), _CHUNK):
            part = slice(first, first + _CHUNK)
            slopes = np.empty((len(times[part]), size, size))
            jacobians(block.field, block.constants[0], times[part], path, slopes)
            # The solution is not at this state at these times, so J need not have a value there.
            total += np.tensordot(weights[part], np.where(np.isfinite(slopes), slopes, 0), 1)
        return np.asarray(total / weights.sum())
