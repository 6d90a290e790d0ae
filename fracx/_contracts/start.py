"""Whether a run can start: its formulas must have a value at t = 0."""

import numpy as np

from fracx._arrays import FloatArray
from fracx._compile.field import Compiled
from fracx._compile.function import passing_on_errors
from fracx._errors import InputError
from fracx._grid.grid import Grid
from fracx._model.model import Model

# The members that `check_start` tries at most, which takes a fraction of a second.
_STARTS_TRIED = 4096
# A message lists this many values of the point.
_MOST_SHOWN = 12


def check_start(grid: Grid, compiled: Compiled) -> None:
    """Refuse a run none of whose members, as far as a sample shows, has a rate at t = 0."""
    model = grid.model
    for number in np.linspace(0, grid.size - 1, min(grid.size, _STARTS_TRIED)).round().astype(int):
        rows = grid.rows([tuple(map(int, np.unravel_index(number, grid.shape)))])
        constants = compiled.constants(rows)[0]
        point = _start_point(model, compiled, rows[0, -len(model.states) :], constants)
        with passing_on_errors():
            rate = compiled.start_rate(point, constants)
        if np.isfinite(rate).all():
            return
    first = int(np.isfinite(rate).argmin())
    delayed = (f"{delay.state}(t - ({delay.lag}))" for delay in model.delays)
    start = zip([*model.states, *delayed][:_MOST_SHOWN], point, strict=False)
    given = "initial values, the history" if model.history else "initial values"
    raise InputError(
        f"model.initial: the equation of {model.states[first]} is {rate[first]} at the "
        f"start (t = 0, {', '.join(f'{state} = {value:g}' for state, value in start)}). "
        f"Change the {given} or the params, so that every formula has a value there."
    )


def _start_point(
    model: Model, compiled: Compiled, initial: FloatArray, constants: FloatArray
) -> FloatArray:
    """Return the states and the delayed values at t = 0. A lag of 0 reads the initial value."""
    if not model.delays:
        return initial
    lags = constants[: len(model.delays)]
    states = [model.states.index(delay.state) for delay in model.delays]
    past = compiled.history(-lags, constants)[range(len(lags)), states]
    return np.concatenate([initial, np.where(lags > 0, past, initial[states])])
