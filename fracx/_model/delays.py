"""Give each delayed value a name, so that the formulas are ordinary ones in a few more unknowns.

A definition at an earlier time, d(t − a), becomes a definition of its own. In it t is t − a, a
state u is u(t − a), and u(t − b) is u(t − a − b).
"""

import dataclasses
from collections import deque
from collections.abc import Collection, Mapping
from typing import NamedTuple

from fracx._model.syntax import CONDITIONS, Formula, Node
from fracx._model.tokens import tokenize

# Each delayed value is one more column of the dense Jacobian, so they are bounded as states are.
MAX_DELAYS = 1000


class Delay(NamedTuple):
    """The value of `state` at the time t − `lag`. In sympy it is the symbol `name`."""

    state: str
    lag: str
    name: str


class _Term(NamedTuple):
    """A term of a lag. `words` is its text without regard to spaces and pasted symbols."""

    negative: bool
    words: tuple[str, ...]
    text: str


_Lag = tuple[_Term, ...]


def _terms(formula: Formula, delayed: Node) -> _Lag:
    """Return the lag of a delayed value; () if it is the constant 0."""
    terms = []
    for added in delayed.args:
        subtracted = added.kind == "negative"
        node = added.args[0] if subtracted else added
        text = formula.text[node.start : node.end]
        if node.kind == "product" and node.args[0].kind == "negative" and text[0] not in "([（":
            # The sign of -2*tau belongs to its first factor.
            subtracted, text = not subtracted, text[node.args[0].start - node.start + 1 :].strip()
        text = f"({text})" if node.kind in CONDITIONS else text
        terms.append(_Term(not subtracted, tuple(token.text for token in tokenize(text)), text))
    values = [node.value for node in delayed.args if node.value is not None]
    constant = len(values) == len(terms)
    if sum(values) > 0 if constant else all(term.negative for term in terms):
        formula.fail(
            delayed,
            f"this is an advance: it needs {delayed.text} at a later time. A delay is written "
            f"{delayed.text}(t - lag), with a lag of 0 or more.",
        )
    return () if constant and sum(values) == 0 else tuple(terms)


def _written(lag: _Lag) -> str:
    ordered = sorted(lag, key=lambda term: term.negative)
    text = " ".join(f"{'-' if term.negative else '+'} {term.text}" for term in ordered)
    return text.removeprefix("+ ")


def causes_of_change(states: Collection[str], define: Mapping[str, Formula]) -> dict[str, str]:
    """Return each name that changes in time, with a state that it depends on, or else with t.

    The definitions must be in their order of use.
    """
    causes = {name: name for name in ("t", *states)}
    for name, formula in define.items():
        if found := [causes[node.text] for node in formula.names() if node.text in causes]:
            causes[name] = next((cause for cause in found if cause != "t"), "t")
    return causes


def check_lags(formula: Formula, causes: Mapping[str, str]) -> None:
    """Refuse an advance, and a lag that is not constant in time."""
    for delayed in (node for node in formula.names() if node.kind == "delayed"):
        for node in (part for term in delayed.args for part in term.walk()):
            if node.kind in ("name", "delayed") and (cause := causes.get(node.text)):
                what = "t" if cause == "t" else f"the state {cause}"
                formula.fail(
                    node,
                    f"this lag depends on {what}, and only constant lags are solved. Write it in "
                    f"numbers and params. For a product, write '{delayed.text}*('.",
                )
        _terms(formula, delayed)


def without_lags(formula: Formula) -> str:
    """Return a formula's text with u for each u(t − lag)."""
    pieces, at = [], 0
    for node in formula.names():
        if node.kind == "delayed" and node.start >= at:
            gap = " " * formula.text[node.end : node.end + 1].isalnum()
            pieces += [formula.text[at : node.start], node.text, gap]
            at = node.end
    return "".join([*pieces, formula.text[at:]])


class Namer:
    """Rewrites formulas to hold no delayed node, and collects what the new names stand for.

    `define` gets the definitions that the rewritten formulas use, in no particular order. Those
    at an earlier time have names that no model can declare.
    """

    def __init__(
        self, define: Mapping[str, Formula], causes: Mapping[str, str], taken: Collection[str]
    ) -> None:
        self.define: dict[str, Formula] = {}
        self.delays: list[Delay] = []
        self._typed, self._causes, self._taken = define, causes, set(taken)
        self._names: dict[object, str] = {}
        # A queue, since a chain of definitions may be longer than Python's stack is deep.
        self._waiting: deque[tuple[str, Formula, _Lag]] = deque()

    def rewrite(self, formula: Formula) -> Formula:
        rewritten = self._at(formula, ())
        while self._waiting:
            name, definition, lag = self._waiting.popleft()
            self.define[name] = self._at(definition, lag)
        return rewritten

    def _at(self, formula: Formula, lag: _Lag) -> Formula:
        def visit(node: Node) -> Node:
            if node.kind not in ("name", "delayed"):
                return dataclasses.replace(node, args=tuple(map(visit, node.args)))
            if node.value is not None:
                return node
            own = _terms(formula, node) if node.kind == "delayed" else ()
            name = self._name(node.text, lag + own if node.text in self._causes else (), formula)
            if len(self.delays) > MAX_DELAYS:
                limit = f"over {MAX_DELAYS:,} delayed values, the limit"
                formula.fail(node, f"the model has {limit}. Use fewer lags.")
            return Node("name", node.start, node.end, name)

        return formula.with_tree(visit(formula.tree))

    def _name(self, name: str, lag: _Lag, within: Formula) -> str:
        """Return the name that stands for `name` at t − `lag`."""
        key = name, tuple(sorted((term.negative, term.words) for term in lag))
        if key in self._names:
            return self._names[key]
        self._names[key] = new = f"{name}#{len(self._names)}" if lag else name
        if name in self._typed:
            self._waiting.append((new, self._typed[name], lag))
        elif lag and name == "t":
            self._waiting.append((new, Formula(f"t - ({_written(lag)})", within.place), ()))
        elif lag:
            new = f"{name}_lag{sum(delay.state == name for delay in self.delays) + 1}"
            while new in self._taken:
                new += "_"
            self._taken.add(new)
            self._names[key] = new
            self.delays.append(Delay(name, _written(lag), new))
        return new
