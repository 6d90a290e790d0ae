"""The grammar of formulas: from tokens to a tree."""

import math
from collections.abc import Callable, Collection, Iterator
from typing import Literal, NoReturn

from fracx._errors import nearest, suggest
from fracx._model.functions import (
    BINARY,
    COMPARISONS,
    FUNCTIONS,
    RECIPROCALS,
    SYNONYMS,
    UNARY,
    VARIADIC,
)
from fracx._model.tokens import Token, tokenize
from fracx._model.tree import Kind, Node, fold

# These limits bound the time to read a file from a stranger; docs/models.md lists them.
# Levels of nesting. Each takes up to 12 frames of the parser, and Python allows 1,000.
MAX_DEPTH = 60
# A number is kept as an exact fraction, whose cost grows with its digits and its exponents.
MAX_DIGITS = 100
MAX_EXPONENT = 1000
# The n in 1e±n. Doubles end near 1e308 and 1e-324; this leaves room for digits before the e.
_MAX_DECIMAL_EXPONENT = 400
# Arguments of min and max, whose every pair is watched, and conditions in a row, which nest.
MAX_ARGUMENTS = 20


def _between(factor: Node, left: str, right: str) -> str:
    """Say what is most likely missing between a factor and the token after it."""
    base = factor.args[0] if factor.kind == "power" else factor
    if base.kind == "name" and base.text in FUNCTIONS and base.text != "gamma":
        power = f"^{left}" if factor.kind == "power" else ""
        return f"a function needs brackets straight after its name. Write {base.text}(…){power}."
    return f"an operator is missing. Did you mean '{left}*{right}'?"


def _signed_terms(node: Node, negative: bool = False) -> Iterator[Node]:
    """Yield the terms of a sum with its brackets multiplied out, each under one minus or none."""
    if node.kind in ("sum", "negative"):
        for arg in node.args:
            yield from _signed_terms(arg, negative != (node.kind == "negative"))
    elif negative:
        value = None if node.value is None else -node.value
        yield Node("negative", node.start, node.end, args=(node,), value=value)
    else:
        yield node


class Parser:
    """Recursive descent, one method to a level of precedence."""

    def __init__(
        self, text: str, fail: Callable[[Node | Token, str], NoReturn], timed: Collection[str]
    ) -> None:
        self.timed = timed
        self.source = text
        self.fail = fail
        self.tokens = tokenize(text)
        self.last = self.next = next(self.tokens)
        self.depth = 0
        # Inside a branch that a constant condition rules out, constants need no value.
        self.ruled_out = False

    def parse(self) -> Node:
        tree = self.logic()
        if self.next.kind != "end":
            self.unexpected("an operator")
        return tree

    def take(self) -> Token:
        self.last, self.next = self.next, next(self.tokens)
        return self.last

    def accept(self, *operators: str) -> bool:
        found = self.next.kind == "operator" and self.next.text in operators
        if found:
            self.take()
        return found

    def unexpected(self, wanted: str) -> NoReturn:
        token = self.next
        if token.kind == "end":
            self.fail(token, f"the formula ends where {wanted} should follow.")
        mend = {
            ",": "Write decimals with a point, as in 0.5.",
            ")": "Check that the brackets pair up.",
            "=": "Give the right-hand side alone. To compare, write ==, <= or >=.",
            "|": "Write abs(x) for |x|, and 'or' between conditions.",
            "&": "Write 'and' between conditions.",
            "!": "Write 'not' before a condition, and gamma(n + 1) for n!.",
            "?": "Write if(condition, a, b).",
            "%": "Write mod(x, y) for a remainder, and 0.05 for 5%.",
            "\\": "Write it without LaTeX, as in alpha*x/(1 + x).",
        }.get(token.text, "A formula holds only numbers, names, functions and + - * / ^ < >.")
        self.fail(token, f"found {token.text!r} where {wanted} should be. {mend}")

    def node(self, kind: Kind, start: int, args: list[Node], text: str = "") -> Node:
        end = self.last.end
        values = [arg.value for arg in args if arg.value is not None]
        if text == "if" and args[0].value is not None:
            return Node(kind, start, end, text, tuple(args), args[1 if args[0].value else 2].value)
        if len(values) < len(args) or self.ruled_out:
            return Node(kind, start, end, text, tuple(args))
        try:
            value = fold(kind, text, values)
        except (ValueError, ZeroDivisionError):
            self.fail(Node(kind, start, end), "this has no real value. Check its numbers.")
        except OverflowError:
            value = math.inf
        if not math.isfinite(value):
            self.fail(Node(kind, start, end), "this is beyond 1e308, the limit. Rescale it.")
        return Node(kind, start, end, text, tuple(args), value)

    def at_word(self, *words: str) -> bool:
        return self.next.kind == "name" and self.next.text in words

    def branch(self, ruled_out: bool) -> Node:
        before, self.ruled_out = self.ruled_out, self.ruled_out or ruled_out
        node = self.logic()
        self.ruled_out = before
        return node

    def logic(self, word: Literal["or", "and"] = "or") -> Node:
        """Read conditions joined by `word`. It follows an operand, where no name could stand."""
        start, parts, before = self.next.start, list[Node](), self.ruled_out
        while not parts or (self.at_word(word) and self.take()):
            parts.append(self.logic("and") if word == "or" else self.negation())
            if parts[-1].value is not None and bool(parts[-1].value) == (word == "or"):
                self.ruled_out = True
        self.ruled_out = before
        return self.joined(word, start, parts)

    def joined(self, kind: Kind, start: int, parts: list[Node], text: str = "") -> Node:
        if len(parts) > MAX_ARGUMENTS:
            self.fail(parts[-1], f"at most {MAX_ARGUMENTS} conditions go in a row. Add brackets.")
        return parts[0] if len(parts) == 1 else self.node(kind, start, parts, text)

    def at_not(self) -> bool:
        """Say whether `not` comes next as an operator. Before a sign, as in not - 1, it's not."""
        if not self.at_word("not"):
            return False
        after = next(tokenize(self.source[self.next.end :]))
        operand = after.kind in ("number", "name") or after.text == "("
        return operand and after.text not in ("and", "or")

    def negation(self) -> Node:
        """Read a sum, or a chain of comparisons of sums, with `not` before it or without."""
        word = self.take() if self.at_not() else None
        start, sides, signs = self.next.start, [self.sum()], []
        while self.accept(*COMPARISONS):
            signs.append(self.last.text)
            sides.append(self.sum())
        node = self.joined("comparison", start, sides, " ".join(signs))
        return self.node("not", word.start, [node]) if word else node

    def sum(self) -> Node:
        start, terms = self.next.start, [self.product()]
        while self.accept("+", "-"):
            sign, term = self.last, self.product()
            terms.append(term if sign.text == "+" else self.node("negative", sign.start, [term]))
        return terms[0] if len(terms) == 1 else self.node("sum", start, terms)

    def product(self) -> Node:
        start, factors = self.next.start, [self.signed()]
        while self.accept("*", "/"):
            sign, factor = self.last, self.signed()
            inverse = sign.text == "/"
            factors.append(self.node("inverse", sign.start, [factor]) if inverse else factor)
        if self.at_word("if"):
            self.fail(self.next, "a choice is written as a function: if(condition, a, b).")
        operand = self.next.kind in ("number", "name") or self.next.text == "("
        if operand and not self.at_word("and", "or"):
            left, right = (self.source[t.start : t.end] for t in (self.last, self.next))
            self.fail(self.next, _between(factors[-1], left, right))
        return factors[0] if len(factors) == 1 else self.node("product", start, factors)

    def signed(self) -> Node:
        self.depth += 1
        if self.depth > MAX_DEPTH:
            self.fail(self.next, f"this is nested deeper than {MAX_DEPTH}, the limit. Flatten it.")
        if self.accept("+", "-"):
            sign, node = self.last, self.signed()
            if sign.text == "-":
                node = self.node("negative", sign.start, [node])
        else:
            node = self.power()
        self.depth -= 1
        return node

    def power(self) -> Node:
        start, base = self.next.start, self.atom()
        if self.next.kind == "superscript":
            exponent = self.number(self.take())
        elif self.accept("^"):
            exponent = self.signed()
        else:
            return base
        return self.raised(start, base, exponent)

    def raised(self, start: int, base: Node, exponent: Node) -> Node:
        if abs(exponent.value or 0) > MAX_EXPONENT:
            self.fail(exponent, f"this exponent is beyond {MAX_EXPONENT}, the limit. Lower it.")
        return self.node("power", start, [base, exponent])

    def number(self, token: Token) -> Node:
        scale = token.text.lower().partition("e")[2] or "0"
        if (
            len(token.text) > MAX_DIGITS
            or abs(int(scale)) > _MAX_DECIMAL_EXPONENT
            or math.isinf(float(token.text))
        ):
            self.fail(token, f"a number has at most {MAX_DIGITS} digits and lies within 1e±308.")
        return Node("number", token.start, token.end, token.text, value=float(token.text))

    def atom(self) -> Node:
        if self.next.kind == "number":
            return self.number(self.take())
        if self.next.kind == "name":
            name = self.take()
            if self.next.text == "(":
                return self.call(name)
            value = math.pi if name.text == "pi" else None
            return Node("name", name.start, name.end, name.text, value=value)
        if not self.accept("("):
            self.unexpected("a number or a name")
        inner = self.logic()
        self.close()
        return inner

    def close(self) -> None:
        if self.next.kind == "end":
            self.fail(
                self.next,
                "the formula ends before its brackets close. Pair them up; inside YAML's {…}, "
                "put quotes around a formula that has a comma.",
            )
        if not self.accept(")"):
            self.unexpected("a closing bracket")

    def holds_time(self) -> bool:
        """Say whether the brackets that open next have a t in them."""
        depth = 0
        for token in tokenize(self.source[self.next.start :]):
            depth += {"(": 1, ")": -1}.get(token.text, 0)
            if not depth or token.text == "t":
                break
        return token.text == "t"

    def delayed(self, name: Token) -> Node:
        """Read the brackets of u(t - lag). Plain u(t) is u."""
        self.take()
        # A lag is worked out even in a branch that is ruled out, to tell it from an advance.
        before, self.ruled_out = self.ruled_out, False
        time = self.logic()
        self.ruled_out = before
        self.close()
        terms = list(_signed_terms(time))
        now = next((term for term in terms if term.kind == "name" and term.text == "t"), None)
        if now is None:
            self.fail(
                time,
                f"this lag depends on t, and only constant lags are solved. Write "
                f"{name.text}(t - lag) for a delay, or '{name.text}*(' for a product.",
            )
        terms.remove(now)
        kind: Kind = "delayed" if terms else "name"
        return Node(kind, name.start, self.last.end, name.text, tuple(terms))

    def call(self, name: Token) -> Node:
        function = SYNONYMS.get(name.text, name.text)
        function = RECIPROCALS.get(function, function)
        if function not in FUNCTIONS:
            if name.text in self.timed and self.holds_time():
                return self.delayed(name)
            mend = f"For a product, write '{name.text}*('."
            if name.text in self.timed:
                mend += f" For a delay, write {name.text}(t - lag)."
            elif self.source.startswith("(t)", name.end):
                mend = f"Write it as '{name.text}', without '(t)'."
            elif len(function) > 2 and nearest(function, FUNCTIONS):
                mend = f"{suggest(function, FUNCTIONS)} {mend}"
            elif self.timed and self.holds_time():
                mend += " Only a state or a definition can be delayed."
            self.fail(name, f"'{name.text}' is not a function. {mend}")
        self.take()
        args = [self.logic()]
        known = function == "if" and args[0].value is not None
        while self.accept(","):
            args.append(self.branch(ruled_out=known and bool(args[0].value) != (len(args) == 1)))
        self.close()
        if function == "if" and len(args) != 3:
            self.fail(name, "if takes three arguments, as in if(t > 1, a, b).")
        if function in UNARY and len(args) != 1:
            mend = "Write log(x)/log(b) for the base b." if function == "log" else ""
            self.fail(name, f"{name.text} takes one argument. {mend or 'Decimals have a point.'}")
        if function in BINARY and len(args) != 2:
            self.fail(name, f"{name.text} takes two arguments, as in {name.text}(x, y).")
        if function in VARIADIC and not 2 <= len(args) <= MAX_ARGUMENTS:
            count = f"2 to {MAX_ARGUMENTS} arguments"
            self.fail(name, f"{name.text} takes {count}, as in {name.text}(x, y).")
        if function == "pow":
            return self.raised(name.start, *args)
        call = self.node("call", name.start, args, function)
        if name.text not in RECIPROCALS:
            return call
        one = Node("number", name.start, name.end, "1", value=1.0)
        return self.node("product", name.start, [one, self.node("inverse", name.start, [call])])
