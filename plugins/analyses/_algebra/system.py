"""A model's right-hand sides as quotients of polynomials with exact coefficients."""

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property

import sympy
from flint import fmpq, fmpq_mpoly_ctx

import fracx

from .budget import Beyond, Budget, Poly, words
from .constants import Undefined, as_typed, evaluate

Quotient = tuple[Poly, Poly]
Bounds = tuple[fmpq | None, fmpq | None]

_HIGHEST_POWER = 100


class NotRational(Beyond):
    def __init__(self) -> None:
        super().__init__("the equations are not rational in the states")


def exact(value: Fraction | float) -> fmpq:
    return fmpq(*(value if isinstance(value, Fraction) else as_typed(value)).as_integer_ratio())


@dataclass(frozen=True)
class System:
    """fᵢ = numerators[i] / denominators[i], wherever none of `poles` is zero.

    The generators of `ring` are the states and then the `symbols`: the constants that were left
    open, which have the values `witness` at the member that the system was made for.
    """

    ring: Poly
    numerators: Sequence[Poly]
    denominators: Sequence[Poly]
    poles: Sequence[Poly]
    bounds: Sequence[Bounds]
    symbols: Sequence[sympy.Expr]
    witness: Mapping[int, fmpq]
    rounded: bool
    """Whether a constant that is not rational was replaced by its nearest double."""

    @property
    def size(self) -> int:
        return len(self.numerators)

    @cached_property
    def slopes(self) -> dict[tuple[int, int], Poly]:
        """The non-zero ∂numerators[i]/∂xⱼ. At an equilibrium Jᵢⱼ is this over denominators[i]."""
        return {
            (i, j): numerator.derivative(j)
            for i, numerator in enumerate(self.numerators)
            for j, degree in enumerate(numerator.degrees()[: self.size])
            if degree > 0
        }


class Formulas:
    """A model's expressions, with their state-free terms picked out."""

    def __init__(self, model: fracx.Model) -> None:
        self.states = {state: i for i, state in enumerate(model.states)}
        self.expressions = model.expressions
        self.bounds = [
            (_bound(model.domain[state][0]), _bound(model.domain[state][1]))
            for state in model.states
        ]
        self.names: dict[sympy.Expr, frozenset[str]] = {}
        self.constants: dict[sympy.Expr, None] = {}
        """The params, and the state-free terms that are not rational in them."""
        for expression in self.expressions:
            self._name(expression)
        seen: set[sympy.Expr] = set()
        for expression in self.expressions:
            self._collect(expression, seen)

    def _name(self, term: sympy.Expr) -> frozenset[str]:
        if term not in self.names:
            own = frozenset([term.name] if term.is_Symbol else [])
            self.names[term] = own.union(*map(self._name, term.args))
        return self.names[term]

    def _collect(self, term: sympy.Expr, seen: set[sympy.Expr]) -> None:
        if term.is_Rational or term in seen:
            return
        seen.add(term)
        arithmetic = term.is_Add or term.is_Mul or (term.is_Pow and term.exp.is_Integer)
        if not arithmetic and self.is_constant(term):
            self.constants[term] = None
            return
        for arg in term.args[:1] if term.is_Pow else term.args:
            self._collect(arg, seen)

    def is_constant(self, term: sympy.Expr) -> bool:
        return "t" not in self.names[term] and self.names[term].isdisjoint(self.states)

    def uses_time(self, values: Mapping[str, float]) -> bool:
        """Say whether `t` is left once the terms with a zero factor are dropped."""

        def timed(term: sympy.Expr) -> bool:
            if "t" not in self.names[term]:
                return False
            if term.is_Mul and any(self.is_zero(arg, values) for arg in term.args):
                return False
            return term.is_Symbol or any(map(timed, term.args))

        return any(map(timed, self.expressions))

    def is_zero(self, term: sympy.Expr, values: Mapping[str, float]) -> bool:
        try:
            return self.is_constant(term) and evaluate(term, values) == (0, True)
        except (Undefined, Beyond):
            return False

    def system(
        self, values: Mapping[str, float], budget: Budget, varied: Collection[str] | None = None
    ) -> System:
        """Return the system at some values.

        With `varied`, the constants that hold one of those names, or are not rational, stay open.
        """
        known = {term: evaluate(term, values) for term in self.constants}
        symbols = [
            term
            for term, (_, is_exact) in known.items()
            if varied is not None and not (is_exact and self.names[term].isdisjoint(varied))
        ]
        size = len(self.states)
        ring = fmpq_mpoly_ctx.get(("x", size + len(symbols)), "lex")
        leaves = {term: ring.constant(exact(value)) for term, (value, _) in known.items()}
        leaves.update({term: ring.gen(size + k) for k, term in enumerate(symbols)})
        reader = _Reader(self, ring, leaves, values, varied or (), budget)
        numerators, denominators = zip(*map(reader.read, self.expressions), strict=True)
        witness = {size + k: exact(known[term][0]) for k, term in enumerate(symbols)}
        rounded = varied is None and not all(is_exact for _, is_exact in known.values())
        return System(
            ring, numerators, denominators, reader.poles, self.bounds, symbols, witness, rounded
        )


def _bound(value: float) -> fmpq | None:
    return exact(value) if math.isfinite(value) else None


class _Reader:
    """Turns expressions into quotients in lowest terms, and notes all that they divide by."""

    def __init__(
        self,
        formulas: Formulas,
        ring: Poly,
        leaves: Mapping[sympy.Expr, Poly],
        values: Mapping[str, float],
        varied: Collection[str],
        budget: Budget,
    ) -> None:
        self.formulas, self.ring, self.values = formulas, ring, values
        self.varied, self.budget = varied, budget
        self.one = ring.constant(1)
        self.known = {term: (value, self.one) for term, value in leaves.items()}
        self.poles: list[Poly] = []

    def read(self, term: sympy.Expr) -> Quotient:
        if term not in self.known:
            self.known[term] = self._read(term)
        return self.known[term]

    def _read(self, term: sympy.Expr) -> Quotient:
        if term.is_Rational:
            return self.ring.constant(fmpq(int(term.p), int(term.q))), self.one
        if term.is_Symbol and term.name in self.formulas.states:
            return self.ring.gen(self.formulas.states[term.name]), self.one
        if term.is_Add:
            return self._sum(term.args)
        if term.is_Mul:
            return self._product(term.args)
        if term.is_Pow and self._is_fixed(term.exp):
            exponent, is_exact = evaluate(term.exp, self.values)
            if is_exact and exponent.denominator == 1:
                return self._power(self.read(term.base), int(exponent))
        raise NotRational

    def _is_fixed(self, term: sympy.Expr) -> bool:
        return self.formulas.is_constant(term) and self.formulas.names[term].isdisjoint(self.varied)

    def _times(self, a: Poly, b: Poly) -> Poly:
        self.budget.spend(2 + len(a) * len(b))
        return a * b

    def _sum(self, terms: Sequence[sympy.Expr]) -> Quotient:
        top, bottom = self.read(terms[0])
        for above, below in map(self.read, terms[1:]):
            if below == bottom:
                top = top + above
            else:
                common = bottom.gcd(below)
                below = below / common
                top = self._times(top, below) + self._times(above, bottom / common)
                bottom = self._times(bottom, below)
        return lowest_terms(top, bottom)

    def _product(self, terms: Sequence[sympy.Expr]) -> Quotient:
        try:
            factors = [self.read(term) for term in terms]
        except NotRational:
            if any(self._is_fixed(f) and self.formulas.is_zero(f, self.values) for f in terms):
                return self.ring.constant(0), self.one
            raise
        top, bottom = factors[0]
        for above, below in factors[1:]:
            top, bottom = self._times(top, above), self._times(bottom, below)
        return lowest_terms(top, bottom)

    def _power(self, base: Quotient, exponent: int) -> Quotient:
        top, bottom = base
        if exponent < 0:
            if top.is_zero():
                raise Undefined
            if not top.is_constant() and top not in self.poles:
                self.poles.append(top)
            top, bottom, exponent = bottom, top, -exponent
        if exponent * max(top.total_degree(), bottom.total_degree(), 1) > _HIGHEST_POWER:
            raise Beyond(f"the equations have a power above {_HIGHEST_POWER}")
        self.budget.spend((exponent * max(words(top), words(bottom))) ** 2)
        above = below = self.one
        for _ in range(exponent):
            above, below = self._times(above, top), self._times(below, bottom)
        return above, below


def lowest_terms(top: Poly, bottom: Poly) -> Quotient:
    common = bottom if bottom.is_constant() else top.gcd(bottom)
    return top / common, bottom / common
