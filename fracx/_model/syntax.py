"""A formula: its text, its tree, and errors that point into it. No text is evaluated as Python."""

import copy
from collections.abc import Collection
from typing import NoReturn

from fracx._errors import InputError, nearest, shown
from fracx._model.functions import FUNCTIONS
from fracx._model.parser import Parser
from fracx._model.tokens import Token
from fracx._model.tree import CONDITIONS, Node, fold

__all__ = ["CONDITIONS", "Formula", "Node", "fold"]

# Characters in one formula: some twenty printed pages. It bounds the time to read one.
MAX_LENGTH = 50_000


class Formula:
    """A parsed formula that can point at any piece of its text.

    The names in `timed` may be followed by a time, as in u(t - tau).
    """

    def __init__(self, text: str, place: str, timed: Collection[str] = ()) -> None:
        if len(text) > MAX_LENGTH:
            raise InputError(
                f"{place}: the formula has {len(text):,} characters and the limit is "
                f"{MAX_LENGTH:,}. Name repeated parts under 'define'."
            )
        self.text = text
        self.place = place
        self.tree = Parser(text, self.fail, timed).parse()

    def with_tree(self, tree: Node) -> "Formula":
        changed = copy.copy(self)
        changed.tree = tree
        return changed

    def fail(self, at: Node | Token, message: str) -> NoReturn:
        left = max(0, at.start - 50)
        line = "".join(c if c.isprintable() else " " for c in self.text[left : left + 100])
        marks = "^" * max(1, min(at.end, left + 100) - at.start)
        indent = " " * (at.start - left)
        raise InputError(f"{self.place}: {message}\n    {line}\n    {indent}{marks}")

    def names(self) -> list[Node]:
        named = (node for node in self.tree.walk() if node.kind in ("name", "delayed"))
        return [node for node in named if node.value is None]

    def check_names(self, known: Collection[str]) -> None:
        for node in self.names():
            if node.text not in known:
                self.fail(node, f"unknown name {shown(node.text)}. {_mend(node.text, known)}")


def _mend(name: str, known: Collection[str]) -> str:
    if name == "e":
        return "Write exp(x) for e^x, or declare 'e' under 'params'."
    if factors := _split(name, known):
        return f"Did you mean '{'*'.join(factors)}'?"
    if close := nearest(name, known):
        return f"Did you mean '{close}'?"
    if name in FUNCTIONS and name != "gamma":
        return f"A function needs brackets: {name}(x)."
    return "Declare it under 'params', or give it an equation."


def _split(name: str, known: Collection[str]) -> list[str] | None:
    """Return the fewest known names that spell `name` when run together."""
    best: dict[int, list[str]] = {0: []}
    for end in range(1, min(len(name), 60) + 1):
        ways = [[*way, name[at:end]] for at, way in best.items() if name[at:end] in known]
        if ways:
            best[end] = min(ways, key=len)
    return best.get(len(name))
