"""A model's right-hand sides as quotients of polynomials with exact coefficients."""

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property

import sympy
from flint import fmpq

import fracx

from .budget import Beyond, Budget, Poly
from .cache import cached
from .constants import Undefined, as_typed, evaluate
from .quotients import Converter, NotRational, Quotient, context

Bounds = tuple[fmpq | None, fmpq | None]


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
        self._state_symbols = [s for s in self.names if s.is_Symbol and s.name in self.states]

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
        ring = context(size + len(symbols))
        leaves = {term: ring.constant(exact(value)) for term, (value, _) in known.items()}
        leaves.update({term: ring.gen(size + k) for k, term in enumerate(symbols)})
        leaves.update({s: ring.gen(self.states[s.name]) for s in self._state_symbols})
        reader = _Reader(self, ring, leaves, values, varied or (), budget)
        numerators, denominators = zip(*map(reader.quotient, self.expressions), strict=True)
        witness = {size + k: exact(known[term][0]) for k, term in enumerate(symbols)}
        rounded = varied is None and not all(is_exact for _, is_exact in known.values())
        return System(
            ring, numerators, denominators, reader.poles, self.bounds, symbols, witness, rounded
        )


@cached()
def formulas_of(model: fracx.Model) -> Formulas:
    return Formulas(model)


def _bound(value: float) -> fmpq | None:
    return exact(value) if math.isfinite(value) else None


class _Reader(Converter):
    """Also reads what is rational only at these `values`: x^n at n = 2, or k·exp(x) at k = 0."""

    def __init__(
        self,
        formulas: Formulas,
        ring: Poly,
        leaves: Mapping[sympy.Expr, Poly],
        values: Mapping[str, float],
        varied: Collection[str],
        budget: Budget,
    ) -> None:
        super().__init__(ring, leaves, budget)
        self.formulas, self.values, self.varied = formulas, values, varied

    def _is_fixed(self, term: sympy.Expr) -> bool:
        return self.formulas.is_constant(term) and self.formulas.names[term].isdisjoint(self.varied)

    def _other(self, e: sympy.Expr) -> Quotient:
        if e.is_Pow and self._is_fixed(e.exp):
            exponent, is_exact = evaluate(e.exp, self.values)
            if is_exact and exponent.denominator == 1:
                return self._power(e.base, int(exponent))
        raise NotRational

    def _product(self, factors: Sequence[sympy.Expr]) -> Quotient:
        try:
            return super()._product(factors)
        except NotRational:
            if any(self._is_fixed(f) and self.formulas.is_zero(f, self.values) for f in factors):
                return self.context.constant(0), self.one
            raise
