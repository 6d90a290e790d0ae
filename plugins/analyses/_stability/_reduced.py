"""Δ(s) with its denominators cleared: the matrix whose roots are counted and located.

With D = diag(s^power), a = diag(instant), b = diag(factor) and R = (I − a·A₀)⁻¹,

    M(s) = (a·D + b)·Δ(s)·R = D − K₀ − Σ (Kₖ + D·Cₖ)·exp(−sτₖ),    Kₖ = b·Aₖ·R,  Cₖ = a·Aₖ·R.

a·D + b is regular for Re s ≥ 0, so M has the roots of Δ there. Without a delay, M is the matrix of
Caputo's derivative for the Jacobian K₀. docs/methods/stability.md derives the bounds.
"""

from typing import NamedTuple

import numpy as np

from fracx.plugin import FloatArray

from ._matignon import ComplexArray

# The contour keeps this factor in |s^q| away from the bounds on the roots, which may be attained.
_CLEARANCE = 2
# exp(z) overflows beyond 709, and its product with a lag must not.
LARGEST_LOG = 600


def spectral_radius(matrix: FloatArray) -> float:
    return float(np.abs(np.linalg.eigvals(matrix)).max())


def from_logs(logs: ComplexArray) -> ComplexArray:
    """Return s = exp(z), with Re s exactly 0 at Im z = π/2, where a lag would magnify an error."""
    sizes = np.exp(np.minimum(logs.real, LARGEST_LOG))
    return np.asarray(sizes * (np.sin(np.pi / 2 - logs.imag) + 1j * np.sin(logs.imag)))


class Reduced(NamedTuple):
    powers: FloatArray
    present: FloatArray
    """K₀."""
    lags: FloatArray
    """Distinct and above 0."""
    retarded: FloatArray
    """Kₖ, one to each lag."""
    neutral: FloatArray
    """Cₖ, one to each lag."""

    @property
    def echo(self) -> FloatArray:
        """P = Σ|Cₖ|, which bounds how a jump in the states returns after a lag."""
        return np.asarray(np.abs(self.neutral).sum(axis=0))

    def with_slope(self, logs: ComplexArray) -> tuple[ComplexArray, ComplexArray]:
        """Return M and dM/dz at many z = ln s."""
        diagonal = np.exp(logs[:, None] * self.powers)[..., None]
        leading = diagonal * np.eye(len(self.powers), dtype=complex)
        if not len(self.lags):
            return leading - self.present, self.powers[:, None] * leading
        exponents = -from_logs(logs)[:, None] * self.lags
        shifts = np.exp(exponents)
        leading = leading - diagonal * np.tensordot(shifts, self.neutral, 1)
        slope = self.powers[:, None] * leading - np.tensordot(exponents * shifts, self.retarded, 1)
        slope -= diagonal * np.tensordot(exponents * shifts, self.neutral, 1)
        return leading - self.present - np.tensordot(shifts, self.retarded, 1), slope

    def largest(self) -> float:
        """Return ρ((I − P)⁻¹·Σ|K|). M is regular for Re s ≥ 0 where every |s^qᵢ| is above it."""
        moduli = np.abs(self.present)
        if len(self.lags):
            moduli = moduli + np.abs(self.retarded).sum(axis=0)
            moduli = np.linalg.solve(np.eye(len(moduli)) - self.echo, moduli)
        return spectral_radius(moduli) or 1.0

    def log_bounds(self, origin: float) -> tuple[float, float]:
        """Return bounds on ln|s| of the roots with Re s ≥ 0.

        If `origin` is not 0, roots with |s^q| below that part of `largest` are left out.
        """
        largest = self.largest()
        high = float((np.log(_CLEARANCE * largest) / self.powers).max())
        if origin:
            return min(float(np.log(origin * largest) / self.powers.max()), high - 1), high
        if not len(self.lags):
            least = 1 / spectral_radius(np.abs(np.linalg.inv(self.present)))
            return float((np.log(least / _CLEARANCE) / self.powers).min()), high
        # Where |s^qᵢ| ≤ x·largest and |s|·τₖ ≤ x, M differs from M(0) by at most x·change.
        change = largest * (np.eye(len(self.powers)) + self.echo) + np.abs(self.retarded).sum(0)
        inverse = np.linalg.inv(self.present + self.retarded.sum(axis=0))
        x = 1 / (_CLEARANCE * spectral_radius(np.abs(inverse) @ change))
        return float(min(*np.log(x * largest) / self.powers, np.log(x / self.lags.max()))), high
