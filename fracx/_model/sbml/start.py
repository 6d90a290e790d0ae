"""The values at t = 0, where initial assignments and assignment rules hold together."""

import math

from fracx._errors import InputError
from fracx._model.sbml.system import System
from fracx._model.syntax import Node, fold


class Start:
    """Works out values at t = 0 and, for a delayed value, before it."""

    def __init__(self, system: System) -> None:
        self._system = system
        self._formulas = system.starts | system.define
        self._values: dict[tuple[str, float], float] = {}
        self._begun: list[str] = []

    def value(self, name: str, time: float = 0.0) -> float:
        if name == "t":
            return time
        if (name, time) not in self._values:
            self._values[name, time] = self._worked_out(name, time)
        return self._values[name, time]

    def _worked_out(self, name: str, time: float) -> float:
        if name in self._begun:
            circle = " → ".join([*self._begun[self._begun.index(name) :], name][:10])
            raise InputError(
                f"{self._system.place_of(name)}: the values at t = 0 run in a circle ({circle}). "
                "Give one of them a number."
            )
        tree = self._system.parsed(name, self._formulas[name]).tree
        self._begun.append(name)
        try:
            value = self._evaluated(tree, time)
        except InputError:
            raise
        except (ArithmeticError, ValueError):
            value = math.nan
        self._begun.pop()
        if not math.isfinite(value):
            raise InputError(
                f"{self._system.place_of(name)}: it has no finite value at t = 0. Check the terms "
                f"of {self._formulas[name].text[:200]}."
            )
        return value

    def _evaluated(self, node: Node, time: float) -> float:
        if node.value is not None:
            return node.value
        # Lazily, since what a condition rules out needs no value.
        args = (self._evaluated(arg, time) for arg in node.args)
        if node.kind in ("name", "delayed"):
            return self.value(node.text, time + sum(args))
        if node.kind in ("and", "or"):
            return float(all(args) if node.kind == "and" else any(args))
        if node.text == "if":
            return self._evaluated(node.args[1 if next(args) else 2], time)
        return fold(node.kind, node.text, list(args))
