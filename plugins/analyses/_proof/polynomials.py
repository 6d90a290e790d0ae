"""Any expression as a quotient of polynomials, with the steps on those that a proof pays for."""

import itertools
import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import sympy
from flint import arb, fmpq

from .._algebra.budget import Poly, factoring_cost, words
from .._algebra.constants import Undefined
from .._algebra.intervals import Interval, to_ball
from .._algebra.quotients import Converter, Quotient, TooLarge, context, to_rational
from .symbols import Constant, rank, size_of
from .work import current, spend

Monomial = tuple[int, ...]

# A step that would cost more is refused as `TooLarge`, which leaves the budget to other methods.
_DEAREST_STEP = 1_500_000
# The work of making one node of a sympy expression, which sorts its arguments and asks about them.
NODE_COST = 15


def _pay_for_step(work: float) -> None:
    if work > _DEAREST_STEP:
        raise TooLarge("a polynomial is too large for the budget of work")
    spend(work)


def terms(polynomial: Poly) -> list[tuple[Monomial, fmpq]]:
    spend(2 + len(polynomial) * (2 + polynomial.context().nvars() / 3))
    return [(tuple(map(int, powers)), c) for powers, c in polynomial.terms()]


def factored(polynomial: Poly) -> tuple[fmpq, list[tuple[Poly, int]]]:
    """Return a number, and the irreducible factors with their multiplicities."""
    _pay_for_step(50 + factoring_cost(polynomial))
    return polynomial.factor()


def composed(polynomial: Poly, images: Sequence[Poly]) -> Poly:
    """Return a polynomial with `images` in place of its generators."""
    if parts := terms(polynomial):
        powers = np.array([monomial for monomial, _ in parts])
        # The terms of the result are at most those written out, and at most all of its degrees.
        written = np.ones(len(parts))
        for column, image in zip(powers.T, images, strict=True):
            if len(image) > 1:
                ways = [math.comb(len(image) + k - 1, k) for k in range(column.max() + 1)]
                written *= np.array(ways, float)[column]
        degrees = powers @ np.array([image.degrees() for image in images], float).clip(min=0)
        count = min(written.sum(), np.prod(degrees.max(axis=0) + 1))
        _pay_for_step(50 + 5 * len(images) + count * words(polynomial))
    return polynomial.compose(*images, ctx=images[0].context())


def _whole_part(e: sympy.Expr) -> tuple[int, sympy.Expr]:
    """Split a power b^e into b^n, with n whole, and the rest, so that x^(3/2) is x·√x."""
    whole = int(e.exp.p // e.exp.q) if e.exp.is_Rational else 0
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


def pay_to_write(monomials: Iterable[Monomial], leaves: Sequence[sympy.Expr]) -> None:
    """Pay for a sum of products. To sort them sympy compares the whole trees of their calls."""
    costs = [NODE_COST + size_of(leaf) for leaf in leaves]
    _pay_for_step(sum(3 * NODE_COST + sum(itertools.compress(costs, m)) for m in monomials))


class Ring(Converter):
    """Polynomials in the leaves of some expressions.

    The leaves are variables, then calls such as exp(x), which count as further variables, then
    constants. `size` of them are not constants.
    """

    def __init__(self, *expressions: sympy.Expr) -> None:
        spend(30 + 3 * sum(map(size_of, expressions)))
        found = dict.fromkeys(leaf for e in expressions for leaf in _leaves(e))
        symbols = sorted((leaf for leaf in found if leaf.is_Symbol), key=rank)
        self.constants = [s for s in symbols if isinstance(s, Constant)]
        calls = [leaf for leaf in found if not leaf.is_Symbol]
        spend(2 * NODE_COST * sum(map(size_of, calls)))
        self.calls = sorted(calls, key=str)
        self.leaves = [s for s in symbols if s not in self.constants] + self.calls + self.constants
        self.size = len(self.leaves) - len(self.constants)
        ring = context(len(self.leaves))
        self.gens: Sequence[Poly] = ring.gens()[: len(self.leaves)]
        super().__init__(ring, dict(zip(self.leaves, self.gens, strict=True)), current())

    def _other(self, e: sympy.Expr) -> Quotient:
        whole, rest = _whole_part(e)
        (top, bottom), (root, _) = self._power(e.base, whole), self.quotient(rest)
        return self._reduced(self.times(top, root), bottom)

    def _power(self, base: sympy.Expr, exponent: int) -> Quotient:
        try:
            return super()._power(base, exponent)
        except Undefined:
            raise TooLarge("a denominator is zero everywhere") from None

    def polynomial(self, e: sympy.Expr) -> Poly:
        """Return an expression that has only a number for a denominator."""
        top, bottom = self.quotient(e)
        return top / bottom

    def shifted(self, polynomial: Poly, by: Mapping[int, sympy.Expr]) -> Poly:
        """Return a polynomial in the offsets of some of its variables from given values."""
        moves = (self.polynomial(by.get(i, sympy.S.Zero)) for i in range(len(self.leaves)))
        return composed(polynomial, [x + move for x, move in zip(self.gens, moves, strict=True)])

    def expression(self, polynomial: Poly) -> sympy.Expr:
        """Return a polynomial as a sum of terms."""
        return sympy.Add(*(self._term(*part) for part in self._terms_to_write(polynomial)))

    def fraction(self, top: Poly, bottom: Poly) -> sympy.Expr:
        """Return a quotient in lowest terms."""
        top, bottom = self._reduced(top, bottom)
        return self.expression(top) / self.expression(bottom)

    def _terms_to_write(self, polynomial: Poly) -> list[tuple[Monomial, fmpq]]:
        parts = terms(polynomial)
        pay_to_write((powers for powers, _ in parts), self.leaves)
        return parts

    def _term(self, powers: Monomial, c: fmpq) -> sympy.Expr:
        return sympy.Mul(
            to_rational(c), *(x**k for x, k in zip(self.leaves, powers, strict=False) if k)
        )

    def nested(self, polynomial: Poly) -> sympy.Expr:
        """Return a polynomial in Horner's form, which has narrower enclosures."""
        return _horner(self._terms_to_write(polynomial), self.leaves)

    def nested_apart(self, polynomial: Poly) -> sympy.Expr:
        """Return the terms that hold calls and those that do not, each in Horner's form."""
        written = self._terms_to_write(polynomial)
        calls = slice(self.size - len(self.calls), self.size)
        parts = ([t for t in written if any(t[0][calls]) == has] for has in (True, False))
        return sympy.Add(*(_horner(part, self.leaves) for part in parts))

    def coefficients(self, polynomial: Poly) -> dict[Monomial, Any]:
        """Return the coefficient of each monomial in the variables: a fraction, or else a ball."""
        return collect(polynomial, self.size, self.constants)


def _horner(parts: list[tuple[Monomial, fmpq]], leaves: Sequence[sympy.Expr]) -> sympy.Expr:
    if not leaves or not parts:
        return sympy.Add(*(to_rational(c) for _, c in parts))
    spend(3 * NODE_COST + len(parts))
    degrees = sorted({powers[0] for powers, _ in parts}, reverse=True)
    total = sympy.S.Zero
    for degree, lower in zip(degrees, [*degrees[1:], 0], strict=True):
        rest = [(powers[1:], c) for powers, c in parts if powers[0] == degree]
        total = (total + _horner(rest, leaves[1:])) * leaves[0] ** (degree - lower)
    return total


def collect(polynomial: Poly, size: int, constants: list[Constant]) -> dict[Monomial, Any]:
    """Return the coefficients in the first `size` generators, the others being `constants`."""
    balls = [to_ball(Interval(c.low, c.high)) for c in constants]
    found: dict[Monomial, Any] = {}
    spend(len(polynomial) * (2 + len(balls)))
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


def cancelled(e: sympy.Expr) -> sympy.Expr:
    """Return an expression as one reduced quotient, which is 0 if it vanishes identically."""
    ring = Ring(e)
    try:
        return ring.fraction(*ring.quotient(e))
    except TooLarge:
        return e
