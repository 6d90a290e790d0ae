"""The type of a Hopf point at order 1, from the second and third derivatives of the model.

The formulas are in docs/methods/continuation.md.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from .._arclength import Node
from .._stability import ComplexArray
from ._system import Equilibria

# A coefficient has a sign if it is this many times its error, which is an estimate and no bound.
_SAFETY = 10
# Steps, in units, of the differences that check a coefficient. The longest suits a function, whose
# derivatives are noisy; the shortest is near ε^(1/3), the best for exact ones.
_CHECK_STEPS = (1e-3, 1e-4, 1e-5)
# The Hopf point is located to about this, so terms that cancel leave this part of their size.
_CANCELLATION = 1e-10
# A coefficient below this, with the states in their units, is round-off even if nothing cancels
# between the terms: each may be the remainder of a cancellation within the model's formulas.
_LEAST = 1e-12

Form = Callable[..., ComplexArray]
"""Gives the second derivative B(u, v) of f for two directions, and C(u, v, w) for three."""


class Estimate(NamedTuple):
    value: float
    error: float

    @property
    def criticality(self) -> str:
        if not abs(self.value) > _SAFETY * self.error:
            return "undecided"
        return "supercritical" if self.value < 0 else "subcritical"


class Expansion:
    """The model at a Hopf point, with Δ(iω)·mode = 0, |mode| = 1 and adjoint·Δ′(iω)·mode = 1."""

    def __init__(self, system: Equilibria, node: Node, frequency: float) -> None:
        self.system, self.member, self.point = system, system.at(node.location), node.z[:-1]
        self.units, self.frequency = system.units(node.z)[:-1], frequency
        self.matrix = system.characteristic(node)
        mode, adjoint = self.matrix.null_vectors(1j * frequency, self.units)
        self.mode = mode / np.linalg.norm(mode)
        self.adjoint = adjoint / (adjoint @ self.matrix.derivative(1j * frequency) @ self.mode)

    def lyapunov_terms(self, form: Form) -> ComplexArray:
        """Return the three terms of the first Lyapunov coefficient (Kuznetsov 2004, 5.39)."""
        v, conjugate = self.mode, self.mode.conj()
        mean = np.linalg.solve(self.matrix(0), form(v, conjugate))
        double = np.linalg.solve(self.matrix(2j * self.frequency), form(v, v))
        terms = np.array([form(v, v, conjugate), 2 * form(v, mean), form(conjugate, double)])
        return np.asarray(terms @ self.adjoint / (2 * self.frequency))

    def divergence_terms(self, form: Form) -> ComplexArray:
        """Return the three terms of the divergence criterion (Pilyugin and Waltman 2003).

        The multiplier a = 1 + g·(y − y*) + … is chosen so that div(a·f) has no linear part.
        The sum is the mean of its quadratic part over the ellipse 2·Re(mode·exp(iθ)), which
        the quadratic terms of a do not change. Cycles attract if it is negative.
        """
        axes = np.eye(2)
        gradient = np.array([np.trace(form(axis, axes)) for axis in axes])
        g = np.linalg.solve(self.matrix.jacobian.T, -gradient)
        terms = [
            [np.trace(form(u, u, axes)), 2 * (g @ u) * (gradient @ u), g @ form(u, u)]
            for u in (self.mode.real, self.mode.imag)
        ]
        return np.sum(terms, axis=0)

    def estimate(self, terms_of: Callable[[Form], ComplexArray]) -> Estimate:
        """Return the real part of a sum of terms, with its error.

        The terms are computed again from differences. That shows the error of a function's
        derivatives, and a kink at the point, which derivatives taken at the point alone can't see.
        """
        try:
            terms = terms_of(partial(self.member.rhs_derivative, self.point))
            checks = [terms_of(partial(self._differenced, step)) for step in _CHECK_STEPS]
        except np.linalg.LinAlgError:
            return Estimate(np.nan, np.nan)
        error = np.fmin.reduce(np.abs((checks - terms).real).sum(axis=1))
        error += _CANCELLATION * np.abs(terms).sum()
        error += _LEAST * np.abs(self.mode / self.units).max() ** 2
        return Estimate(float(terms.sum().real), float(error))

    def _differenced(self, step: float, first: np.ndarray, *others: np.ndarray) -> ComplexArray:
        """Return a derivative as a central difference, along `first`, of the next lower one."""
        if np.iscomplexobj(first):
            real, imaginary = (
                self._differenced(step, u, *others) for u in (first.real, first.imag)
            )
            return real + 1j * imaginary
        step /= np.abs(first / self.units).max() or 1.0
        above, below = (
            self.member.rhs_derivative(y, *others)
            if len(others) > 1
            else others[0] @ self.system.jacobian(self.member, y).T
            for y in (self.point + step * first, self.point - step * first)
        )
        return np.asarray((above - below) / (2 * step))
