"""The values of a model's state-free terms: exact where they are rational."""

import math
from collections.abc import Mapping
from fractions import Fraction

import sympy

from .budget import Beyond

# Irrational terms are computed to this many digits, so that over 20 may cancel and a double remain.
_DIGITS = 40
# An exact power may have this many bits. A longer one would slow all the algebra that follows, so
# it is rounded, and 9^9^9 is never written out.
_MOST_BITS = 20_000
# A decimal that prints longer than this was not typed but computed, as 8/3 is.
_TYPED_LENGTH = 16
# Such fractions are 1e-8 apart or more, so a double of usual size rarely equals one by chance.
_LARGEST_DENOMINATOR = 10_000
# Just inside the range of doubles, where a rounded value still has its full relative accuracy.
_SMALLEST, _LARGEST = 1e-300, 1e300
# Γ overflows doubles soon after this, and sympy would write out the factorial.
_LARGEST_GAMMA = 170


class Undefined(Exception):
    """With these params a formula has no value anywhere."""


def as_typed(value: float) -> Fraction:
    """Return the number that a double stands for: its shortest decimal, or a fraction like 8/3."""
    text = repr(float(value))
    if len(text) > _TYPED_LENGTH:
        simple = Fraction(value).limit_denominator(_LARGEST_DENOMINATOR)
        if float(simple) == value:
            return simple
    return Fraction(text)


def evaluate(term: sympy.Expr, values: Mapping[str, float]) -> tuple[Fraction, bool]:
    """Return a state-free term's value, and whether that is exact or rounded to a double."""
    if term.is_Symbol:
        return as_typed(values[term.name]), True
    number = _number(term, values)
    if number.is_Rational:
        return Fraction(int(number.p), int(number.q)), True
    if not math.isfinite(rounded := float(number)) or (number and abs(rounded) < _SMALLEST):
        raise Beyond(f"{term} is out of range")
    return Fraction(repr(rounded)), False


def _number(term: sympy.Expr, values: Mapping[str, float]) -> sympy.Expr:
    """Return a Rational or a Float. Sympy is never left to look for roots or huge powers."""
    if term.is_Symbol:
        return sympy.Rational(*as_typed(values[term.name]).as_integer_ratio())
    args = [_number(arg, values) for arg in term.args]
    if not (term.is_Add or term.is_Mul) and any(abs(arg) > _LARGEST for arg in args):
        raise Beyond(f"{term} is out of range")
    if term.is_Pow:
        number = _power(*args)
    elif term.func is sympy.gamma and abs(args[0]) > _LARGEST_GAMMA:
        number = sympy.gamma(args[0].evalf(_DIGITS))
    else:
        number = term.func(*args) if args else term
    number = number if number.is_Rational else number.evalf(_DIGITS)
    if not (number.is_Rational or number.is_Float):
        raise Undefined
    return number


def _power(base: sympy.Expr, exponent: sympy.Expr) -> sympy.Expr:
    if base in (0, 1) or exponent == 0:
        return base**exponent
    if base.is_Rational and exponent.is_Rational and exponent.q < _MOST_BITS:
        from flint import fmpz

        parts = [fmpz(int(part)) for part in (base.p, base.q)]
        short = abs(exponent.p) * max(part.bit_length() for part in parts) < _MOST_BITS
        if short and exponent.q == 1:
            return base**exponent
        if short and base > 0:
            roots = [part.root(int(exponent.q)) for part in parts]
            if [root ** int(exponent.q) for root in roots] == parts:
                return sympy.Rational(*map(int, roots)) ** exponent.p
    return base.evalf(_DIGITS) ** (exponent if exponent.is_Integer else exponent.evalf(_DIGITS))
