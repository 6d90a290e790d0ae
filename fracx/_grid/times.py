"""A run's output times."""

from functools import cached_property
from typing import Any

import numpy as np

from fracx._arrays import FloatArray
from fracx._errors import InputError
from fracx._grid.grid import Range, read_values, write_values
from fracx._model.numbers import to_integer, to_positive

DEFAULT_T_END = 500
DEFAULT_SAMPLES = 2001
# Solvers take steps far shorter than a time, and powers of them, which must all fit in a double.
_SHORTEST, _LONGEST = 1e-100, 1e100


class Times:
    """Output times as they were asked for. They are listed only once they are known to fit."""

    def __init__(self, t_end: Any, samples: Any, t_eval: Any) -> None:
        self._t_end = to_positive(t_end, "t_end")
        self.size = to_integer(samples, "samples", least=2)
        _check_scale(self._t_end, "t_end")
        self._listed: FloatArray | Range | None = None
        if t_eval is None:
            return
        listed = read_values(t_eval, "t_eval")
        self._listed = listed = np.array([listed]) if isinstance(listed, float) else listed
        self.size = listed.count if isinstance(listed, Range) else len(listed)
        ends = np.unique(listed.ends()) if isinstance(listed, Range) else listed
        backwards = listed.step < 0 if isinstance(listed, Range) else (np.diff(ends) <= 0).any()
        if backwards or ends[0] < 0 or ends[-1] <= 0:
            raise InputError(
                "t_eval: the times must increase, start at 0 or later, and end above 0. "
                "The solution always starts at t = 0."
            )
        for time in (ends[ends > 0][0], ends[-1]):
            _check_scale(time, "t_eval")

    @cached_property
    def values(self) -> FloatArray:
        if self._listed is not None:
            return self._listed.expand() if isinstance(self._listed, Range) else self._listed
        # Multiplying first gives 0.3 and not 0.30000000000000004, so that `sel` finds it.
        times = np.arange(self.size) * self._t_end / (self.size - 1)
        times[-1] = self._t_end
        return times

    def config(self) -> dict[str, Any]:
        if self._listed is None:
            return {"t_end": self._t_end, "samples": self.size}
        return {"t_eval": write_values(self._listed)}


def _check_scale(time: float, place: str) -> None:
    if not _SHORTEST <= time <= _LONGEST:
        raise InputError(
            f"{place}: {time:g} is outside [{_SHORTEST:g}, {_LONGEST:g}]. Rescale the time."
        )
