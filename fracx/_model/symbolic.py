"""Turn parsed formulas into sympy expressions, with exact numbers and real symbols.

Sympy works out powers of exact numbers as soon as it sees them, so each is sized up first. It
also evaluates an irrational constant again and again, at a cost exponential in its depth, so one
that is more than a short formula is replaced by its value as a double.
"""

import math
from collections.abc import Iterable, Mapping
from fractions import Fraction

import sympy

from fracx._model.conditions import choose, compare, truth
from fracx._model.parser import MAX_EXPONENT
from fracx._model.syntax import CONDITIONS, Formula, Node, fold

# The size of an exact number that a power may make. Doubles end at 1,024 bits, so this leaves
# room for numbers that cancel, and arithmetic on it is still quick.
MAX_BITS = 20_000

# An irrational constant stays exact up to this many nodes: sqrt(2)*pi has 5.
_EXACT_PIECES = 12
# To simplify a root sympy factors the number, so only small numbers and low roots stay exact.
_EXACT_ROOT_BITS = 64
_EXACT_ROOT_DEGREE = 12
# Γ(171) is the last whole value that a double holds.
_LARGEST_GAMMA = 170
_STEPS = ("floor", "ceil", "mod", "sign", "heaviside", "min", "max")

_SPELLED_OTHERWISE = {
    "abs": sympy.Abs,
    "ceil": sympy.ceiling,
    "heaviside": sympy.Heaviside,
    "log10": lambda x: sympy.log(x) / sympy.log(10),
    "log2": lambda x: sympy.log(x) / sympy.log(2),
    "mod": lambda x, y: x - y * _call("floor", [x / y]),
    "min": lambda *args: sympy.Min(*args, evaluate=False),
    "max": lambda *args: sympy.Max(*args, evaluate=False),
}


def symbol(name: str) -> sympy.Symbol:
    """Return the real sympy symbol that stands for `name` in a model's expressions."""
    return sympy.Symbol(name, real=True)


def _call(name: str, args: list[sympy.Expr]) -> sympy.Expr:
    function = _SPELLED_OTHERWISE.get(name) or getattr(sympy, name)
    if isinstance(function, type) and not args[0].is_number:
        # Left as typed: exp(log(x)) keeps its domain, and sympy explores no identities.
        return function(*args, evaluate=False)
    return function(*args)


def _bits(expression: sympy.Expr) -> int:
    numbers = expression.atoms(sympy.Rational)
    return max((max(abs(n.p), n.q).bit_length() for n in numbers), default=1)


def _hidden_exponent(argument: sympy.Expr) -> sympy.Expr:
    """Return the largest c in exp(c·log(x) + …), which sympy may rewrite as x^c."""
    terms = [term for term in sympy.Add.make_args(argument) if term.has(sympy.log)]
    return max((abs(term.as_coeff_Mul()[0]) for term in terms), default=0)


def _pieces(numbers: Iterable[sympy.Expr]) -> int:
    """Return the size of the irrational ones among some numbers."""
    irrational = (number for number in numbers if not number.is_Rational)
    return sum(1 for number in irrational for _ in sympy.preorder_traversal(number))


def _is_costly(node: Node, numbers: list[sympy.Expr]) -> bool:
    """Say whether sympy could take long over a node whose arguments are all numbers."""
    if node.text == "sqrt" or (node.kind == "power" and not numbers[1].is_Integer):
        awkward = (
            node.kind == "power" and numbers[1].is_Rational and numbers[1].q > _EXACT_ROOT_DEGREE
        )
        if awkward or _bits(numbers[0]) > _EXACT_ROOT_BITS:
            return True
    return _pieces(numbers) > (0 if node.text in _STEPS else _EXACT_PIECES)


def to_expression(formula: Formula, defined: Mapping[str, sympy.Expr]) -> sympy.Expr:
    """Return `formula` as an expression, with the names in `defined` written out."""

    def refuse(node: Node) -> None:
        formula.fail(node, "the numbers in this grow beyond the limit. Rescale it.")

    def power(node: Node, base: sympy.Expr, exponent: sympy.Expr) -> sympy.Expr:
        size = abs(exponent.as_coeff_Add()[0])
        inner = [abs(p.exp) for p in base.atoms(sympy.Pow) if p.exp.is_Rational]
        inner += [_hidden_exponent(e.args[0]) for e in base.atoms(sympy.exp)]
        if size > 1 and (size * _bits(base) > MAX_BITS or size * max([1, *inner]) > MAX_EXPONENT):
            refuse(node)
        # Sympy would look for exact roots of the base's number, which can take for ever.
        number = base.as_coeff_Mul()[0]
        rooted = exponent.is_Rational and exponent.q > 1 and number != 1
        costly = rooted and (exponent.q > _EXACT_ROOT_DEGREE or _bits(number) > _EXACT_ROOT_BITS)
        return sympy.Pow(base, exponent, evaluate=not costly)

    def rounded(node: Node, numbers: list[sympy.Expr]) -> sympy.Expr:
        try:
            value = fold(node.kind, node.text, [float(number) for number in numbers])
        except (ArithmeticError, ValueError):
            value = math.nan
        if not math.isfinite(value):
            formula.fail(node, "this has no finite real value. Check its terms.")
        return sympy.Rational(*Fraction(repr(value)).as_integer_ratio())

    def condition(node: Node) -> sympy.Expr:
        """Return a choice or a condition. What a constant rules out is not built."""
        no, yes = sympy.S.Zero, sympy.S.One
        if node.text == "if":
            test = truth(build(node.args[0]))
            if test.is_Rational:
                return build(node.args[1 if test else 2])
            return choose(test, build(node.args[1]), build(node.args[2]))
        parts = (truth(build(arg)) for arg in node.args)
        if node.kind == "not":
            return choose(next(parts), no, yes)
        if node.kind == "comparison":
            sides = [build(arg) for arg in node.args]
            links = zip(node.text.split(), sides, sides[1:], strict=False)
            parts = (compare(*link) for link in links)
        either, tests = node.kind == "or", []
        for part in parts:
            tests.append(part)
            if part == (yes if either else no):
                break
        result = tests.pop()
        for test in reversed(tests):
            result = choose(test, yes, result) if either else choose(test, result, no)
        return result

    def build(node: Node) -> sympy.Expr:
        if node.kind == "number":
            return sympy.Rational(*Fraction(node.text).as_integer_ratio())
        if node.kind == "name":
            return sympy.pi if node.text == "pi" else defined.get(node.text, symbol(node.text))
        if node.kind in CONDITIONS or node.text == "if":
            return condition(node)
        args = [build(arg) for arg in node.args]
        numbers = [arg for arg in args if arg.is_number]
        if len(numbers) == len(args) and _is_costly(node, numbers):
            return rounded(node, numbers)
        match node.kind:
            case "sum" | "product":
                if _pieces(numbers) > _EXACT_PIECES:
                    args = [rounded(node, numbers), *(arg for arg in args if not arg.is_number)]
                if sum(_bits(arg.as_coeff_Mul()[0]) - 1 for arg in args) > 10 * MAX_BITS:
                    refuse(node)
                factors = (factor for arg in args for factor in sympy.Mul.make_args(arg))
                roots = (f.base for f in factors if f.is_Pow and f.base.is_Rational)
                if node.kind == "product" and sum(map(_bits, roots)) > 10 * _EXACT_ROOT_BITS:
                    refuse(node)
                result = (sympy.Add if node.kind == "sum" else sympy.Mul)(*args)
            case "negative":
                result = -args[0]
            case "inverse":
                result = 1 / args[0]
            case "power":
                result = power(node, *args)
            case "call" if node.text == "sqrt":
                result = power(node, args[0], sympy.S.Half)
            case _:
                constant = node.value is None and all(arg.is_number for arg in args)
                if constant and node.text == "gamma" and abs(args[0]) > _LARGEST_GAMMA:
                    refuse(node)
                if node.text == "exp" and _hidden_exponent(args[0]) > MAX_EXPONENT:
                    refuse(node)
                result = _call(node.text, args)
        if result.is_number and not result.is_Rational:
            value = result.evalf(15, maxn=30)
            if not (value.is_real and abs(value) < 1e308):
                formula.fail(node, "this has no finite real value. Check its terms.")
        return result

    return build(formula.tree)
