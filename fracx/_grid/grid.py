"""The members of a run: one row of values, and the axes along which some of them vary."""

import itertools
import math
import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np

from fracx._arrays import FloatArray
from fracx._errors import InputError, shown, suggest
from fracx._model.declarations import check_inside, check_known, section
from fracx._model.model import Model
from fracx._model.numbers import to_fraction, to_number

Region = tuple[slice, ...]

# A config lists a range's values up to this many, and beyond that keeps it as it was typed.
_LONGEST_LISTED_RANGE = 1000
# An order this little above 1 is meant as 1: np.arange(0.7, 1.01, 0.05) ends at 1 + 2e-16.
_ORDER_ROUND_OFF = 1e-13


def columns(model: Model, name: str) -> slice:
    """Return where a named value lies in a member's row: params, then orders, then initials."""
    start, size = len(model.params), len(model.states)
    if name == "order":
        return slice(start, start + size)
    names = model._columns
    if name not in names:
        raise InputError(
            f"'{name}' is not a param, order, order_STATE or initial_STATE of {model.name}. "
            f"{suggest(name, ['order', *names])}"
        )
    return slice(names[name], names[name] + 1)


@dataclass(frozen=True)
class Range:
    """start, start + step, … short of stop. Each value is the double nearest its exact one."""

    text: str
    start: Fraction
    step: Fraction
    count: int

    @classmethod
    def parse(cls, text: str, place: str) -> "Range | None":
        if not (match := re.fullmatch(r"\s*range\s*\((.*)\)\s*", text, re.DOTALL)):
            return None
        given = [to_fraction(part, place) for part in match[1].split(",")]
        if len(given) > 3:
            raise InputError(f"{place}: {shown(text)} will not do. Write range(start,stop,step).")
        start, stop, step = [*([Fraction(0)] if len(given) == 1 else []), *given, Fraction(1)][:3]
        if not step or (count := math.ceil((stop - start) / step)) < 1:
            raise InputError(
                f"{place}: {shown(text)} is empty. Write range(start,stop,step), with a step "
                "that leads from start to stop."
            )
        return cls(re.sub(r"\s", "", text), start, step, count)

    def ends(self) -> tuple[float, float]:
        return float(self.start), float(self.start + (self.count - 1) * self.step)

    def expand(self) -> FloatArray:
        scale = math.lcm(self.start.denominator, self.step.denominator)
        first, stride = int(self.start * scale), int(self.step * scale)
        if max(abs(first) + abs(stride) * self.count, scale) < 2**53:
            return (first + stride * np.arange(self.count)) / scale
        exact = ((first + stride * i) / scale for i in range(self.count))
        return np.fromiter(exact, float, self.count)


def read_values(given: Any, place: str) -> float | FloatArray | Range:
    """Return one number, or the values of a sweep."""
    if isinstance(given, float | int):
        return to_number(given, place)
    if isinstance(given, range):
        given = f"range({given.start},{given.stop},{given.step})"
    if isinstance(given, str):
        if re.fullmatch(r"[-\d.]+(:[-\d.]+){1,2}|(np\.)?(arange|linspace|logspace)\(.*", given):
            raise InputError(
                f"{place}: {shown(given)} will not do. For a sweep, write range(start,stop,step), "
                "which excludes its stop, or a list such as [0.8,0.9]."
            )
        return Range.parse(given, place) or to_number(given, place)
    if isinstance(given, bytes) or not (
        isinstance(given, Sequence) or getattr(given, "ndim", None)
    ):
        return to_number(given, place)
    items = given if isinstance(given, Sequence) else np.asarray(given).tolist()
    values = np.array([to_number(item, place) for item in items])
    if not len(values):
        raise InputError(f"{place}: the list is empty. Give one value or more.")
    distinct, counts = np.unique(values, return_counts=True)
    if counts.max() > 1:
        raise InputError(f"{place}: {distinct[counts.argmax()]:g} is listed twice. Keep one.")
    return values


def write_values(values: float | FloatArray | Range) -> float | list[float] | str:
    """Return what `read_values` reads back as the same."""
    if isinstance(values, Range):
        return values.text if values.count > _LONGEST_LISTED_RANGE else values.expand().tolist()
    return values if isinstance(values, float) else values.tolist()


def first_value(given: Any, place: str) -> float:
    values = read_values(given, place)
    if isinstance(values, Range):
        return float(values.start)
    return values if isinstance(values, float) else float(values[0])


def _ends(values: float | FloatArray | Range) -> tuple[float, float]:
    if isinstance(values, float):
        return values, values
    return values.ends() if isinstance(values, Range) else (values.min(), values.max())


@dataclass(frozen=True, eq=False)
class Axis:
    """A dimension of a run. `name` is the param, order or initial value that varies along it."""

    name: str
    given: FloatArray | Range

    @property
    def size(self) -> int:
        return self.given.count if isinstance(self.given, Range) else len(self.given)

    @cached_property
    def values(self) -> FloatArray:
        return self.given.expand() if isinstance(self.given, Range) else self.given


class Grid:
    """Every combination of the swept values. Axes go in the order: orders, params, initials."""

    def __init__(
        self, model: Model, order: Any, params: Any, initial: Any, taken: Collection[str]
    ) -> None:
        self.model, orders = model, _read_order(model, order)
        self.given = {
            **orders,
            **_read_section(params, model.params, "model.params", "param"),
            **{f"initial_{s}": v for s, v in _read_initial(model, initial).items()},
        }
        fixed = [
            values if isinstance(values, float) else math.nan for values in self.given.values()
        ]
        count = len(orders)
        start = len(model.params) + count
        by_state = fixed[:count] * (len(model.states) // count)
        self.row = np.array(fixed[count:start] + by_state + fixed[start:])
        self.axes: dict[str, Axis] = {}
        self._columns: list[slice] = []
        self.shape: tuple[int, ...] = ()
        if any(map(math.isnan, fixed)):
            self._add_axes(taken)
        self.size = math.prod(self.shape)

    def _add_axes(self, taken: Collection[str]) -> None:
        model, used = self.model, {name.casefold() for name in taken}
        used.update(name.casefold() for name in self.given if name not in model.params)
        for name, values in self.given.items():
            if isinstance(values, float):
                continue
            dim = name
            while dim.casefold() in used and (name in model.params or self._has_axis(dim)):
                dim = f"param_{dim}"
            used.add(dim.casefold())
            self.axes[dim] = Axis(name, values)
            self._columns.append(columns(model, name))
        self.shape = tuple(axis.size for axis in self.axes.values())

    def order_ends(self) -> dict[str, tuple[float, float]]:
        """Return the lowest and highest value under each key that gives an order."""
        names = ["order"] if "order" in self.given else [f"order_{s}" for s in self.model.states]
        return {name.replace("_", ".", 1): _ends(self.given[name]) for name in names}

    def _has_axis(self, dim: str) -> bool:
        return dim.casefold() in map(str.casefold, self.axes)

    def rows(self, indices: Sequence[tuple[int, ...]]) -> FloatArray:
        """Return the values of the members at `indices`, a row to each."""
        rows = np.tile(self.row, (len(indices), 1))
        for number, (axis, place) in enumerate(zip(self.axes.values(), self._columns, strict=True)):
            rows[:, place] = axis.values[[index[number] for index in indices], None]
        return rows

    def regions(self, chunk: tuple[int, ...]) -> Iterator[Region]:
        """Yield the boxes of shape `chunk` that tile the grid."""
        starts = (range(0, size, step) for size, step in zip(self.shape, chunk, strict=True))
        for corner in itertools.product(*starts):
            spans = zip(corner, chunk, self.shape, strict=True)
            yield tuple(slice(start, min(start + step, size)) for start, step, size in spans)


def indices_in(region: Region) -> list[tuple[int, ...]]:
    return list(itertools.product(*(range(part.start, part.stop) for part in region)))


def _read_section(
    given: Any, defaults: Mapping[str, float], place: str, kind: str
) -> dict[str, Any]:
    if given is None:
        return dict(defaults.items())
    values = section(given, place, lambda value, name: read_values(value, f"{place}.{name}"))
    check_known(values, defaults, place, kind)
    return {**defaults, **values}


def _read_initial(model: Model, given: Any) -> dict[str, Any]:
    initial = _read_section(given, model.initial, "model.initial", "state")
    for state, values in initial.items() if given is not None else ():
        for end in _ends(values):
            check_inside(end, model.domain[state], f"model.initial.{state}")
    return initial


def _read_order(model: Model, given: Any) -> dict[str, Any]:
    if given is None:
        raise InputError("order: it is needed. Give a number in (0, 1], such as order=0.9.")
    if isinstance(given, float) or not isinstance(given, Mapping):
        return {"order": _read_orders(given, "order")}
    orders = section(given, "order", lambda value, name: _read_orders(value, f"order.{name}"))
    check_known(orders, model.states, "order", "state")
    if missing := [state for state in model.states if state not in orders]:
        raise InputError(
            f"order: state '{missing[0]}' has no order. Give one to each of "
            f"{', '.join(model.states[:24])}, or one number for all."
        )
    if model.uses("order") and not all(
        isinstance(value, float) and value == orders[model.states[0]] for value in orders.values()
    ):
        raise InputError(
            "order: the formulas use 'order', which has no meaning when the states' orders "
            f"differ. Write order_{model.states[0]} and its like in them, or give one order."
        )
    return {f"order_{s}": orders[s] for s in model.states}


def _read_orders(given: Any, place: str) -> Any:
    values = read_values(given, place)
    if not isinstance(values, Range) and _ends(values)[1] > 1:
        values = np.where((values > 1) & (values < 1 + _ORDER_ROUND_OFF), 1.0, values)
        values = read_values(values.tolist(), place)
    return values
