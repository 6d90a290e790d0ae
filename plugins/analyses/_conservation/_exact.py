"""Every linear relation among a model's right-hand sides, by exact algebra.

The formulas are put over one denominator, and the coefficients of each monomial in the numerators
give one linear condition on the weights. A term that is not rational, such as exp(x), counts as a
variable of its own, as t and each delayed value do. So a relation that is found holds exactly, and
only one that rests on an identity such as sin² + cos² = 1 is missed.
"""

import itertools
import math
from collections import defaultdict
from collections.abc import Hashable, Iterable, Mapping

import sympy
from flint import fmpq

import fracx

from .._algebra.budget import WORK, Budget, Poly
from .._algebra.constants import evaluate
from .._algebra.quotients import Converter, Quotient, context, to_fmpq
from ._rows import Row, null_space

# This search comes before the real work of an analysis, and sampling can stand in for it.
_WORK = WORK / 8
# FLINT's elimination does about so many operations on entries for one unit of the budget.
_ENTRIES_PER_UNIT = 100


def relations(model: fracx.Model, values: Mapping[str, float], affine: bool) -> list[Row]:
    """Return a basis of the weights w with w·f = 0, or raise `Beyond` or `Undefined`.

    With `affine`, return the rows (w, a, b) with w·f + a·y + b = 0. Params that are not among
    `values` are left open, and the relations hold whatever they are.
    """
    budget, expressions = Budget(_WORK), model.delayed_expressions
    states = [sympy.Symbol(state, real=True) for state in model.states]
    terms = [*expressions, *([*states, sympy.S.One] if affine else [])]
    reader = _Reader(terms, values, budget)
    quotients, common = [reader.quotient(term) for term in terms], reader.one
    for _, bottom in quotients:
        common = reader.times(common, bottom / common.gcd(bottom))
    by_monomial: dict[Hashable, list[fmpq]] = defaultdict(lambda: [fmpq(0)] * len(terms))
    for column, (top, bottom) in enumerate(quotients):
        numerator = reader.times(top, common / bottom)
        budget.spend(len(numerator) * (len(terms) + len(terms) ** 2 / _ENTRIES_PER_UNIT))
        for monomial, coefficient in numerator.terms():
            by_monomial[monomial][column] = coefficient
    return null_space(list(by_monomial.values()), len(terms))


class _Reader(Converter):
    """Gives a generator to each open name, and to each distinct term that is not rational."""

    def __init__(
        self, terms: Iterable[sympy.Expr], values: Mapping[str, float], budget: Budget
    ) -> None:
        self.values = values
        self._fixed: dict[sympy.Expr, bool] = {}
        for term in terms:
            self._is_fixed(term)
        open_terms = (term for term, fixed in self._fixed.items() if not fixed)
        count = sum(
            not (term.is_Add or term.is_Mul or (term.is_Pow and term.exp.is_Integer))
            for term in open_terms
        )
        super().__init__(context(count), {}, budget)
        self._generators: dict[Hashable, int] = defaultdict(itertools.count().__next__)

    def _is_fixed(self, term: sympy.Expr) -> bool:
        if term not in self._fixed:
            parts = [self._is_fixed(arg) for arg in term.args]
            self._fixed[term] = term.name in self.values if term.is_Symbol else all(parts)
        return self._fixed[term]

    def _other(self, e: sympy.Expr) -> Quotient:
        if self._is_fixed(e):
            # An irrational constant is rounded, and alike wherever it occurs, so it still cancels.
            return self.context.constant(to_fmpq(self._value(e))), self.one
        if e.is_Pow and self._is_fixed(e.exp):
            # Sympy has merged x·√x into one power, so whole powers are taken out again.
            exponent = self._value(e.exp)
            whole = math.floor(exponent)
            top, bottom = self._power(e.base, whole)
            if exponent != whole:
                top = self.times(top, self._generator(exponent - whole, [e.base]))
            return top, bottom
        return self._generator(e if e.is_Symbol else e.func, e.args), self.one

    def _value(self, constant: sympy.Expr) -> sympy.Expr:
        return sympy.Rational(*evaluate(constant, self.values)[0].as_integer_ratio())

    def _generator(self, kind: Hashable, args: Iterable[sympy.Expr]) -> Poly:
        """Terms share a generator if their arguments are equal at these values."""
        key = kind, *(str(self.quotient(arg)) for arg in args)
        return self.context.gen(self._generators[key])
