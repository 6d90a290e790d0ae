"""What is fitted: the free names, their bounds, and the coordinates in which the search moves."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from fracx import InputError, Model
from fracx.plugin import Experiment, FloatArray, Member, suggest

from .._values import orders_of, read_names

# The default lower bound of an order. Order 0 can't be solved, and near it a solution is almost a
# jump at t = 0, whose shape hardly depends on the order.
LEAST_ORDER = 0.05
# What an upper bound of 2 stands for, since order 2 itself can't be solved.
_GREATEST_ORDER = 1.99
# A value's starting size over its width in `Coordinates`. A larger ratio keeps the steps relative
# down to smaller values, and puts a change of sign farther away.
SIZE_PER_WIDTH = 8

_FREE, _BOUNDS = "analysis.fit.free", "analysis.fit.bounds"


class Coordinates(NamedTuple):
    """z = asinh(value / width).

    A step in z changes a large value by a factor, whatever its unit, and yet leads through zero.
    """

    width: FloatArray

    def of(self, values: FloatArray) -> FloatArray:
        return np.arcsinh(values / self.width)

    def values(self, z: FloatArray) -> FloatArray:
        return self.width * np.sinh(z)

    def stretch(self, values: FloatArray) -> FloatArray:
        """Return d value / dz."""
        return np.hypot(values, self.width)


def read_free(given: Sequence[str], experiment: Experiment) -> tuple[str, ...]:
    """Return the free names as the model spells them."""
    free, orders = read_names(given, experiment.model, _FREE), orders_of(experiment.model)
    for name in free:
        if name in orders[1:] and "order" in free:
            raise InputError(f"{_FREE}: 'order' is every state's, so it covers '{name}'. Keep one.")
        for swept in experiment.swept.values():
            if swept == name or ("order" in (swept, name) and {swept, name} <= set(orders)):
                how = "" if swept == name else f" (as {swept})"
                raise InputError(
                    f"{_FREE}: '{name}' is both free and swept{how}. Give it one value, which "
                    "the fit starts from, or leave it out of the list."
                )
    return free


def limits(name: str, model: Model) -> tuple[float, float]:
    """Return the widest bounds that a param or an initial value can have."""
    if any(delay.lag == name for delay in model.delays):
        return 0.0, math.inf
    if name in model.params:
        return -math.inf, math.inf
    return model.domain[name.removeprefix("initial_")]


def read_bounds(
    given: Mapping[str, Sequence[float | str | None]], free: Sequence[str], member: Member
) -> dict[str, tuple[float | None, float | None]]:
    """Return the bounds that were given, with None for an open end."""
    bounds, model = {}, member.model
    for name, ends in given.items():
        place = f"{_BOUNDS}.{name}"
        if name not in free:
            raise InputError(f"{place}: '{name}' is not free. {suggest(name, free)}")
        bounds[name] = _end(ends[0], "-", place), _end(ends[1], "+", place)
        low, high = bounds_of(name, bounds, model)
        if low >= high:
            raise InputError(
                f"{place}: [{low:g}, {high:g}] leaves no room. Put the lower end first; to fix "
                f"'{name}', leave it out of {_FREE}."
            )
        if name in orders_of(model):
            # A derivative may have no solution at the default lower bound. Trials there just fail.
            for end in (low, high) if bounds[name][0] else (high,):
                member.replace({name: end}).check(place)
            continue
        least, most = limits(name, model)
        if low < least or high > most:
            raise InputError(
                f"{place}: [{low:g}, {high:g}] reaches outside [{least:g}, {most:g}], where "
                f"'{name}' must lie. Narrow it."
            )
    return bounds


def _end(given: float | str | None, sign: str, place: str) -> float | None:
    word = str(given).strip().lower().replace("−", "-")
    endless = word.lstrip("+-.") in ("inf", "infinity", "∞")
    if given is None or (endless and word.startswith("-") == (sign == "-")):
        return None
    if isinstance(given, str):
        raise InputError(f"{place}: '{given}' will not do. Give a number, or null for no bound.")
    return given


def bounds_of(name: str, given: Mapping[str, Sequence[Any]], model: Model) -> tuple[float, float]:
    """Return the bounds that hold for a name. An order passes 1 only if its bounds ask for it."""
    low, high = given.get(name, (None, None))
    if name in orders_of(model):
        if high is None:
            high = 1.0 if (low or 0) < 1 else _GREATEST_ORDER
        return low or min(LEAST_ORDER, high / 2), _GREATEST_ORDER if high == 2 else high
    least, most = limits(name, model)
    return least if low is None else low, most if high is None else high
