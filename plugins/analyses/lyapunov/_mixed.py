"""Sums of Volterra terms and squares, as for SIS and SIRS models (Vargas-De-León 2011).

Each state gets the term whose derivative is simplest. A state that is a factor of its own equation
gets Volterra's. One with a linear equation gets its square. Any other is replaced by a total that
holds it, in which the nonlinear terms cancel, and gets the square of that. With mass action, ∇V·f
is then a quadratic form.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import sympy

from .._algebra.quotients import TooLarge
from .._proof.calculus import gradient
from .._proof.evaluation import sign_of
from .._proof.exact import NoValue
from .._proof.like_terms import like_terms
from .._proof.matrices import null_space
from .._proof.polynomials import NODE_COST, cancelled
from .._proof.regions import NONNEGATIVE, POSITIVE, REAL
from .._proof.work import spend
from ._equilibrium import vanish
from ._functions import Candidate, Problem, Writer, has_volterra, sum_text, volterra_text
from ._weights import Search


class _Term(NamedTuple):
    """A function of one linear form u of the states: (u − u*)², or else Volterra's."""

    form: tuple[sympy.Expr, ...]
    is_square: bool


def _candidate(
    problem: Problem, terms: Sequence[_Term], weights: Sequence[sympy.Expr]
) -> Candidate:
    spend(4 * NODE_COST * len(terms) ** 2)
    states = problem.states
    region = dict.fromkeys(states, REAL if problem.orthant is None else NONNEGATIVE)
    forms = sympy.Matrix([term.form for term in terms])
    values, rests = (forms * sympy.Matrix(list(v)) for v in (states, problem.centre.values()))
    parts = []
    for term, u, at in zip(terms, values, rests, strict=True):
        if term.is_square:
            parts.append((u - at) ** 2)
        elif at == 0:
            parts.append(u)
        else:
            parts.append(u - at - at * sympy.log(u / at, evaluate=False))
            region[u] = POSITIVE
    slopes = [
        w * (2 * (u - at) if term.is_square else 1 - at / u)
        for w, term, u, at in zip(weights, terms, values, rests, strict=True)
    ]

    def write(text: Writer) -> str:
        written = []
        for term, at in zip(terms, rests, strict=True):
            u = sum_text(text, term.form, [*map(str, states)])
            offset = f"({u} - {text(at)})" if at != 0 else f"({u})" if " " in u else u
            written.append(f"{offset}^2" if term.is_square else volterra_text(text, u, at))
        return sum_text(text, weights, written)

    function = sympy.Add(*(w * part for w, part in zip(weights, parts, strict=True)))
    title = "a sum of Volterra terms and squares"
    return Candidate(function, tuple(forms.T * sympy.Matrix(slopes)), region, title, write)


class _MixedSearch(Search):
    """The forms are coordinates, so the function is least at the equilibrium only, and proper."""

    def __init__(self, problem: Problem, terms: Sequence[_Term]) -> None:
        self._kinds, self._forms = terms, sympy.Matrix([term.form for term in terms])
        super().__init__(problem, lambda problem, weights: _candidate(problem, terms, weights))

    def _terms(self) -> list[sympy.Expr]:
        units = sympy.eye(len(self._kinds)).tolist()
        return [self.family(self.problem, unit).derivative(self.problem) for unit in units]

    def cancelling_bases(self) -> list[sympy.Matrix]:
        try:
            exact = self._at_threshold()
            return self._solutions([*exact, *self._crossed(self._coupling())], exact)
        except (NoValue, TooLarge):
            return []

    def _coupling(self) -> sympy.Matrix:
        """Return M with ∇V·f ≈ Σ wᵢ·uᵢ·Mᵢⱼ·uⱼ in the forms' offsets u, linear terms aside."""
        problem, size = self.problem, len(self._kinds)
        spend(2 * NODE_COST * size**3)
        curvatures = [
            2 if term.is_square else 1 / at if at != 0 else 0
            for term, at in zip(self._kinds, problem.centre.values(), strict=True)
        ]
        # The columns of F⁻¹ are the upper parts of the null vectors of (F, −I).
        nulls = null_space(self._forms.row_join(-sympy.eye(size)).tolist())
        inverse = sympy.Matrix(nulls).T[:size, :]
        product = sympy.diag(*curvatures) * self._forms * problem.jacobian * inverse
        return product.applyfunc(cancelled)


def mixed_searches(problem: Problem) -> Iterator[Search]:
    """Yield the sums that suit the equations, unless they are all Volterra's or all squares."""
    if not has_volterra(problem):
        return
    size = len(problem.states)
    terms = like_terms(problem.system.rates, problem.states)
    nonlinear = [numbers for term, numbers in terms.items() if not term.is_Atom]
    linear = {i for i in range(size) if all(numbers[i] == 0 for numbers in nonlinear)}
    totals = null_space(nonlinear) if nonlinear else []
    chosen = [_term_of(problem, i, linear, totals) for i in range(size)]
    # At R₀ = 1 no decay is left to outweigh the inflow of the recovered, so try their square too.
    zeros = [i for i in range(size) if problem.point[i] == 0]
    rates = problem.system.rates
    last = [i for i in zeros if not any(rates[j].has(problem.states[i]) for j in zeros if j != i)]
    squared = [
        t._replace(is_square=t.is_square or (i in last and i in linear))
        for i, t in enumerate(chosen)
    ]
    for choice in dict.fromkeys([tuple(chosen), tuple(squared)]):
        if len({t.is_square for t in choice}) == 2 and not null_space([t.form for t in choice]):
            yield _MixedSearch(problem, choice)


def _term_of(problem: Problem, i: int, linear: set[int], totals: list[list[sympy.Expr]]) -> _Term:
    (states, rates), x = problem.system, problem.states[i]
    unit = tuple(sympy.Integer(y == x) for y in states)
    if problem.centre[x] == 0 or (i not in linear and vanish([rates[i]], {x: sympy.S.Zero})):
        return _Term(unit, is_square=False)
    total = next((total for total in totals if sign_of(total[i])), None)
    if i in linear or total is None:
        return _Term(unit, is_square=True)
    form = [cancelled(weight / total[i]) for weight in total]
    # A compartment that returns to the total, as the recovered do when immunity wanes, joins it.
    while True:
        slopes = gradient(cancelled(sympy.Matrix(form).dot(rates)), states)
        if not (returning := [j for j in linear if form[j] == 0 and slopes[j] != 0]):
            return _Term(tuple(form), is_square=True)
        for j in returning:
            form[j] = sympy.S.One
