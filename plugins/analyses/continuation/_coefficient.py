"""The type of a Hopf point at order 1, from the second and third derivatives of the model."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from fracx.plugin import FloatArray

from .._arclength import Node
from ._system import Equilibria

_OFFSETS = np.arange(-3.0, 4.0)
_FIRST = np.array([-1, 9, -45, 0, 45, -9, 1]) / 60
_SECOND = np.array([2, -27, 270, -490, 270, -27, 2]) / 180


class Estimate(NamedTuple):
    value: float
    error: float

    @property
    def criticality(self) -> str:
        if not abs(self.value) > 10 * self.error:
            return "undecided"
        return "supercritical" if self.value < 0 else "subcritical"


class Expansion:
    """Derivatives of the Jacobian at a Hopf point, by differences of sixth order.

    J·mode = iω·mode and |mode| = 1.
    """

    def __init__(self, system: Equilibria, node: Node, frequency: float) -> None:
        self.system, self.member, self.point = system, system.at(node.location), node.z[:-1]
        self.units, self.jacobian, self.frequency = (
            system.units(node.z)[:-1],
            node.jacobian,
            frequency,
        )
        values, vectors = np.linalg.eig(self.jacobian)
        self.mode = vectors[:, np.abs(values - 1j * frequency).argmin()]
        values, vectors = np.linalg.eig(self.jacobian.T)
        adjoint = vectors[:, np.abs(values - 1j * frequency).argmin()]
        self.adjoint = adjoint / (adjoint @ self.mode)

    def _along(self, direction: FloatArray, step: float) -> tuple[FloatArray, FloatArray]:
        """Return the first and second derivative of the Jacobian in a real direction."""
        step /= np.abs(direction / self.units).max() or 1.0
        points = self.point + step * _OFFSETS[:, None] * direction
        changes = (self.system.jacobian(self.member, points) - self.jacobian).transpose(1, 2, 0)
        return changes @ _FIRST / step, changes @ _SECOND / step**2

    def _derivatives(self, step: float) -> tuple[np.ndarray, np.ndarray]:
        """Return the matrices B(mode, ·) and C(mode, mode, ·), by polarisation."""
        a, b = self.mode.real, self.mode.imag
        (first_a, second_a), (first_b, second_b) = self._along(a, step), self._along(b, step)
        # Directions of like size keep the mixed derivative clear of round-off.
        ratio = np.abs(a / self.units).max() / np.abs(b / self.units).max()
        mixed = (self._along(a + ratio * b, step)[1] - self._along(a - ratio * b, step)[1]) / 4
        return first_a + 1j * first_b, second_a - second_b + 2j * mixed / ratio

    def lyapunov_terms(self, step: float) -> FloatArray:
        """Return the three terms of the first Lyapunov coefficient (Kuznetsov 2004, 5.39)."""
        second, third = self._derivatives(step)
        mode, shifted = self.mode, 2j * self.frequency * np.eye(len(self.mode)) - self.jacobian
        mean = np.linalg.solve(-self.jacobian, second @ mode.conj())
        double = np.linalg.solve(shifted, second @ mode)
        terms = np.array([third @ mode.conj(), 2 * second @ mean, second.conj() @ double])
        return np.asarray((terms @ self.adjoint).real / (2 * self.frequency))

    def divergence_terms(self, step: float) -> FloatArray:
        """Return the three terms of the divergence criterion (Pilyugin and Waltman 2003).

        The multiplier a = 1 + g·(y − y*) + … is chosen so that div(a·f) has no linear part.
        The sum is the mean of its quadratic part over the ellipse 2·Re(mode·exp(iθ)), which
        the quadratic terms of a do not change. Cycles attract if it is negative.
        """
        parts = self.mode.real, self.mode.imag
        first, second = zip(*(self._along(part, step) for part in parts), strict=True)
        gradient = np.array([np.trace(self._along(axis, step)[0]) for axis in np.eye(2)])
        g = np.linalg.solve(self.jacobian.T, -gradient)
        terms = [
            [np.trace(curved), 2 * (g @ part) * (gradient @ part), g @ sloped @ part]
            for part, sloped, curved in zip(parts, first, second, strict=True)
        ]
        return np.sum(terms, axis=0)

    def estimate(self, terms_at: Callable[[float], FloatArray]) -> Estimate:
        """Return the sum of some terms, at the step where halving it changes them least."""
        steps = 0.05 / 2.0 ** np.arange(14)
        try:
            terms = np.array([terms_at(step) for step in steps])
        except np.linalg.LinAlgError:
            return Estimate(np.nan, np.nan)
        changes = np.abs(np.diff(terms, axis=0)).sum(axis=1)
        noise = 1e-16 if self.member.model.function is None else 1e-12
        rounding = noise * (np.abs(self.mode / self.units).max() / steps[1:-1]) ** 2
        errors = np.maximum(changes[:-1], changes[1:]) + rounding
        best = int(np.nan_to_num(errors, nan=np.inf).argmin())
        cancelled = 1e-10 * np.abs(terms[best + 1]).sum()
        return Estimate(float(terms[best + 1].sum()), float(errors[best] + cancelled))
