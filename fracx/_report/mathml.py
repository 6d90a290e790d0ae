"""Typeset a model's formulas as MathML, in the form in which they were typed."""

import itertools
import re
from collections.abc import Iterable, Mapping
from typing import Any

from markupsafe import Markup

from fracx._errors import InputError
from fracx._model.syntax import CONDITIONS, Formula, Node
from fracx._text import GREEK, Name

_ORDER_LETTERS = ("q", "alpha", "nu", "sigma")
# A formula is looked for after at most this many words of a clause; each try is a parse.
_MOST_LEADING_WORDS = 8
_FENCES = {"abs": "||", "floor": "⌊⌋", "ceil": "⌈⌉"}
_SIGNS = {"<=": "≤", ">=": "≥", "==": "=", "!=": "≠"}


def _tag(name: str, *parts: str) -> Markup:
    """Return an element. A part that is not already markup is escaped."""
    return Markup("<{0}>{1}</{0}>").format(name, Markup().join(parts))


def _fenced(inner: Markup, fences: str = "()") -> Markup:
    fence = Markup('<mo stretchy="{}" lspace="0" rspace="0">{}</mo>')
    left, right = (fence.format(str("<mfrac>" in inner).lower(), sign) for sign in fences)
    return _tag("mrow", left, inner, right)


def _inline(*parts: Markup) -> Markup:
    return Markup('<math displaystyle="true">{}</math>').format(Markup().join(parts))


_THIN = Markup('<mspace width="0.17em"></mspace>')
_MINUS = _tag("mo", "−")


def _word(text: str) -> Markup:
    return _tag("mtext", f"\u00a0{text}\u00a0")


class Typesetter:
    """The formulas of one model. `order` is a letter that the model leaves free."""

    def __init__(self, config: Mapping[str, Any]) -> None:
        self.model = config["model"]
        self.given_order = config["order"]
        self.by_state = isinstance(self.given_order, Mapping)
        self.names = {
            name for key in ("initial", "params", "define") for name in self.model.get(key, ())
        }
        self.timed = {*self.model["initial"], *self.model.get("define", ())}
        bases = {Name.of(name).base for name in self.names}
        self.order = next((letter for letter in _ORDER_LETTERS if letter not in bases), "order")
        self.orders = {f"order_{state}": state for state in self.model["initial"]}

    def equations(self) -> list[tuple[Markup, Markup]]:
        """Return the two sides of each equation, then of each definition and history."""
        sides = []
        for state, text in self.model.get("equations", {}).items():
            order = self.name(f"order_{state}" if self.by_state else "order")
            left = _tag("msup", _tag("mi", "D"), order) + _THIN + self.name(state)
            sides.append((_inline(left), self.formula(text)))
        for name, text in self.model.get("define", {}).items():
            sides.append((self.symbol(name), self.formula(text)))
        for state, text in self.model.get("history", {}).items():
            past = _fenced(_tag("mrow", self.name("t"), _tag("mo", "<"), _tag("mn", "0")))
            sides.append((_inline(self.name(state), past), self.formula(text)))
        return sides

    def values(self) -> list[tuple[Markup, Any, str]]:
        """Return the symbol, value and meaning of each order, param, initial value and slope."""
        orders = {"order": self.given_order}
        if self.by_state:
            orders = {f"order_{state}": value for state, value in self.given_order.items()}
        labels, zero = self.model.get("labels", {}), _fenced(_tag("mn", "0"))
        rows = [(self.symbol(name), value, "order") for name, value in orders.items()]
        for name, value in self.model.get("params", {}).items():
            rows.append((self.symbol(name), value, labels.get(name, "")))
        for state, value in self.model["initial"].items():
            meaning = f"{labels[state]}, at the start" if state in labels else "initial value"
            rows.append((_inline(self.name(state), zero), value, meaning))
        for state, value in self.model.get("slope", {}).items():
            rate = _tag("msup", self.name(state), _tag("mo", "′"))
            rows.append((_inline(rate, zero), value, "initial slope"))
        return rows

    def symbol(self, name: str) -> Markup:
        return _inline(self.name(name))

    def formula(self, text: str) -> Markup:
        """Return a piece to each term, since a browser breaks lines only between pieces."""
        tree = Formula(text, "equation", self.timed).tree
        terms = self._terms(tree) if tree.kind == "sum" else [self._node(tree)]
        # An empty operand makes the sign that follows it binary.
        pieces = [terms[0], *(_tag("mi") + term for term in terms[1:])]
        return Markup("<wbr>").join(map(_inline, pieces))

    def among_words(self, text: str) -> Markup:
        """Return a table's text with the formulas typeset that end it, or end a clause of it."""
        return Markup(", ").join(map(self._clause, re.split(r", (?![^()]*\))", text)))

    def _clause(self, text: str) -> Markup:
        left, equals, right = text.partition(" = ")
        if equals and left in self.names and self._parsed(right):
            return self.symbol(left) + " = " + self.formula(right)
        for word in itertools.islice(re.finditer(r"\S+", text), _MOST_LEADING_WORDS):
            found = self._parsed(text[word.start() :])
            if found and found.tree.args and found.names():
                return text[: word.start()] + self.formula(found.text)
            if not word[0].isalpha():
                break
        return Markup.escape(text)

    def _parsed(self, text: str) -> Formula | None:
        try:
            formula = Formula(text, "table", self.timed)
        except InputError:
            return None
        if formula.tree.kind in CONDITIONS:  # in a table, "u and v" is prose
            return None
        known = {*self.names, *self.orders, "order", "t"}
        return formula if all(node.text in known for node in formula.names()) else None

    def name(self, name: str) -> Markup:
        if name in self.orders:
            return _tag("msub", self.name("order"), self.name(self.orders[name]))
        base, index = Name.of(self.order if name == "order" else name)
        letter = _tag("mi", GREEK.get(base, base))
        if not index:
            return letter
        return _tag(
            "msub", letter, _tag("mn" if index.isdigit() else "mi", GREEK.get(index, index))
        )

    def _node(self, node: Node) -> Markup:
        match node.kind:
            case "number":
                return _number(node.text)
            case "name":
                return self.name(node.text)
            case "delayed":
                now = Node("name", node.start, node.end, "t")
                time = Node("sum", node.start, node.end, args=(now, *node.args))
                return _tag("mrow", self.name(node.text), _fenced(self._node(time)))
            case "sum":
                return _tag("mrow", *self._terms(node))
            case "negative":
                return _tag("mrow", _MINUS, self._operand(node.args[0], "sum", "negative"))
            case "power":
                base, exponent = node.args
                bare = base.kind == "name" or (
                    base.kind == "number" and "e" not in base.text.lower()
                )
                raised = self._node(base) if bare else _fenced(self._node(base))
                return _tag("msup", raised, self._node(exponent))
            case "call":
                return self._cases(node) if node.text == "if" else self._call(node)
            case "comparison" | "and" | "or" | "not":
                return self._condition(node)
        return self._product(node)

    def _condition(self, node: Node) -> Markup:
        if node.kind == "not":
            return _tag("mrow", _word("not"), self._operand(node.args[0]))
        if node.kind == "comparison":
            signs = [_tag("mo", _SIGNS.get(sign, sign)) for sign in node.text.split()]
            parts = [self._operand(arg) for arg in node.args]
        else:
            signs = [_word(node.kind)] * (len(node.args) - 1)
            parts = [
                (self._operand if a.kind in ("and", "or") else self._node)(a) for a in node.args
            ]
        return _tag("mrow", parts[0], *(a + b for a, b in zip(signs, parts[1:], strict=True)))

    def _cases(self, node: Node) -> Markup:
        """Return a choice as cases behind a brace. An `if` in the last branch adds rows."""
        rows = []
        while node.kind == "call" and node.text == "if":
            condition, value, node = node.args
            rows.append((self._node(value), _word("if") + self._node(condition)))
        rows.append((self._node(node), _word("otherwise")))
        cell = Markup('<mtd style="text-align: left">{}</mtd>')
        table = _tag("mtable", *(_tag("mtr", *map(cell.format, row)) for row in rows))
        return _tag("mrow", _tag("mo", "{"), table)

    def _operand(self, node: Node, *fenced: str) -> Markup:
        """Return a node, in brackets if it is a condition or of one of the given kinds."""
        kind = "negative" if _starts_negative(node) and node.kind == "product" else node.kind
        return _fenced(self._node(node)) if kind in (*fenced, *CONDITIONS) else self._node(node)

    def _terms(self, node: Node) -> list[Markup]:
        terms = [self._operand(node.args[0], "sum")]
        for term in node.args[1:]:
            sign, size = ("−", term.args[0]) if term.kind == "negative" else ("+", term)
            terms.append(_tag("mo", sign) + self._operand(size, "sum", "negative"))
        return terms

    def _product(self, node: Node) -> Markup:
        above = [factor for factor in node.args if factor.kind != "inverse"]
        below = [factor.args[0] for factor in node.args if factor.kind == "inverse"]
        negative = above[0].kind == "negative"
        above[0] = above[0].args[0] if negative else above[0]
        if below:
            parts = (self._node(s[0]) if len(s) == 1 else self._factors(s) for s in (above, below))
            product = _tag("mfrac", *parts)
        else:
            product = self._factors(above)
        return _tag("mrow", _MINUS, product) if negative else product

    def _factors(self, factors: Iterable[Node]) -> Markup:
        parts: list[Markup] = []
        for factor in factors:
            if parts:
                parts.append(_tag("mo", "⋅") if _needs_dot(factor) else _THIN)
            parts.append(self._operand(factor, "sum", "negative"))
        return _tag("mrow", *parts)

    def _call(self, node: Node) -> Markup:
        inner = _tag("mrow", _tag("mo", ",").join(map(self._node, node.args)))
        if node.text == "sqrt":
            return _tag("msqrt", inner)
        if node.text in _FENCES:
            return _fenced(inner, _FENCES[node.text])
        name = Markup('<mi mathvariant="normal">Γ</mi>') if node.text == "gamma" else None
        return _tag("mrow", name or _tag("mi", node.text), _fenced(inner))


def _starts_negative(node: Node) -> bool:
    return node.kind == "negative" or (node.kind == "product" and _starts_negative(node.args[0]))


def _needs_dot(factor: Node) -> bool:
    """Say whether a factor starts with a digit, so that it could run into the one before."""
    if factor.kind in ("power", "product"):
        return _needs_dot(factor.args[0])
    return factor.kind == "number"


def _number(text: str) -> Markup:
    digits, _, scale = text.lower().partition("e")
    if not scale:
        return _tag("mn", digits)
    power = _tag("msup", _tag("mn", "10"), _tag("mn", str(int(scale)).replace("-", "−")))
    return _tag("mrow", _tag("mn", digits), _tag("mo", "×"), power)
