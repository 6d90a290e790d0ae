"""Propose weights and a rate, by linear programs on points that reach far into the orthant."""

from collections.abc import Iterator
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
        rows = self.rates + r * self.states + (slack - 1e-13) * np.abs(self.rates)
        if weights is not None:
            given = np.array([estimate(w) for w in weights])
            most = (rows @ given - 1e-13 * r * self.states @ given).max(initial=0)
            return _Fit(most / r, rate, given)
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
    """Yield what seems best, which often lies on the edge of what works, and then safer choices."""
    samples = _Samples(system)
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
    def best_of(rates: list[sympy.Expr]) -> _Fit | None:
        fits = (samples.fit(rate, given.weights, 0) for rate in dict.fromkeys(rates))
        return min(filter(None, fits), key=lambda fit: (fit.bound, -fit.rate), default=None)

    if given.rate is not None:
        return samples.fit(given.rate, given.weights, 0)
    natural = samples.natural_rates()
    coarse = best_of([*natural, *(sympy.Integer(10) ** k for k in range(-6, 4))])
    if coarse is None or coarse.bound == 0:
        return coarse
    steps = (0.2, 0.5, 2, 5)
    return best_of([coarse.rate, *(decimal(float(f"{k * float(coarse.rate):.2g}")) for k in steps)])
