"""The equilibria of many members at once.

The elimination is done once, with the swept constants left open. Each member then needs only the
roots of a few polynomials in one state, in ball arithmetic. A member for which any sign is in
doubt (a guard, a double root, a coordinate near zero) gets no answer here.
"""

import functools
from collections.abc import Collection, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fracx.plugin import FloatArray

from .._algebra.balls import Ball, roots
from .._algebra.budget import WORK, Beyond, Budget, Poly
from .._algebra.cache import cached
from .._algebra.constants import Undefined, evaluate
from .._algebra.elimination import Eliminator, Piece, by_monomial, linear_parts
from .._algebra.system import Formulas
from ._spectrum import enclosed
from ._survey import Equilibrium, Survey, equilibria_from, in_order

Monomials = tuple[tuple[float, tuple[tuple[int, int], ...]], ...]
"""A sum of terms, each a number and the powers of some generators."""
Form = list[tuple[Monomials, tuple[Monomials, ...]]]
"""A sum of terms, each a monomial in the states and the factors of its coefficient."""

# The relative error that a state may have. It lets six digits cancel, and is well below the
# accuracy that is asked of the eigenvalues. A member with more is solved exactly, on its own.
_ACCURACY = 1e-10
# If this elimination fails, each member is still to be solved, so it gets only part of a budget.
_WORK = WORK / 2
# A coefficient beyond 2^±900 leaves too little of the range of doubles, 2^±1022, for products.
_WIDEST_EXPONENT = 900
_ZERO = Ball(np.float64(0), np.float64(0))


class _TriangularSet(NamedTuple):
    """One piece, solved: the roots of a polynomial, and then back-substitution."""

    state: int | None
    """The state that is a root of `polynomial`, if any."""
    polynomial: list[Form]
    steps: list[tuple[int, Form, Form]]
    """The other states in turn, each as a quotient."""
    pinned: dict[int, float]
    """The states that are always exactly 0 or on the boundary."""
    nonzero: list[Form]
    jacobian: dict[tuple[int, int], Form] | None
    denominators: list[Form]


class Family:
    """Raises `Beyond` unless each piece of the equilibria hangs on one polynomial in one state."""

    def __init__(self, formulas: Formulas, witness: Mapping[str, float], varied: Collection[str]):
        self._budget = Budget(_WORK)
        self._system = system = formulas.system(witness, self._budget, varied)
        self._names = [sorted(formulas.names[term]) for term in system.symbols]
        self._constant = cached()(self._evaluate)
        algebra = Eliminator(system, self._budget)
        self._sets = [
            self._triangular_set(algebra, piece, True) for piece in algebra.regular_zeros()
        ]
        self._sets += [
            self._triangular_set(algebra, piece, False) for piece in algebra.singular_zeros()
        ]
        distinct = {(str(poly), sign): (poly, sign) for poly, sign in algebra.guards}
        self._guards = [(self._form(poly), sign) for poly, sign in distinct.values()]

    def _triangular_set(self, algebra: Eliminator, piece: Piece, regular: bool) -> _TriangularSet:
        system = self._system
        free = piece.free(system.size)
        if len(free) > 1 or len(free) != len(piece.equations):
            raise Beyond("the equilibria do not reduce to one polynomial")
        pinned = {}
        for state, _ in piece.solved:
            for value in dict.fromkeys([0, *system.bounds[state]]):
                if value is not None:
                    rest = algebra.reduce(piece, system.ring.gen(state) - value)
                    if (rest % piece.equations[0] if free else rest).is_zero():
                        pinned[state] = value

        def form(poly: Poly) -> Form:
            return self._form(poly.subs(pinned) if pinned else poly)

        powers = by_monomial(piece.equations[0], system.size) if free else {}
        ranks = {sum(monomial): coefficient for monomial, coefficient in powers.items()}
        polynomial = [form(ranks[k]) if k in ranks else [] for k in range(max(ranks or [-1]) + 1)]
        parts = ((i, linear_parts(i, p)) for i, p in reversed(piece.solved) if i not in pinned)
        return _TriangularSet(
            free[0] if free else None,
            polynomial,
            [(state, form(top), form(slope)) for state, (top, slope) in parts],
            {state: float(value) for state, value in pinned.items()},
            [form(poly) for poly in piece.nonzero],
            {place: form(poly) for place, poly in system.slopes.items()} if regular else None,
            [form(poly) for poly in system.denominators],
        )

    def _form(self, poly: Poly) -> Form:
        """Coefficients are factored, since (1 − θ)⁴ written out would cancel near θ = 1."""
        self._budget.spend(100 * len(poly))
        form: Form = []
        for powers, coefficient in by_monomial(poly, self._system.size).items():
            scale, factors = coefficient.factor()
            sums = [
                tuple((_double(c), _powers(monomial)) for monomial, c in factor.terms())
                for factor, multiplicity in factors
                for _ in range(multiplicity)
            ]
            form.append((((_double(scale), _powers(powers)),), tuple(sums)))
        return form

    def _evaluate(self, symbol: int, values: tuple[float, ...]) -> float:
        named = dict(zip(self._names[symbol], values, strict=True))
        try:
            return float(evaluate(self._system.symbols[symbol], named)[0])
        except (Beyond, Undefined, OverflowError):
            return np.nan

    def surveys(self, columns: Mapping[str, FloatArray], count: int) -> list[Survey | None]:
        """Return a survey for each member, or None. `columns` has each name's values."""
        constants = {}
        for k, (term, names) in enumerate(zip(self._system.symbols, self._names, strict=True)):
            rows = zip(*(columns[name].tolist() for name in names), strict=True)
            values = (
                [self._constant(k, row) for row in (rows if names else [()] * count)]
                if not term.is_Symbol
                else columns[term.name]
            )
            constants[self._system.size + k] = Ball.around(np.array(values))
        found: list[list[Equilibrium]] = [[] for _ in range(count)]
        with np.errstate(all="ignore"):
            evaluator, certain = _Evaluator(constants), np.ones(count, bool)
            for ball in constants.values():
                certain &= np.isfinite(ball.middle)
            for form, sign in self._guards:
                actual = evaluator.value(form, {}).sign()
                certain &= actual == sign if sign else actual != 0
            for chain in self._sets:
                for member, equilibrium in self._solve(chain, evaluator, certain):
                    found[member].append(equilibrium)
        return [
            Survey("exhaustive", in_order(equilibria)) if sure else None
            for equilibria, sure in zip(found, certain.tolist(), strict=True)
        ]

    def _solve(
        self, chain: _TriangularSet, evaluator: "_Evaluator", certain: NDArray[np.bool_]
    ) -> list[tuple[int, Equilibrium]]:
        """Return a piece's equilibria, each after its member. Clear `certain` where in doubt."""
        point = {state: Ball.around(np.float64(value)) for state, value in chain.pinned.items()}
        live = np.ones((1, len(certain)), bool)
        if chain.state is not None:
            coefficients = [evaluator.value(form, {}) for form in chain.polynomial]
            zeros, isolated = roots(coefficients, len(certain))
            certain &= isolated
            live = zeros.middle.imag == 0
            point[chain.state] = Ball(zeros.middle.real, zeros.radius)
        for state, top, slope in chain.steps:
            point[state] = evaluator.value(top, point).over(evaluator.value(slope, point))
        clear = np.ones_like(live)
        for state, ball in point.items():
            for bound, inward in zip(self._system.bounds[state], (1, -1), strict=True):
                if bound is not None and float(bound) != chain.pinned.get(state):
                    side = ball.plus(Ball.around(-float(bound))).sign() * inward
                    live, clear = live & (side >= 0), clear & (side > 0)
            clear &= ball.radius <= _ACCURACY * abs(ball.middle)
        for form in chain.nonzero:
            clear &= evaluator.value(form, point).sign() != 0
        certain &= (clear | ~live).all(axis=0)
        live = live & certain
        if not live.any():
            return []

        def picked(values: Any) -> FloatArray:
            return np.broadcast_to(values, live.shape)[live]

        size, members = len(point), np.nonzero(live)[1]
        points = np.stack([picked(point[state].middle) for state in range(size)], axis=-1)
        jacobians, errors = np.zeros((2, len(points), size, size))
        if chain.jacobian is None:
            jacobians += np.nan
            eigenvalues = np.full(points.shape, complex(np.nan, np.nan), complex)
        else:
            denominators = [evaluator.value(form, point) for form in chain.denominators]
            for (i, j), form in chain.jacobian.items():
                if form:
                    entry = evaluator.value(form, point).over(denominators[i])
                    jacobians[:, i, j], errors[:, i, j] = map(picked, entry)
            eigenvalues, sure = enclosed(jacobians, errors)
            certain[members[~sure]] = False
        found = equilibria_from(points, jacobians, eigenvalues)
        return list(zip(members.tolist(), found, strict=True))


class _Evaluator:
    """Evaluates forms for the members of one block."""

    def __init__(self, constants: Mapping[int, Ball]) -> None:
        self._constants = constants
        self._known: dict[tuple[Monomials, ...], Ball] = {}

    def value(self, form: Form, point: Mapping[int, Ball]) -> Ball:
        terms = []
        for monomial, factors in form:
            term = _sum(monomial, point)
            terms.append(term.times(self._product(factors)) if factors else term)
        return functools.reduce(Ball.plus, terms) if terms else _ZERO

    def _product(self, factors: tuple[Monomials, ...]) -> Ball:
        if factors not in self._known:
            self._known[factors] = (
                self._product(factors[:-1]).times(self._product(factors[-1:]))
                if len(factors) > 1
                else _sum(factors[0], self._constants)
            )
        return self._known[factors]


def _sum(monomials: Monomials, values: Mapping[int, Ball]) -> Ball:
    terms = []
    for number, powers in monomials:
        factors = [values[generator] for generator, power in powers for _ in range(power)]
        terms.append(functools.reduce(Ball.times, factors, Ball.around(np.float64(number))))
    return functools.reduce(Ball.plus, terms)


def _powers(monomial: Sequence[int]) -> tuple[tuple[int, int], ...]:
    return tuple((generator, int(power)) for generator, power in enumerate(monomial) if power)


def _double(number: Poly) -> float:
    if abs(number.p.bit_length() - number.q.bit_length()) > _WIDEST_EXPONENT:
        raise Beyond("a coefficient is beyond the range of doubles")
    return int(number.p) / int(number.q)
