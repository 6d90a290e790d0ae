"""Factor sympy's expressions by FLINT, under a budget. What is not rational counts as a name."""

from collections.abc import Iterator, Sequence

import sympy

from .._algebra.budget import Budget, Poly, factoring_cost
from .._algebra.quotients import Converter, context, to_rational

# What sympy takes to build one term of a polynomial, in the budget's units.
_TERM_COST = 100


class Factoring:
    def __init__(self, budget: Budget) -> None:
        self.budget = budget

    def factors(self, formula: sympy.Expr) -> tuple[sympy.Expr, list[tuple[sympy.Expr, int]]]:
        """Return a number, and irreducible sums with their powers: negative in the denominator."""
        names = sorted(set(_names(formula)), key=str)
        ring = context(len(names))
        leaves = {name: ring.gen(k) for k, name in enumerate(names)}
        quotient = Converter(ring, leaves, self.budget).quotient(formula)
        number, found = sympy.S.One, []
        for poly, side in zip(quotient, (1, -1), strict=True):
            self.budget.spend(_TERM_COST + factoring_cost(poly))
            content, factors = poly.factor()
            number *= to_rational(content) ** side
            for factor, power in factors:
                # 1 − p reads better than p − 1: the term of the lowest degree is positive.
                if min(factor.terms(), key=lambda term: sum(term[0]))[1] < 0:
                    number, factor = number * (-1) ** int(power), -factor
                found.append((factor, side * int(power)))
        for k, (factor, power) in enumerate(found):
            if number < 0 and power % 2 and min(factor.coeffs()) < 0:
                number, found[k] = -number, (-factor, power)
        return number, [(self._sum(factor, names), power) for factor, power in found]

    def factored(self, formula: sympy.Expr) -> sympy.Expr:
        if formula.is_Atom:
            return formula
        number, factors = self.factors(formula)
        return sympy.Mul(number, *(factor**power for factor, power in factors))

    def shortest(self, terms: Sequence[sympy.Expr]) -> sympy.Expr:
        """Return a sum of factored terms, over one denominator or with common factors out."""
        terms = [term for term in terms if term != 0]
        whole = self.factored(sympy.Add(*terms))
        if len(terms) < 2:
            return whole
        powers = [term.as_coeff_Mul()[1].as_powers_dict() for term in terms]
        common = sympy.Mul(
            *(base**k for base, k in powers[0].items() if all(p.get(base) == k for p in powers))
        )
        apart = common * sympy.Add(*(term / common for term in terms))
        return min(whole, apart, key=sympy.count_ops)

    def _sum(self, poly: Poly, names: Sequence[sympy.Expr]) -> sympy.Expr:
        self.budget.spend(_TERM_COST * len(poly))
        terms = (
            sympy.Mul(to_rational(c), *(x ** int(k) for x, k in zip(names, ks, strict=False) if k))
            for ks, c in poly.terms()
        )
        return sympy.Add(*terms)


def _names(formula: sympy.Expr) -> Iterator[sympy.Expr]:
    if formula.is_Add or formula.is_Mul:
        for part in formula.args:
            yield from _names(part)
    elif formula.is_Pow and formula.exp.is_Integer:
        yield from _names(formula.base)
    elif not formula.is_Rational:
        yield formula
