"""Split the zeros of a polynomial system into disjoint pieces, by factoring and substitution.

The rules are those of a hand calculation, with every case kept (Wang 2001, Elimination Methods):

    g·h = 0       g = 0, or else g ≠ 0 and h = 0
    a·x + b = 0   a ≠ 0 and x = −b/a, or else a = b = 0
    a sum of terms that have one sign in the domain is zero only if each term is

Where the system has open constants, the pieces hold for all values that meet the `guards`.
"""

import math
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from flint import fmpq

from .budget import Budget, OverBudget, Poly, factoring_cost, words
from .quotients import Quotient, lowest_terms
from .system import System

Factors = tuple[Poly, ...]

# Cases are taken depth first, so each one that waits may double the pieces. With more than this
# many waiting, and enough pieces found to show that cases do not just die, thousands are to come.
# Giving up then spares the user the wait for the budget to run out.
_DEEPEST = 12
_MANY_PIECES = 48


class Piece(NamedTuple):
    """The points where all `equations` are zero, and none of `nonzero`.

    Each entry of `solved` is a state and a polynomial that is linear in it and zero. It holds no
    state that was solved before it, and `equations` and `nonzero` hold no solved state.
    """

    solved: tuple[tuple[int, Poly], ...] = ()
    equations: tuple[Poly, ...] = ()
    nonzero: tuple[Poly, ...] = ()

    def free(self, size: int) -> list[int]:
        return sorted(set(range(size)) - {state for state, _ in self.solved})


WHOLE_SPACE = Piece()


class _Case(NamedTuple):
    solved: tuple[tuple[int, Poly], ...]
    equations: list[Factors]
    nonzero: Factors


def linear_parts(state: int, pivot: Poly) -> Quotient:
    """Return −b and a of a·x + b."""
    return -pivot.subs({state: 0}), pivot.derivative(state)


class Eliminator:
    """Applies the rules. If `cautious`, it divides by numbers only, which keeps degrees low."""

    def __init__(self, system: System, budget: Budget, cautious: bool = False) -> None:
        self.system, self.budget, self.cautious = system, budget, cautious
        self.divided = False
        """Whether it has divided by anything that holds a state."""
        self.size = system.size
        self.nonnegative = [low is not None and low >= 0 for low, _ in system.bounds]
        self.guards: list[tuple[Poly, int]] = []
        """Polynomials in the open constants, each with the sign that it needs; 0 for either."""

    def regular_zeros(self) -> list[Piece]:
        """Return the equilibria at which every formula has a value."""
        return self.refine(WHOLE_SPACE, self.system.numerators, self.system.poles)

    def singular_zeros(self) -> list[Piece]:
        """Return the points where a formula divides by zero, yet f → 0 along rays to them."""
        poles, numerators = self.system.poles, self.system.numerators
        pieces = [
            piece
            for k, pole in enumerate(poles)
            for on_pole in self.refine(WHOLE_SPACE, [pole], poles[:k])
            for piece in self.refine(on_pole, numerators)
        ]
        for top, bottom in zip(numerators, self.system.denominators, strict=True):
            pieces = [part for piece in pieces for part in self._tending_to_0(piece, top, bottom)]
        return pieces

    def _tending_to_0(self, piece: Piece, top: Poly, bottom: Poly) -> Iterator[Piece]:
        """Yield the parts where `top` vanishes to a higher order than `bottom`, on two rays."""
        waiting, tops = [piece], [top, top]
        while waiting:
            for part in waiting:
                yield from self.refine(part, [], [bottom])
            tops = [self._along(ray, top) for ray, top in enumerate(tops)]
            waiting = [new for part in waiting for new in self.refine(part, [bottom, *tops])]
            bottom = self._along(0, bottom)

    def _along(self, ray: int, poly: Poly) -> Poly:
        """Return the derivative in a direction that no model singles out."""
        steps = (fmpq(1009 + 97 * (i + 1) ** (ray + 2), 1013) for i in range(self.size))
        return sum(poly.derivative(i) * step for i, step in enumerate(steps))

    def refine(
        self, piece: Piece, equations: Iterable[Poly], nonzero: Iterable[Poly] = ()
    ) -> list[Piece]:
        """Return the parts of a piece where more polynomials are zero, and more are not."""
        barred = [self.reduce(piece, poly) for poly in nonzero]
        if any(poly.is_zero() for poly in barred):
            return []
        added = [self.reduce(piece, poly) for poly in equations]
        factored = [self.factors(poly) for poly in added if not poly.is_zero()]
        known = _union(piece.nonzero, *map(self.factors, barred))
        cases = [_Case(piece.solved, [*((p,) for p in piece.equations), *factored], known)]
        pieces: list[Piece] = []
        while cases:
            if len(cases) > _DEEPEST and len(pieces) > _MANY_PIECES:
                raise OverBudget
            if (case := self._tidy(cases.pop())) is None:
                continue
            following = self._step(case)
            if following is None:
                pieces.append(Piece(case.solved, tuple(e[0] for e in case.equations), case.nonzero))
            cases.extend(reversed(following or []))
        return pieces

    def reduce(self, piece: Piece, poly: Poly) -> Poly:
        """Return a polynomial in the free states that is zero just where `poly` is."""
        for state, pivot in piece.solved:
            poly = self._substitute(poly, state, pivot)
        return poly

    def coordinate(self, piece: Piece, state: int) -> Quotient:
        """Return a state as a function of the free ones."""
        top, bottom = self.system.ring.gen(state), self.system.ring.constant(1)
        for solved, pivot in piece.solved:
            excess = max(top.degrees()[solved], 0) - bottom.degrees()[solved]
            top, bottom = (self._substitute(part, solved, pivot) for part in (top, bottom))
            self.budget.spend(len(top) + len(bottom))
            scale = pivot.derivative(solved) ** abs(excess)
            top, bottom = (top, bottom * scale) if excess > 0 else (top * scale, bottom)
            top, bottom = lowest_terms(top, bottom)
        return top, bottom

    def factors(self, poly: Poly) -> Factors:
        """Return the distinct irreducible factors that hold a state. The others become guards."""
        degree = int(poly.total_degree())
        if degree > 1:
            self.budget.spend(60 + 5 * self.size + factoring_cost(poly))
        found = [factor for factor, _ in poly.factor()[1]] if degree > 1 else [poly] * degree
        found = [factor / factor.leading_coefficient() for factor in found]
        if self.system.symbols:
            self.guards += [(factor, 0) for factor in found if not self.states_in(factor)]
            found = [factor for factor in found if self.states_in(factor)]
        return tuple(found)

    def states_in(self, poly: Poly) -> list[int]:
        return [i for i, degree in enumerate(poly.degrees()[: self.size]) if degree > 0]

    def _substitute(self, poly: Poly, state: int, pivot: Poly) -> Poly:
        """Return aᵈ·poly(−b/a) for the pivot a·x + b, where d is the degree of `poly` in x."""
        self.budget.spend(3 + self.size // 4)
        degrees = poly.degrees()
        if (degree := int(degrees[state])) < 1:
            return poly
        if len(pivot) == 1:
            self.budget.spend(10 + len(poly))
            return poly.subs({state: 0}) * pivot.derivative(state) ** degree
        box = [int(a + degree * b) + 1 for a, b in zip(degrees, pivot.degrees(), strict=True)]
        spread = len(poly) * math.comb(len(pivot) + degree - 1, degree)
        terms = min(spread, math.prod(box) // box[state])
        height = words(poly) + degree * words(pivot)
        self.budget.spend(30 + terms * (degree * height // 2 + 1 + self.size // 16) + max(box) ** 2)
        return pivot.resultant(poly, state)

    def _tidy(self, case: _Case) -> _Case | None:
        """Drop the factors that cannot be zero. Return None if that leaves an equation none."""
        self.budget.spend(20 + len(case.equations) * (5 + self.size + len(case.nonzero) // 8))
        equations: list[Factors] = []
        for factors in case.equations:
            if not (factors := tuple(f for f in factors if f not in case.nonzero)):
                return None
            if factors not in equations:
                equations.append(factors)
        single = [factors[0] for factors in equations if len(factors) == 1]
        kept = [fs for fs in equations if len(fs) == 1 or not any(f in single for f in fs)]
        return case._replace(equations=kept)

    def _step(self, case: _Case) -> list[_Case] | None:
        """Return the cases that one rule makes of a case, or None if no rule applies."""
        single = [factors[0] for factors in case.equations if len(factors) == 1]
        for poly in single:
            if len(poly) == 1 or (len(poly) == 2 and poly.total_degree() == 1):
                return self._solve(case, self.states_in(poly)[0], poly)
        for poly in single:
            if terms := self._terms_of_one_sign(poly):
                return [self._instead(case, poly, terms)]
        if products := [factors for factors in case.equations if len(factors) > 1]:
            return self._split(case, min(products, key=lambda fs: sum(map(len, fs))))
        lone: dict[int, Poly] = {}
        for poly in single:
            state, *more = self.states_in(poly)
            if not more and (other := lone.setdefault(state, poly)) is not poly:
                return [] if not self.system.symbols else self._apart(poly, other, state)
        pivots = list(self._pivots(case, single))
        if pivots:
            return self._solve(case, *min(pivots, key=lambda pivot: pivot[0])[1:])
        return self._lower(case, single) if self.system.symbols else None

    def _lower(self, case: _Case, single: Sequence[Poly]) -> list[_Case] | None:
        """Lower a degree by pseudo-division. With no open constants a Gröbner basis does better."""
        for state in range(self.size):
            if len(holders := [poly for poly in single if poly.degrees()[state] > 0]) > 1:
                break
        else:
            return None
        low, high = sorted(holders, key=lambda poly: (poly.degrees()[state], len(poly)))[:2]
        power = self.system.ring.gen(state) ** low.degrees()[state]
        lead, rest = divmod(low, power)
        remainder = high
        while top := remainder // power:
            self.budget.spend(len(remainder) * len(low) * words(remainder))
            remainder = lead * remainder - top * low
        divisors = [f for f in self.factors(lead) if f not in case.nonzero]
        lowered = self._instead(case, high, [remainder])
        cases = [lowered._replace(nonzero=_union(case.nonzero, divisors))]
        return [*cases, self._instead(case, low, [lead, rest])] if divisors else cases

    def _apart(self, poly: Poly, other: Poly, state: int) -> list[_Case]:
        """Two irreducible polynomials in one state share no zero, unless their resultant is 0."""
        self.budget.spend(len(poly) * len(other) * int(poly.total_degree() * other.total_degree()))
        self.factors(poly.resultant(other, state))
        return []

    def _pivots(self, case: _Case, single: Sequence[Poly]) -> Iterator[tuple[tuple, int, Poly]]:
        """Yield each way to solve for a state, after a rank that is low if terms will stay few."""
        degrees = [poly.degrees()[: self.size] for poly in single]
        weight = [int(sum(d * d for d in column)) for column in zip(*degrees, strict=True)]
        for poly, own in zip(single, degrees, strict=True):
            for state in (i for i, degree in enumerate(own) if degree == 1):
                self.budget.spend(3 + self.size // 4 + len(poly) // 8)
                slope = poly.derivative(state)
                plain = not self.states_in(slope)
                if plain or not self.cautious:
                    growth = (len(poly) - 1) * (weight[state] - 1) * int(poly.total_degree())
                    yield (not plain, growth, len(slope)), state, poly

    def _terms_of_one_sign(self, poly: Poly) -> list[Poly]:
        """Return the monomials in the states, if all terms have one sign in the domain."""
        witness = self.system.witness
        sample = poly.subs(witness) if witness else poly
        signs = {c > 0 for c in sample.coeffs()}
        if len(signs) != 1:
            return []
        # Other signs could hold at the witness and fail over most of a sweep.
        mixed = witness and len({c > 0 for c in poly.coeffs()}) > 1
        if mixed and all(pole % poly for pole in self.system.poles):
            return []
        groups = by_monomial(poly, self.size)
        odd = (i for powers in groups for i, power in enumerate(powers) if power % 2)
        if len(groups) != len(sample) or not all(self.nonnegative[i] for i in odd):
            return []
        if witness:
            sign = 1 if signs.pop() else -1
            self.guards += [(coefficient, sign) for coefficient in groups.values()]
        ring = self.system.ring
        return [ring.from_dict({(*powers, *[0] * len(witness)): 1}) for powers in groups]

    def _instead(self, case: _Case, poly: Poly, others: Iterable[Poly]) -> _Case:
        kept = [factors for factors in case.equations if factors != (poly,)]
        return case._replace(equations=kept + [self.factors(p) for p in others if not p.is_zero()])

    def _split(self, case: _Case, product: Factors) -> list[_Case]:
        rest = [factors for factors in case.equations if factors is not product]
        factors = sorted(product, key=len)
        return [
            _Case(case.solved, [(factor,), *rest], _union(case.nonzero, factors[:k]))
            for k, factor in enumerate(factors)
        ]

    def _solve(self, case: _Case, state: int, pivot: Poly) -> list[_Case]:
        top, slope = linear_parts(state, pivot)
        self.divided |= bool(self.states_in(slope))
        divisors = [f for f in self.factors(slope) if f not in case.nonzero]
        cases = [self._instead(case, pivot, [slope, top])] if divisors else []
        barred = [self._substituted(poly, state, pivot) for poly in case.nonzero]
        if None in barred:
            return cases
        equations = []
        for factors in case.equations:
            if pivot not in factors:
                parts = [self._substituted(poly, state, pivot) for poly in factors]
                if None not in parts:
                    equations.append(_union(*parts))
        solved = (*case.solved, (state, pivot))
        return [_Case(solved, equations, _union(*barred, divisors)), *cases]

    def _substituted(self, factor: Poly, state: int, pivot: Poly) -> Factors | None:
        """Return what an irreducible polynomial factors into after a substitution; None for 0."""
        changed = self._substitute(factor, state, pivot)
        if changed is factor:
            return (factor,)
        return None if changed.is_zero() else self.factors(changed)


def by_monomial(poly: Poly, size: int) -> dict[tuple[int, ...], Poly]:
    """Return the coefficient, a polynomial in the open constants, of each monomial in states."""
    groups: dict[tuple[int, ...], dict[tuple[int, ...], fmpq]] = {}
    for powers, coefficient in poly.terms():
        rest = (*[0] * size, *powers[size:])
        groups.setdefault(tuple(map(int, powers[:size])), {})[rest] = coefficient
    return {powers: poly.context().from_dict(terms) for powers, terms in groups.items()}


def _union(*groups: Iterable[Poly] | None) -> Factors:
    found: list[Poly] = []
    for group in groups:
        found += [poly for poly in group or () if poly not in found]
    return tuple(found)
