"""Formulas, points and regions as text. `Model.parse` reads the formulas back."""

import contextlib
import itertools
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import sympy
from sympy.printing.str import StrPrinter

from .._algebra.budget import Poly
from .._algebra.quotients import TooLarge, to_rational
from .evaluation import estimate
from .polynomials import Ring, factored, terms
from .regions import Range, Region
from .symbols import Constant, size_of
from .work import attempt

# A formula in an argument may have this many characters, about two lines.
_LONGEST = 200
# The budget for finding a short form. It is apart from that of the proof, which must not be lost
# for the sake of its wording, and small, since a form that takes long to find is not short.
_WORK = 300_000
# The variables by whose powers the terms are grouped, in search of a short form.
_MOST_GROUPINGS = 4
_NAMES = {"Abs": "abs", "Heaviside": "heaviside", "ceiling": "ceil"}


class _Printer(StrPrinter):
    def _print_Dummy(self, e: sympy.Dummy) -> str:
        return str(e.name)

    def _print_Function(self, e: sympy.Expr) -> str:
        name = type(e).__name__
        return f"{_NAMES.get(name, name)}({self._print(e.args[0])})"

    _print_Heaviside = _print_Function

    def _print_LatticeOp(self, e: sympy.Expr) -> str:
        return f"{type(e).__name__.lower()}({self.stringify(e.args, ', ')})"

    def _print_Float(self, e: sympy.Float) -> str:
        return number(float(e))


def formula(e: sympy.Expr) -> str:
    """Return an expression as a formula. Irrational numbers and long fractions are rounded."""
    numbers = e.atoms(Constant) | {n for n in e.atoms(sympy.Rational) if not is_short(n)}
    shown = e.xreplace({n: sympy.Float(float(estimate(n)), 17) for n in numbers})
    return str(_Printer().doprint(shown)).replace("**", "^")


def is_short(e: sympy.Expr, longest: int = 7) -> bool:
    """Say whether all numbers in an expression are fractions of few digits."""
    short = all(max(abs(n.p), n.q) < 10**longest for n in e.atoms(sympy.Rational))
    return short and not e.atoms(Constant)


def equals(e: sympy.Expr, centre: Mapping[sympy.Symbol, sympy.Expr] | None = None) -> str:
    """Return " = " and the shortest of several forms; "" if all are long or need rounding."""
    texts = []
    with attempt(_WORK), contextlib.suppress(TooLarge):
        for form in itertools.chain([e], _forms(e, centre or {})):
            # A node takes about a character or more, and printing is slow.
            if size_of(form) <= 2 * _LONGEST and is_short(form):
                texts.append(formula(form))
    text = min(texts, key=len, default="")
    return f" = {text}" if 0 < len(text) <= _LONGEST else ""


def _forms(e: sympy.Expr, centre: Mapping[sympy.Symbol, sympy.Expr]) -> Iterator[sympy.Expr]:
    """Yield an expression factored, grouped by each variable's powers, and around a centre."""
    ring = Ring(e, *centre, *centre.values())
    top, bottom = ring.quotient(e)
    if len(top) > _LONGEST or ring.constants:
        return
    yield _factored(ring, top, bottom)
    for i in range(min(ring.size, _MOST_GROUPINGS)):
        degrees = sorted({powers[i] for powers, _ in terms(top)})
        groups = ({p: c for p, c in terms(top) if p[i] == degree} for degree in degrees)
        yield sympy.Add(*(_factored(ring, ring.context.from_dict(g), bottom) for g in groups))
    if centre and not ring.calls:
        shifted = ring.shifted(top, {i: centre[x] for i, x in enumerate(ring.leaves)})
        names = {x: sympy.Symbol(f"({x - at})") for x, at in centre.items() if at != 0}
        yield ring.expression(shifted).xreplace(names) / _factored(ring, bottom, ring.one)


def _factored(ring: Ring, top: Poly, bottom: Poly) -> sympy.Expr:
    (a, above), (b, below) = factored(top), factored(bottom)
    powers = [*above, *((factor, -power) for factor, power in below)]
    product = sympy.Mul(*(ring.expression(factor) ** power for factor, power in powers))
    return to_rational(a / b) * product


def number(value: Any, digits: int = 7) -> str:
    """Return a number: a short fraction as it is, any other rounded."""
    if isinstance(value, sympy.Expr):
        if value.is_Rational and is_short(value, 4) and 10**7 % value.q:
            return str(value)
        value = estimate(value)
    return f"{float(value) + 0.0:.{digits}g}"


def is_exact(value: sympy.Expr) -> bool:
    """Say whether `number` writes a number without rounding."""
    return bool(value.is_Rational and sympy.Rational(number(value)) == value)


def in_full(value: float) -> str:
    return repr(float(value) + 0.0).removesuffix(".0")


def place(point: Mapping[sympy.Symbol, float]) -> str:
    """Return a point with all its digits, as in "x = 0, y = 2"."""
    return ", ".join(f"{x} = {in_full(value)}" for x, value in point.items())


def vector(values: Iterable[Any]) -> str:
    return f"({', '.join(map(number, values))})"


def limits(region: Region) -> str:
    """Return a region, as in "x > 0, 0 ≤ y ≤ 1"."""
    return ", ".join(filter(None, (_limit(x, span) for x, span in region.items()))) or "all states"


def _limit(x: sympy.Symbol, span: Range) -> str:
    low, high = in_full(span.low), in_full(span.high)
    if span.high.is_infinite:
        return "" if span.low.is_infinite else f"{x} {'>' if span.open else '≥'} {low}"
    left = "" if span.low.is_infinite else f"{low} {'<' if span.open else '≤'} "
    return f"{left}{x} ≤ {high}"
