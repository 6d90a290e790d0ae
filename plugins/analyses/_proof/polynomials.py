"""Expressions as quotients of polynomials with rational coefficients, in FLINT."""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import sympy
from flint import arb, fmpq, fmpq_mpoly_ctx

from .._algebra.intervals import Interval, to_ball
from .symbols import Constant, rank

Polynomial = Any
Monomial = tuple[int, ...]

_MOST_TERMS = 20_000
_HIGHEST_DEGREE = 60


class TooLarge(Exception):
    """The expanded polynomial would be too large to work with."""


def to_fmpq(number: sympy.Rational) -> fmpq:
    return fmpq(number.p, number.q)


def to_rational(number: fmpq) -> sympy.Rational:
    return sympy.Rational(int(number.p), int(number.q))


def context(size: int) -> Any:
    return fmpq_mpoly_ctx.get(("x", max(size, 1)), "lex")


def terms(polynomial: Polynomial) -> list[tuple[Monomial, fmpq]]:
    return [(tuple(map(int, powers)), c) for powers, c in polynomial.terms()]


def _whole_part(e: sympy.Expr) -> tuple[int, sympy.Expr]:
    """Split a power b^e into b^n, with n whole, and the rest, so that x^(3/2) is x·√x."""
    whole = math.floor(e.exp) if e.exp.is_Rational else 0
    return whole, sympy.Pow(e.base, e.exp - whole, evaluate=e.exp == whole) if whole else e


def _leaves(e: sympy.Expr) -> Iterable[sympy.Expr]:
    if e.is_Add or e.is_Mul:
        for arg in e.args:
            yield from _leaves(arg)
    elif e.is_Pow and _whole_part(e)[0]:
        yield from _leaves(e.base)
        yield from _leaves(_whole_part(e)[1])
    elif not e.is_Rational:
        yield e


class Ring:
    """Polynomials in the leaves of some expressions.

    The leaves are variables, then calls such as exp(x), which count as further variables, then
    constants. `size` of them are not constants.
    """

    def __init__(self, *expressions: sympy.Expr) -> None:
        found = dict.fromkeys(leaf for e in expressions for leaf in _leaves(e))
        symbols = sorted((leaf for leaf in found if leaf.is_Symbol), key=rank)
        self.constants = [s for s in symbols if isinstance(s, Constant)]
        self.calls = sorted((leaf for leaf in found if not leaf.is_Symbol), key=str)
        self.leaves = [s for s in symbols if s not in self.constants] + self.calls + self.constants
        self.size = len(self.leaves) - len(self.constants)
        self.context = context(len(self.leaves))
        self.one = self.context.constant(1)
        self._known = {e: (x, self.one) for e, x in zip(self.leaves, self.gens, strict=True)}

    @property
    def gens(self) -> Sequence[Polynomial]:
        return self.context.gens()[: len(self.leaves)]

    def quotient(self, e: sympy.Expr) -> tuple[Polynomial, Polynomial]:
        """Return the numerator and the denominator, with no common factor."""
        if e not in self._known:
            top, bottom = self._build(e)
            common = top.gcd(bottom)
            self._known[e] = top / common, bottom / common
        return self._known[e]

    def polynomial(self, e: sympy.Expr) -> Polynomial:
        """Return an expression that has only a number for a denominator."""
        top, bottom = self.quotient(e)
        return top / bottom

    def shifted(self, polynomial: Polynomial, by: Mapping[int, sympy.Expr]) -> Polynomial:
        """Return a polynomial in the offsets of some of its variables from given values."""
        moves = (self.polynomial(by.get(i, sympy.S.Zero)) for i in range(len(self.leaves)))
        return polynomial.compose(*(x + move for x, move in zip(self.gens, moves, strict=True)))

    def _build(self, e: sympy.Expr) -> tuple[Polynomial, Polynomial]:
        if e.is_Rational:
            return self.one * to_fmpq(e), self.one
        if e.is_Pow:
            whole, rest = _whole_part(e)
            top, bottom = self.quotient(rest)
            a, b = self.quotient(e.base)[:: 1 if whole > 0 else -1]
            if abs(whole) > _HIGHEST_DEGREE or b.is_zero():
                raise TooLarge
            for _ in range(abs(whole)):
                top, bottom = _times(top, a), _times(bottom, b)
            return top, bottom
        top, bottom = self.quotient(e.args[0])
        for a, b in map(self.quotient, e.args[1:]):
            if e.is_Mul:
                top, bottom = _times(top, a), _times(bottom, b)
            else:
                common = bottom.gcd(b)
                top = _times(top, b / common) + _times(a, bottom / common)
                bottom = _times(bottom, b / common)
        return top, bottom

    def expression(self, polynomial: Polynomial) -> sympy.Expr:
        """Return a polynomial as a sum of terms."""
        return sympy.Add(*(self._term(powers, c) for powers, c in terms(polynomial)))

    def _term(self, powers: Monomial, c: fmpq) -> sympy.Expr:
        return sympy.Mul(to_rational(c), *map(sympy.Pow, self.leaves, powers))

    def nested(self, polynomial: Polynomial) -> sympy.Expr:
        """Return a polynomial in Horner's form, which has narrower enclosures."""
        return _horner(terms(polynomial), self.leaves)

    def nested_apart(self, polynomial: Polynomial) -> sympy.Expr:
        """Return the terms that hold calls and those that do not, each in Horner's form."""
        calls = slice(self.size - len(self.calls), self.size)
        parts = ([t for t in terms(polynomial) if any(t[0][calls]) == has] for has in (True, False))
        return sympy.Add(*(_horner(part, self.leaves) for part in parts))

    def coefficients(self, polynomial: Polynomial) -> dict[Monomial, Any]:
        """Return the coefficient of each monomial in the variables: a fraction, or else a ball."""
        return collect(polynomial, self.size, self.constants)


def _horner(parts: list[tuple[Monomial, fmpq]], leaves: Sequence[sympy.Expr]) -> sympy.Expr:
    if not leaves or not parts:
        return sympy.Add(*(to_rational(c) for _, c in parts))
    degrees = sorted({powers[0] for powers, _ in parts}, reverse=True)
    total = sympy.S.Zero
    for degree, lower in zip(degrees, [*degrees[1:], 0], strict=True):
        rest = [(powers[1:], c) for powers, c in parts if powers[0] == degree]
        total = (total + _horner(rest, leaves[1:])) * leaves[0] ** (degree - lower)
    return total


def collect(polynomial: Polynomial, size: int, constants: list[Constant]) -> dict[Monomial, Any]:
    """Return the coefficients in the first `size` generators, the others being `constants`."""
    balls = [to_ball(Interval(c.low, c.high)) for c in constants]
    found: dict[Monomial, Any] = {}
    for powers, c in terms(polynomial):
        value = c
        for ball, power in zip(balls, powers[size:], strict=False):
            for _ in range(power):
                value = ball * value
        found[powers[:size]] = found.get(powers[:size], 0) + value
    return found


def lower_end(coefficient: Any) -> fmpq:
    if not isinstance(coefficient, arb):
        return coefficient
    mantissa, exponent = coefficient.lower().man_exp()
    return fmpq(mantissa) * fmpq(2) ** int(exponent)


def _times(a: Polynomial, b: Polynomial) -> Polynomial:
    if len(a) * len(b) > 50 * _MOST_TERMS:
        raise TooLarge
    product = a * b
    if len(product) > _MOST_TERMS or product.total_degree() > 2 * _HIGHEST_DEGREE:
        raise TooLarge
    return product


def cancelled(e: sympy.Expr) -> sympy.Expr:
    """Return an expression as one reduced quotient, which is 0 if it vanishes identically."""
    ring = Ring(e)
    try:
        top, bottom = ring.quotient(e)
    except TooLarge:
        return e
    return ring.expression(top) / ring.expression(bottom)


def is_definite(matrix: list[list[Any]], *, strictly: bool) -> bool:
    """Say whether elimination shows a symmetric matrix to be positive definite or semidefinite."""
    while matrix:
        (pivot, *row), *rest = matrix
        if pivot > 0:
            matrix = [
                [
                    entry - line[0] * above / pivot
                    for entry, above in zip(line[1:], row, strict=True)
                ]
                for line in rest
            ]
        elif not strictly and all(entry == 0 for entry in (pivot, *row)):
            matrix = [line[1:] for line in rest]
        else:
            return False
    return True
