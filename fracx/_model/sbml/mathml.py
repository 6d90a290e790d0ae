"""Write SBML's MathML as the text of a formula, with calls of function definitions written out."""

import functools
import math
from collections.abc import Callable, Mapping, Sequence
from decimal import Decimal
from enum import IntEnum
from typing import NamedTuple, NoReturn

import libsbml

from fracx._errors import InputError, shown, suggest
from fracx._model.syntax import MAX_LENGTH

# Nodes visited in one file. Functions that call each other twice over need exponentially many.
MAX_VISITS = 200_000


class Binding(IntEnum):
    """How tightly a formula's outermost operator binds."""

    CONDITION = 0
    SUM = 1
    PRODUCT = 2
    POWER = 3
    ATOM = 4


class Term(NamedTuple):
    text: str
    binding: Binding = Binding.ATOM

    def at(self, binding: Binding) -> str:
        """Return the text as an operand that must bind at least so tightly."""
        return self.text if self.binding >= binding else f"({self.text})"


ZERO, ONE = Term("0"), Term("1")


def number(value: float) -> Term:
    text = repr(value).removesuffix(".0")
    return Term(text, Binding.SUM if text.startswith("-") else Binding.ATOM)


def total(terms: Sequence[Term]) -> Term:
    if len(terms) < 2:
        return terms[0] if terms else ZERO
    first, *rest = (term.at(Binding.SUM) for term in terms)
    signed = (f"- {text[1:]}" if text.startswith("-") else f"+ {text}" for text in rest)
    return Term(" ".join([first, *signed]), Binding.SUM)


def negative(term: Term) -> Term:
    return Term(f"-{term.at(Binding.PRODUCT)}", Binding.SUM)


def product(factors: Sequence[Term]) -> Term:
    factors = [factor for factor in factors if factor != ONE]
    if len(factors) < 2:
        return factors[0] if factors else ONE
    return Term("*".join(factor.at(Binding.PRODUCT) for factor in factors), Binding.PRODUCT)


def quotient(above: Term, below: Term) -> Term:
    return Term(f"{above.at(Binding.PRODUCT)}/{below.at(Binding.POWER)}", Binding.PRODUCT)


def _power(base: Term, exponent: Term) -> Term:
    return Term(f"{base.at(Binding.ATOM)}^{exponent.at(Binding.ATOM)}", Binding.POWER)


def _call(function: str, *args: Term) -> Term:
    return Term(f"{function}({', '.join(arg.text for arg in args)})")


def _joined(operator: str, *args: Term) -> Term:
    return Term(f" {operator} ".join(arg.at(Binding.SUM) for arg in args), Binding.CONDITION)


def _not(term: Term) -> Term:
    return Term(f"not ({term.text})", Binding.CONDITION)


def _logic(word: str, neutral: Term, args: Sequence[Term]) -> Term:
    return _joined(word, *args, *[neutral] * (2 - len(args)))


def _xor(args: Sequence[Term]) -> Term:
    """Return whether an odd number of the arguments are true."""
    return _call("mod", total([_not(_not(arg)) for arg in args]), Term("2"))


def _truncated(above: Term, below: Term) -> Term:
    """Return a quotient rounded towards 0, so that the remainder has the sign of `above`."""
    ratio = quotient(above, below)
    return product([_call("sign", ratio), _call("floor", _call("abs", ratio))])


def _piecewise(args: Sequence[Term]) -> Term:
    """Return the first piece whose condition holds. The arguments are value, condition, …."""
    # With no <otherwise> there is no value once the last condition fails: this is sqrt(-1) there.
    result = args[-1] if len(args) % 2 else _call("sqrt", negative(_not(args[-1])))
    for value, condition in reversed(list(zip(args[::2], args[1::2], strict=False))):
        result = _call("if", condition, value, result)
    return result


def _by_type(**entries: Callable[..., Term]) -> dict[int, Callable[..., Term]]:
    return {getattr(libsbml, f"AST_{name}"): entry for name, entry in entries.items()}


def _of_reciprocal(function: str, x: Term) -> Term:
    return _call(function, quotient(ONE, x))


_SAME = "abs exp floor sin cos tan cot sec csc sinh cosh tanh coth sech".split()  # noqa: SIM905
_INVERSES = {
    "sin": "csc",
    "cos": "sec",
    "tan": "cot",
    "sinh": "csch",
    "cosh": "sech",
    "tanh": "coth",
}
_CALLS = {
    **{name: name for name in _SAME},
    **{f"arc{name}": f"a{name}" for name in _INVERSES},
    "ceiling": "ceil",
    "ln": "log",
}
_RELATIONS = {"EQ": "==", "GEQ": ">=", "GT": ">", "LEQ": "<=", "LT": "<"}

# These three tables go by the number of arguments: 0, 1 and 2.
_CONSTANTS = _by_type(
    NAME_TIME=lambda: Term("t"),
    # The value that the specification of level 3 fixes.
    NAME_AVOGADRO=lambda: Term("6.02214179e23"),
    CONSTANT_PI=lambda: Term("pi"),
    CONSTANT_E=lambda: Term("exp(1)"),
    CONSTANT_TRUE=lambda: ONE,
    CONSTANT_FALSE=lambda: ZERO,
)
_UNARY = _by_type(
    **{f"FUNCTION_{name.upper()}": functools.partial(_call, ours) for name, ours in _CALLS.items()},
    **{
        f"FUNCTION_ARC{reciprocal.upper()}": functools.partial(_of_reciprocal, f"a{name}")
        for name, reciprocal in _INVERSES.items()
    },
    FUNCTION_CSCH=lambda x: quotient(ONE, _call("sinh", x)),
    FUNCTION_FACTORIAL=lambda x: _call("gamma", total([x, ONE])),
    FUNCTION_MIN=lambda x: x,
    FUNCTION_MAX=lambda x: x,
    LOGICAL_NOT=_not,
    MINUS=negative,
)
_BINARY = _by_type(
    MINUS=lambda a, b: total([a, negative(b)]),
    DIVIDE=quotient,
    POWER=_power,
    FUNCTION_POWER=_power,
    FUNCTION_ROOT=lambda n, x: _call("sqrt", x) if n.text == "2" else _power(x, quotient(ONE, n)),
    FUNCTION_LOG=lambda base, x: quotient(_call("log", x), _call("log", base)),
    FUNCTION_QUOTIENT=_truncated,
    FUNCTION_REM=lambda a, b: total([a, negative(product([b, _truncated(a, b)]))]),
    RELATIONAL_NEQ=functools.partial(_joined, "!="),
    LOGICAL_IMPLIES=lambda a, b: _joined("or", _not(a), b),
)
_TWO_OR_MORE = _by_type(
    **{f"RELATIONAL_{name}": functools.partial(_joined, sign) for name, sign in _RELATIONS.items()},
    FUNCTION_MIN=functools.partial(_call, "min"),
    FUNCTION_MAX=functools.partial(_call, "max"),
)
_ANY_NUMBER = _by_type(
    PLUS=total,
    TIMES=product,
    LOGICAL_AND=functools.partial(_logic, "and", ONE),
    LOGICAL_OR=functools.partial(_logic, "or", ZERO),
    LOGICAL_XOR=_xor,
)


def _children(node: libsbml.ASTNode) -> list[libsbml.ASTNode]:
    """Return a node's arguments. libSBML nests a long sum or product in pairs, which is undone."""
    kind = node.getType()
    found, waiting = [], [node]
    while waiting:
        part = waiting.pop()
        if part is node or (
            part.getType() == kind and kind in (libsbml.AST_PLUS, libsbml.AST_TIMES)
        ):
            waiting.extend(map(part.getChild, reversed(range(part.getNumChildren()))))
        else:
            found.append(part)
    return found


class Writer:
    """Writes the formulas of one model. `delayed(value, lag)` writes a delayed value."""

    def __init__(self, model: libsbml.Model, delayed: Callable[[Term, Term], Term]) -> None:
        self._functions = {f.getId(): f for f in model.getListOfFunctionDefinitions()}
        self._delayed = delayed
        self._visits = 0
        self._place = ""

    def write(self, node: libsbml.ASTNode | None, scope: Mapping[str, Term], place: str) -> Term:
        """Return a formula, in which each id is replaced by what `scope` has for it."""
        self._place = place
        if node is None:
            self._fail("it has no <math>, so its value is unknown. Give it one, or remove it.")
        return self._term(node, scope, ())

    def _fail(self, message: str) -> NoReturn:
        raise InputError(f"{self._place}: {message}")

    def _term(
        self, node: libsbml.ASTNode, scope: Mapping[str, Term], calls: tuple[str, ...]
    ) -> Term:
        self._visits += 1
        if node.isNumber():
            return self._number(node)
        if node.getType() == libsbml.AST_NAME:
            if (sid := node.getName()) not in scope:
                within = f" in the function {calls[-1]}" if calls else ""
                self._fail(f"unknown id {shown(sid)}{within}. {suggest(sid, scope)}")
            return scope[sid]
        args = [self._term(child, scope, calls) for child in _children(node)]
        if self._visits > MAX_VISITS or sum(len(arg.text) for arg in args) > MAX_LENGTH:
            self._fail("with its functions written out, this is too long. Simplify it.")
        if node.getType() == libsbml.AST_FUNCTION:
            return self._written_out(node.getName(), args, calls)
        return self._operation(node, args)

    def _number(self, node: libsbml.ASTNode) -> Term:
        if node.isRational():
            return quotient(number(node.getNumerator()), number(node.getDenominator()))
        value = node.getInteger() if node.isInteger() else node.getReal()
        if not math.isfinite(value):
            self._fail(f"it holds {value}, and only finite numbers are supported. Replace it.")
        if node.getType() == libsbml.AST_REAL_E:
            # libSBML multiplies by a power of ten, which can miss the nearest double.
            value = float(f"{Decimal(repr(node.getMantissa())):f}e{node.getExponent()}")
        return number(value)

    def _written_out(self, name: str, args: list[Term], calls: tuple[str, ...]) -> Term:
        function = self._functions.get(name)
        if function is None or function.getBody() is None:
            self._fail(f"the function {shown(name)} is not defined. Add its definition.")
        if name in calls:
            self._fail(f"the function {name} calls itself, which SBML forbids. Write it out.")
        bound = [function.getArgument(at).getName() for at in range(function.getNumArguments())]
        if not len(args) == len(bound) == len(set(bound)):
            self._fail(f"{name}({', '.join(map(str, bound))}) is given {len(args)} arguments.")
        return self._term(function.getBody(), dict(zip(bound, args, strict=True)), (*calls, name))

    def _operation(self, node: libsbml.ASTNode, args: list[Term]) -> Term:
        kind, count = node.getType(), len(args)
        if kind in _ANY_NUMBER:
            return _ANY_NUMBER[kind](args)
        if count <= 2 and kind in (table := (_CONSTANTS, _UNARY, _BINARY)[count]):
            return table[kind](*args)
        if count >= 2 and kind in _TWO_OR_MORE:
            return _TWO_OR_MORE[kind](*args)
        if kind == libsbml.AST_FUNCTION_PIECEWISE and args:
            return _piecewise(args)
        if kind == libsbml.AST_FUNCTION_DELAY and count == 2:
            return self._delayed(*args)
        if kind == libsbml.AST_FUNCTION_RATE_OF:
            self._fail("rateOf is not supported. Write out the rate that is meant.")
        name = shown(node.getName() or node.getOperatorName())
        raise InputError(f"{self._place}: {name} can't take {count} arguments. Check the MathML.")
