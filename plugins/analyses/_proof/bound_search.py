"""Propose weights and a rate, by linear programs on points that reach far into the orthant."""

import itertools
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np
import sympy

from fracx.plugin import FloatArray

from .evaluation import estimate
from .exact import System, decimal, rounded, simplest
from .like_terms import like_terms
from .regions import NONNEGATIVE, spread
from .symbols import TIME
from .work import linear_program


class _Attempt(NamedTuple):
    share: float
    """Of the best rate."""
    slack: float
    """The relative room that the weights must leave in each inequality."""
    tolerance: float
    """How far they may then be rounded: within the slack, or else by round-off only."""


# All here only proposes. A poor value can cost a verdict, or a close bound, but never soundness.
# The attempts go from the best fit, which is often on the edge of what holds, to safer ones.
_ATTEMPTS = (
    _Attempt(1, 0, 1e-9),
    _Attempt(1, 0.01, 4e-3),
    _Attempt(0.9, 0.01, 4e-3),
    _Attempt(0.3, 0, 1e-5),
    _Attempt(0.1, 0.2, 0.08),
)
# The same for weights that cancel the interactions: exactly, or else with room to round them.
_CANCELLING = (_Attempt(1, 0, 1e-12), _Attempt(1, 0.01, 2e-3))
# Exact weights whose numerator times denominator is beyond this are round-off, not a model's
# ratios.
_LONGEST_RATIO = 10**8
# A weight this close to a fraction whose numerator times denominator is this small is meant to be
# it.
_NEARLY, _SIMPLE_RATIO = 1e-4, 500
# Each sample is a row of the linear programs. They reach so far that a term which grows shows.
_SAMPLES, _DECADES = 1200, 14
# Terms that cancel exactly leave this share of their size, which must not rule out any weights.
_ROUND_OFF = 1e-13
# Weights further apart than this would leave the smaller term below that round-off.
_WIDEST_RATIO = 1e12
# The cost of a weight beside that of M. It only makes the weights least where M leaves them free.
_WEIGHT_COST = 1e-6
# A decay rate is the model's own if it recurs, to so many digits, at more than so many samples.
# The commonest few are tried, as they are if they are as short as a typed number.
_SAME_DIGITS, _RECURS, _MOST_NATURAL, _TYPED_DIGITS = 11, 3, 4, 5
# Other rates: the powers of ten that models have, and then these multiples of the best of them.
_POWERS, _MULTIPLES = range(3, -7, -1), (5, 2, 0.5, 0.2)
# A rate of the model's own reads better, and is taken if its bound is within this factor of the
# best.
_NEARLY_BEST = 1.1
# A safer attempt whose bound is this many times the best is of no use, and likely an artefact.
_USELESS = 1e3


class Candidate(NamedTuple):
    """Exact weights and an exact rate. Either is None while it is still to be found."""

    weights: Any
    rate: Any


class _Fit(NamedTuple):
    bound: float
    rate: sympy.Expr
    weights: FloatArray


class _Samples:
    """The states and their rates at points of the orthant, a row to each point."""

    def __init__(self, system: System) -> None:
        points = spread(
            dict.fromkeys((*system.states, TIME), NONNEGATIVE), _SAMPLES, decades=_DECADES
        )
        rates = np.transpose([estimate(rate, points) for rate in system.rates])
        usable = np.isfinite(rates).all(axis=1)
        self.states = np.transpose([points[x] for x in system.states])[usable]
        self.rates = rates[usable]

    def natural_rates(self) -> list[sympy.Expr]:
        """Return rates worth trying: those at which a state dies out, left to itself."""
        decays = -self.rates / self.states
        lone = decays[(self.states > 0) & (decays > 0) & np.isfinite(decays)]
        values, counts = np.unique(
            [float(f"{x:.{_SAME_DIGITS}g}") for x in lone], return_counts=True
        )
        common = values[
            np.argsort(-counts, kind="stable")[: min(_MOST_NATURAL, (counts > _RECURS).sum())]
        ]
        short = [
            x if float(f"{x:.{_TYPED_DIGITS}g}") == x else rounded(x, 2, up=False) for x in common
        ]
        return [decimal(value) for value in short]

    def fit(self, rate: sympy.Expr, weights: Any, slack: float) -> _Fit | None:
        """Return weights of 1 or more with the least M. `slack` leaves room to round them."""
        r = float(estimate(rate))
        rows = self.rates + r * self.states
        rows += slack * np.abs(rows) - _ROUND_OFF * (np.abs(self.rates) + r * self.states)
        if weights is not None:
            given = np.array([estimate(w) for w in weights])
            return _Fit((rows @ given).max(initial=0) / r, rate, given)
        rows = rows[rows.max(axis=1) > 0]
        if not len(rows):
            return _Fit(0.0, rate, np.ones(rows.shape[1]))
        # No M can be less than this, as no weight is less than 1.
        rising = rows[rows.min(axis=1) >= 0].sum(axis=1).max(initial=0)
        unit = rising or float(np.median(rows.max(axis=1).clip(max=1)))
        rows = np.column_stack([rows, np.full(len(rows), -unit)])
        rows /= np.abs(rows).max(axis=1, keepdims=True)
        size = rows.shape[1] - 1
        found = linear_program(
            [_WEIGHT_COST] * size + [1],
            A_ub=rows,
            b_ub=np.zeros(len(rows)),
            bounds=[(1, _WIDEST_RATIO)] * size + [(0, None)],
            options={"presolve": False},
        )
        return _Fit(found.x[-1] * unit / r, rate, found.x[:-1]) if found.success else None


def candidates(system: System, given: Candidate) -> Iterator[Candidate]:
    """Yield the weights that a proof by hand would take, and then those that the samples allow."""
    samples = _Samples(system)
    if given.weights is None and (weights := _cancelling(system)):
        yield from itertools.islice(_fitted(samples, given._replace(weights=weights)), 2)
    yield from _fitted(samples, given)


def never_rising(system: System) -> Iterator[tuple[sympy.Expr, ...]]:
    """Yield weights for which the sum may be conserved, or only fall."""
    yield (sympy.S.One,) * len(system.states)
    if weights := _cancelling(system, fewest=0):
        yield weights


def _cancelling(system: System, fewest: int = 2) -> tuple[sympy.Expr, ...] | None:
    """Return weights for which no state gains more from a term than others lose by it.

    A term counts if it holds the `fewest` states or more: by default, if it is an interaction.
    """
    size = len(system.states)
    interactions = (
        np.array([*map(estimate, numbers)])
        for term, numbers in like_terms(system.rates, system.states).items()
        if len(term.free_symbols.intersection(system.states)) >= fewest
    )
    rows = np.reshape([r / np.abs(r).max() for r in interactions if r.min() < 0], (-1, size))
    for _, slack, tolerance in _CANCELLING:
        limits = rows + slack * np.abs(rows)
        found = linear_program(
            np.ones(size), A_ub=limits, b_ub=np.zeros(len(rows)), bounds=(1, None)
        )
        if found.success:
            weights = tuple(simplest(w / found.x[0], tolerance) for w in found.x)
            if slack or all(w.p * w.q < _LONGEST_RATIO for w in weights):
                return weights
    return None


def _fitted(samples: _Samples, given: Candidate) -> Iterator[Candidate]:
    """Yield what seems best, which often lies on the edge of what works, and then safer choices."""
    best = _best_fit(samples, given)
    if best is None:
        return
    seen = set()
    for share, slack, tolerance in _ATTEMPTS:
        rate = best.rate
        if given.rate is None and share < 1:
            rate = decimal(rounded(share * float(rate), 2, up=False))
        fit = samples.fit(rate, given.weights, slack)
        if fit is None or fit.bound > _USELESS * best.bound > 0:
            continue
        weights = given.weights or tuple(_plain(w / fit.weights[0], tolerance) for w in fit.weights)
        if (candidate := Candidate(weights, rate)) not in seen:
            seen.add(candidate)
            yield candidate


def _plain(weight: float, tolerance: float) -> sympy.Rational:
    """Return a weight as a fraction. One that is nearly a very simple one is meant to be it."""
    simple = simplest(weight, _NEARLY)
    return simple if simple.p * simple.q < _SIMPLE_RATIO else simplest(weight, tolerance)


def _best_fit(samples: _Samples, given: Candidate) -> _Fit | None:
    """Return the fit with the least bound, or one nearly as good at a rate of the model's own."""
    if given.rate is not None:
        return samples.fit(given.rate, given.weights, 0)

    def fitted(rates: Iterable[sympy.Expr]) -> list[_Fit]:
        return [fit for rate in rates if (fit := samples.fit(rate, given.weights, 0))]

    decades = (sympy.Integer(10) ** k for k in _POWERS)
    fits = fitted(dict.fromkeys([*samples.natural_rates(), *decades]))
    if not fits:
        return None
    coarse = float(min(fits, key=lambda fit: fit.bound).rate)
    fits += fitted(decimal(float(f"{k * coarse:.2g}")) for k in _MULTIPLES)
    least = min(fit.bound for fit in fits)
    return next(fit for fit in fits if fit.bound <= _NEARLY_BEST * least)
