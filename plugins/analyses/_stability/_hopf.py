"""The type of a Hopf point, from the second and third derivatives of the model.

One formula serves every order, lag and symbol, as they enter through Δ(s) alone. It is derived in
docs/methods/continuation.md.
"""

from collections.abc import Callable
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from fracx.plugin import FloatArray, Member

from ._characteristic import characteristic_matrix, delayed_states
from ._matignon import ComplexArray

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
# Another root within this part of the frequency is the same one, as in a symmetric model: the
# point is located a hundred times better.
_DOUBLE_ROOT = 1e-8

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


class HopfExpansion:
    """A member at a Hopf point, with Δ(iω)·mode = 0, |mode| = 1 and adjoint·Δ′(iω)·mode = 1.

    `point` and `units`, the size of a large change, have the states alone. `jacobian` may stand in
    for the member's own, to give a function model more digits.
    """

    def __init__(
        self,
        member: Member,
        point: FloatArray,
        frequency: float,
        units: FloatArray,
        jacobian: Callable[[FloatArray], FloatArray] | None = None,
    ) -> None:
        self._member, self._jacobian = member, jacobian or member.jacobian
        self._sources = delayed_states(member.model)
        self._point, self._units = (np.append(x, x[self._sources]) for x in (point, units))
        self.frequency = frequency
        self.matrix = characteristic_matrix(member, point, self._jacobian(self._point))
        mode, adjoint = self.matrix.null_vectors(1j * frequency, units)
        self.mode: ComplexArray = mode / np.linalg.norm(mode)
        with np.errstate(all="ignore"):
            scale = adjoint @ self.matrix.derivative(1j * frequency) @ self.mode
            self.adjoint: ComplexArray = adjoint / scale

    @cached_property
    def cubic(self) -> complex:
        """c₁, by which an oscillation 2·Re(z·mode·exp(iωt)) moves its root: s = iω + c₁·|z|².

        It is NaN if 0 or 2iω is a root too.
        """
        try:
            return complex(self.frequency * self._cubic_terms(self._exact).sum())
        except np.linalg.LinAlgError:
            return complex(np.nan, np.nan)

    def coefficient(self) -> Estimate:
        """Return Re c₁/ω, which at order 1 is the first Lyapunov coefficient.

        At a double root one mode does not decide the type, so the error is infinite.
        """
        estimate = self._estimate(self._cubic_terms)
        return estimate if self._is_simple() else estimate._replace(error=np.inf)

    def divergence(self) -> Estimate:
        """Return the divergence criterion. It holds for two ordinary equations only."""
        return self._estimate(self._divergence_terms)

    def _is_simple(self) -> bool:
        """The eigenvalues of Δ(s)⁻¹·Δ′(s) are the inverse distances from s to the nearest roots."""
        s = (1j + _DOUBLE_ROOT) * self.frequency
        try:
            nearness = np.linalg.eigvals(np.linalg.solve(self.matrix(s), self.matrix.derivative(s)))
        except np.linalg.LinAlgError:
            return False
        return bool((np.abs(nearness) * self.frequency * _DOUBLE_ROOT > 1 / 2).sum() < 2)

    def _with_past(self, amplitudes: np.ndarray, harmonic: int) -> ComplexArray:
        """Return a harmonic's amplitudes in the states, and then in the delayed values."""
        shifts = np.exp(-1j * harmonic * self.frequency * self._member.lags)
        return np.append(amplitudes, amplitudes[self._sources] * shifts)

    def _exact(self, *directions: np.ndarray) -> ComplexArray:
        return np.asarray(self._member.rhs_derivative(self._point, *directions))

    def _cubic_terms(self, form: Form) -> ComplexArray:
        """Return the three terms of c₁/ω (at order 1, Kuznetsov 2004, 5.39)."""
        v = self._with_past(self.mode, 1)
        conjugate = v.conj()
        mean = self._with_past(np.linalg.solve(self.matrix(0), form(v, conjugate)), 0)
        double = self._with_past(np.linalg.solve(self.matrix(2j * self.frequency), form(v, v)), 2)
        terms = np.array([form(v, v, conjugate), 2 * form(v, mean), form(conjugate, double)])
        return np.asarray(terms @ self.adjoint / (2 * self.frequency))

    def _divergence_terms(self, form: Form) -> ComplexArray:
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

    def _estimate(self, terms_of: Callable[[Form], ComplexArray]) -> Estimate:
        """Return the real part of a sum of terms, with its error.

        The terms are computed again from differences. That shows the error of a function's
        derivatives, and a kink at the point, which derivatives taken at the point alone can't see.
        """
        try:
            terms = terms_of(self._exact)
            checks = [terms_of(partial(self._differenced, step)) for step in _CHECK_STEPS]
        except np.linalg.LinAlgError:
            return Estimate(np.nan, np.nan)
        error = np.fmin.reduce(np.abs((checks - terms).real).sum(axis=1))
        error += _CANCELLATION * np.abs(terms).sum()
        error += _LEAST * np.abs(self.mode / self._units[: len(self.mode)]).max() ** 2
        return Estimate(float(terms.sum().real), float(error))

    def _differenced(self, step: float, first: np.ndarray, *others: np.ndarray) -> ComplexArray:
        """Return a derivative as a central difference, along `first`, of the next lower one."""
        if np.iscomplexobj(first):
            real, imaginary = (
                self._differenced(step, u, *others) for u in (first.real, first.imag)
            )
            return real + 1j * imaginary
        step /= np.abs(first / self._units).max() or 1.0
        above, below = (
            self._member.rhs_derivative(y, *others)
            if len(others) > 1
            else others[0] @ self._jacobian(y).T
            for y in (self._point + step * first, self._point - step * first)
        )
        return np.asarray((above - below) / (2 * step))
