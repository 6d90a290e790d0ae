"""Propose weights and a rate, by linear programs on points that reach far into the orthant."""

import itertools
from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np
import sympy

from fracx.plugin import FloatArray

from .evaluation import estimate
from .exact import System, decimal, rounded, simplest
from .regions import NONNEGATIVE, spread
from .symbols import TIME

_ATTEMPTS = ((1, 0, 1e-9), (1, 0.01, 4e-3), (0.9, 0.01, 4e-3), (0.3, 0, 1e-5), (0.1, 0.2, 0.08))
"""The share of the best rate, the slack in the weights, and how far they may be rounded."""
_MOST_SUMMANDS = 200
_ROUND_OFF = 1e-13
_WIDEST_RATIO = 1e12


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
        points = spread(dict.fromkeys((*system.states, TIME), NONNEGATIVE), 1200, decades=14)
        rates = np.transpose([estimate(rate, points) for rate in system.rates])
        usable = np.isfinite(rates).all(axis=1)
        self.states = np.transpose([points[x] for x in system.states])[usable]
        self.rates = rates[usable]

    def natural_rates(self) -> list[sympy.Expr]:
        """Return rates worth trying: those at which a state dies out, left to itself."""
        decays = -self.rates / self.states
        lone = decays[(self.states > 0) & (decays > 0) & (decays < 1e100)]
        values, counts = np.unique([float(f"{x:.11g}") for x in lone], return_counts=True)
        common = values[np.argsort(-counts, kind="stable")[: min(4, (counts > 3).sum())]]
        short = [x if float(f"{x:.5g}") == x else rounded(x, 2, up=False) for x in common]
        return [decimal(value) for value in short]

    def fit(self, rate: sympy.Expr, weights: Any, slack: float) -> _Fit | None:
        """Return weights of 1 or more with the least M. `slack` leaves room to round them."""
        from scipy.optimize import linprog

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
        found = linprog(
            [1e-6] * size + [1],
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


def _summands(e: sympy.Expr) -> list[sympy.Expr]:
    """Return the terms of an expression with its products multiplied out, and no more."""
    if e.is_Add:
        return [term for arg in e.args for term in _summands(arg)]
    if e.is_Mul:
        choices = itertools.product(*map(_summands, e.args))
        return [sympy.Mul(*choice) for choice in itertools.islice(choices, _MOST_SUMMANDS)]
    return [e]


def _cancelling(system: System) -> tuple[sympy.Expr, ...] | None:
    """Return weights for which no state gains more from an interaction than others lose by it."""
    from scipy.optimize import linprog

    size = len(system.states)
    shapes: dict[sympy.Expr, FloatArray] = defaultdict(lambda: np.zeros(size))
    for i, rate in enumerate(system.rates):
        for term in _summands(rate):
            number, shape = term.as_independent(*system.states, TIME, as_Add=False)
            if len(shape.free_symbols.intersection(system.states)) > 1:
                shapes[shape][i] += estimate(number)
    rows = np.reshape([r / np.abs(r).max() for r in shapes.values() if r.min() < 0], (-1, size))
    for slack, tolerance in ((0, 1e-12), (0.01, 2e-3)):
        limits = rows + slack * np.abs(rows)
        found = linprog(np.ones(size), A_ub=limits, b_ub=np.zeros(len(rows)), bounds=(1, None))
        if found.success:
            weights = tuple(simplest(w / found.x[0], tolerance) for w in found.x)
            if slack or all(w.p * w.q < 10**8 for w in weights):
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
        if fit is None or fit.bound > 1e3 * best.bound > 0:
            continue
        weights = given.weights or tuple(_plain(w / fit.weights[0], tolerance) for w in fit.weights)
        if (candidate := Candidate(weights, rate)) not in seen:
            seen.add(candidate)
            yield candidate


def _plain(weight: float, tolerance: float) -> sympy.Rational:
    """Return a weight as a fraction. One that is nearly a very simple one is meant to be it."""
    simple = simplest(weight, 1e-4)
    return simple if simple.p * simple.q < 500 else simplest(weight, tolerance)


def _best_fit(samples: _Samples, given: Candidate) -> _Fit | None:
    """Return the fit with the least bound, or one nearly as good at a rate of the model's own."""
    if given.rate is not None:
        return samples.fit(given.rate, given.weights, 0)

    def fitted(rates: Iterable[sympy.Expr]) -> list[_Fit]:
        return [fit for rate in rates if (fit := samples.fit(rate, given.weights, 0))]

    decades = (sympy.Integer(10) ** k for k in range(3, -7, -1))
    fits = fitted(dict.fromkeys([*samples.natural_rates(), *decades]))
    if not fits:
        return None
    coarse = float(min(fits, key=lambda fit: fit.bound).rate)
    fits += fitted(decimal(float(f"{k * coarse:.2g}")) for k in (5, 2, 0.5, 0.2))
    least = min(fit.bound for fit in fits)
    return next(fit for fit in fits if fit.bound <= 1.1 * least)
