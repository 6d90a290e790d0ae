"""What is explored: an experiment, the values that a user may change, and their sliders' ranges."""

import math
from collections.abc import Mapping
from decimal import Decimal
from typing import Any, NamedTuple

from fracx._contracts.experiment import Experiment
from fracx._errors import InputError
from fracx._explore.command import command

# A slider reaches at least this multiple of its first value, and has 100 to 1,000 steps a side.
_REACH = 3
_STEPS = 100
# Orders go in steps that hit 0.9, and are fine enough to close in on a Hopf point.
_ORDER_STEP = Decimal("0.005")
_LOWEST_ORDER = 0.05
# No param can have this name, as one could have `t_end`.
_T_END = "last time"


class Scale(NamedTuple):
    """A slider's positions: the whole numbers from `low` to `high`, each so many times `step`.

    The browser never sees a value, so it cannot round one, however small.
    """

    low: int
    high: int
    step: Decimal

    def value(self, position: float) -> float:
        return float(round(position) * self.step)

    def position(self, value: float) -> int:
        return min(max(round(Decimal(value) / self.step), self.low), self.high)

    def holds(self, value: float) -> bool:
        return self.value(self.low) <= value <= self.value(self.high)


class Knob(NamedTuple):
    """A value to change. `name` is as for `Member.value`, except for the last time."""

    name: str
    group: str
    title: str
    start: float
    limits: tuple[float, float] = (-math.inf, math.inf)
    signed: bool = False
    """Whether the slider goes below 0 even from a value that is not negative."""
    size_at_zero: float = 1.0

    def scale(self, value: float) -> Scale:
        """Return a range around a value, with round ends and within the limits."""
        low, high = self.limits
        if self.group == "Order":
            top = high if value > 1 else 1
            return Scale(
                round(low / float(_ORDER_STEP)), round(top / float(_ORDER_STEP)), _ORDER_STEP
            )
        size = _REACH * Decimal(abs(value)) if value else Decimal(repr(self.size_at_zero))
        unit = Decimal(1).scaleb(size.adjusted())
        end = next(unit * digit for digit in (1, 2, 5, 10) if unit * digit >= size)
        first = max(-end if self.signed or value < 0 else Decimal(0), Decimal(repr(low)))
        last = min(end, Decimal(repr(high)))
        step = Decimal(1).scaleb((min(last - first, end) / _STEPS).adjusted())
        lowest = math.ceil(first / step)
        return Scale(lowest, max(math.floor(last / step), lowest + 1), step)


class Subject:
    """One member's experiment. `arguments` give it to `fracx run`, or are None if none can."""

    def __init__(self, experiment: Experiment, arguments: list[str] | None) -> None:
        if experiment.swept:
            name = next(iter(experiment.swept.values()))
            raise InputError(f"{name}: explore shows one member. Give one value, and slide it.")
        if experiment.solver is None:
            raise InputError("solver: explore needs one. Leave out solver=none.")
        experiment._check_problem()
        experiment._check_start()
        self.model = experiment.model
        self.knobs = _knobs(experiment)
        self.start = {knob.name: knob.start for knob in self.knobs}
        self._first, self._arguments = experiment, arguments

    def _keywords(self, values: Mapping[str, float]) -> dict[str, Any]:
        """Return the values as keywords of `fracx.run`."""
        states = self.model.states
        order = values["order"] if "order" in values else {s: values[f"order_{s}"] for s in states}
        return {
            "order": order,
            **({"t_end": values[_T_END]} if _T_END in values else {}),
            "params": {name: values[name] for name in self.model.params},
            "initial": {state: values[f"initial_{state}"] for state in states},
        }

    def experiment(self, values: Mapping[str, float]) -> Experiment:
        """Return the experiment at these values, checked as the command's would be."""
        first = self._first
        keywords = first._times.config() | self._keywords(values)
        made = Experiment(self.model, derivative=first.derivative, solver=first.solver, **keywords)
        made._check_problem()
        return made

    def command(self, values: Mapping[str, float]) -> str:
        """Return the command that repeats a view, or else the keywords that do so in Python."""
        keywords = self._keywords(values)
        if self._arguments is None:
            given = ", ".join(f"{key}={value!r}" for key, value in keywords.items())
            return f"# No command can name what was defined in Python. Give fracx.run:\n{given}"
        changed = {name for name, value in values.items() if value != self.start[name]}
        return command(self._arguments, keywords, changed)


def _knobs(experiment: Experiment) -> list[Knob]:
    model, given = experiment.model, experiment._grid.given

    def titled(text: str, name: str) -> str:
        return f"{text}: {model.labels[name]}" if model.labels.get(name) else text

    highest = 2 - float(_ORDER_STEP) if experiment.derivative.above_one else 1.0
    orders = ["order"] if "order" in given else [f"order_{state}" for state in model.states]
    knobs = [
        Knob(name, "Order", name.replace("_", " of ", 1), given[name], (_LOWEST_ORDER, highest))
        for name in orders
    ]
    if t_end := experiment._times.config().get("t_end"):
        knobs.append(Knob(_T_END, "Time", "t_end", t_end, (math.ulp(0), math.inf)))
    signed = any(low < 0 for low, _ in model.domain.values())
    for name in model.params:
        value = given[name]
        knobs.append(Knob(name, "Params", titled(name, name), value, signed=signed and not value))
    largest = max(abs(given[f"initial_{state}"]) for state in model.states) or 1.0
    for state, limits in model.domain.items():
        name, title = f"initial_{state}", titled(f"{state}(0)", state)
        knobs.append(Knob(name, "Start", title, given[name], limits, True, largest))
    return knobs
