"""The one converter from sympy's expressions to quotients of FLINT's polynomials."""

from collections.abc import Mapping, Sequence
from typing import Any

import sympy
from flint import fmpq, fmpq_mpoly_ctx

from .budget import Beyond, Budget, Poly, words
from .constants import Undefined

Quotient = tuple[Poly, Poly]
"""A numerator and a denominator."""

# The highest degree that a power may have. Hill exponents stay far below it, and it stops
# (1 + x)^1000000 before any work is done.
_HIGHEST_POWER = 100
# The most terms of a product. Whatever follows, a factorisation or a change of variables, would
# overrun a budget on more, so it is better to fail while there is some left for another method.
_MOST_TERMS = 20_000
# The most pairs of terms to multiply, in the hope that they collect to no more than `_MOST_TERMS`.
_MOST_PAIRS = 50 * _MOST_TERMS


class NotRational(Beyond):
    def __init__(self) -> None:
        super().__init__("the equations are not rational in the states")


class TooLarge(Beyond):
    """A polynomial would be too large to work with, whatever is left of the budget."""


def context(size: int) -> Any:
    """Return the ring of polynomials with rational coefficients in `size` generators."""
    return fmpq_mpoly_ctx.get(("x", max(size, 1)), "lex")


def to_fmpq(number: sympy.Rational) -> fmpq:
    return fmpq(int(number.p), int(number.q))


def to_rational(number: fmpq) -> sympy.Rational:
    return sympy.Rational(int(number.p), int(number.q))


def lowest_terms(top: Poly, bottom: Poly) -> Quotient:
    common = bottom if bottom.is_constant() else top.gcd(bottom)
    return top / common, bottom / common


class Converter:
    """Multiplies out the sums, products and whole powers of `leaves`, and pays for each step.

    A subclass says in `_other` what else it can read. Raises `Undefined` on a division by zero.
    """

    def __init__(self, ring: Any, leaves: Mapping[sympy.Expr, Poly], budget: Budget) -> None:
        self.context, self.budget = ring, budget
        self.one = ring.constant(1)
        self.poles: list[Poly] = []
        """All that was divided by, even if it cancelled."""
        self._known = {leaf: (value, self.one) for leaf, value in leaves.items()}

    def quotient(self, e: sympy.Expr) -> Quotient:
        """Return the numerator and the denominator, with no common factor."""
        if e not in self._known:
            self._known[e] = self._convert(e)
        return self._known[e]

    def times(self, a: Poly, b: Poly) -> Poly:
        """Return a product of polynomials, or raise `TooLarge`."""
        if (pairs := len(a) * len(b)) <= _MOST_PAIRS:
            self.budget.spend(2 + pairs)
            if len(product := a * b) <= _MOST_TERMS:
                return product
        raise TooLarge(f"the equations multiply out to over {_MOST_TERMS:,} terms")

    def _convert(self, e: sympy.Expr) -> Quotient:
        if e.is_Rational:
            return self.context.constant(to_fmpq(e)), self.one
        if e.is_Add:
            return self._sum(e.args)
        if e.is_Mul:
            return self._product(e.args)
        if e.is_Pow and e.exp.is_Integer:
            return self._power(e.base, int(e.exp))
        return self._other(e)

    def _other(self, e: sympy.Expr) -> Quotient:
        raise NotRational

    def _reduced(self, top: Poly, bottom: Poly) -> Quotient:
        self.budget.spend(len(top) + len(bottom))
        return lowest_terms(top, bottom)

    def _sum(self, terms: Sequence[sympy.Expr]) -> Quotient:
        top, bottom = self.quotient(terms[0])
        for above, below in map(self.quotient, terms[1:]):
            if below == bottom:
                top = top + above
            else:
                common = bottom.gcd(below)
                below = below / common
                top = self.times(top, below) + self.times(above, bottom / common)
                bottom = self.times(bottom, below)
        return self._reduced(top, bottom)

    def _product(self, factors: Sequence[sympy.Expr]) -> Quotient:
        (top, bottom), *others = map(self.quotient, factors)
        for above, below in others:
            top, bottom = self.times(top, above), self.times(bottom, below)
        return self._reduced(top, bottom)

    def _power(self, base: sympy.Expr, exponent: int) -> Quotient:
        top, bottom = self.quotient(base)
        if exponent < 0:
            if top.is_zero():
                raise Undefined
            if not top.is_constant() and top not in self.poles:
                self.poles.append(top)
            top, bottom, exponent = bottom, top, -exponent
        if exponent == 1:
            return top, bottom
        if exponent * max(top.total_degree(), bottom.total_degree(), 1) > _HIGHEST_POWER:
            raise TooLarge(f"the equations have a power above {_HIGHEST_POWER}")
        self.budget.spend((exponent * max(words(top), words(bottom))) ** 2)
        above = below = self.one
        for _ in range(exponent):
            above, below = self.times(above, top), self.times(below, bottom)
        return above, below
