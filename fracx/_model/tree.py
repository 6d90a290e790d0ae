"""The tree of a formula, and the value of its constant parts."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

from fracx._model.functions import COMPARISONS, FUNCTIONS

Kind = Literal[
    "number", "name", "sum", "product", "negative", "inverse", "power", "call",
    "comparison", "and", "or", "not", "delayed",
]  # fmt: skip
CONDITIONS = ("comparison", "and", "or", "not")


@dataclass(frozen=True, eq=False)
class Node:
    """A piece of a formula. `value` is set where the piece is a constant.

    The `text` of a comparison holds its operators, with spaces between those of a chain. A
    delayed value has its name as `text`, and as `args` the terms that are added to t.
    """

    kind: Kind
    start: int
    end: int
    text: str = ""
    args: tuple["Node", ...] = ()
    value: float | None = None

    def walk(self) -> Iterator["Node"]:
        stack = [self]
        while stack:
            node = stack.pop()
            yield node
            stack.extend(reversed(node.args))


def fold(kind: Kind, text: str, values: list[float]) -> float:
    """Return the value of a node whose arguments have these values."""
    match kind:
        case "sum":
            return math.fsum(values)
        case "product":
            return math.prod(values)
        case "negative":
            return -values[0]
        case "inverse":
            return 1 / values[0]
        case "power":
            return math.pow(*values)
        case "comparison":
            links = zip(text.split(), values, values[1:], strict=False)
            return float(all(COMPARISONS[sign](a, b) for sign, a, b in links))
        case "and":
            return float(all(values))
        case "or":
            return float(any(values))
        case "not":
            return float(not values[0])
    return float(FUNCTIONS[text](*values))
