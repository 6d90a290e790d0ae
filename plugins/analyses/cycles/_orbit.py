"""A periodic function as a Fourier series, and the model's equations on it.

y(t) = Σ cₖ·exp(ikωt), over k from −N to N, with c₋ₖ the conjugate of cₖ. The derivative multiplies
cₖ by its symbol σ(ikω), and a lag τ by exp(−ikωτ). docs/methods/cycles.md has the derivation.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from fracx.plugin import FloatArray, Member

from .._stability import ComplexArray

# f is sampled at so many phases to a harmonic. Then only its harmonics from 3N on are aliased into
# the first N, and the Jacobian's are there up to the 2N that couple −N with N.
_PHASES_PER_HARMONIC = 4
# Extremes are sought on a grid of so many phases to a harmonic. The best is then within a tenth of
# a radian of the highest harmonic from the extreme, and so many Newton steps reach round-off.
_SEARCH_DENSITY, _NEWTON_STEPS = 32, 3
# A shift of s below this part of ω is too short for a one-sided difference of the symbol. A central
# one over this step, about ε^(1/3), stands for it.
_SHORT_SHIFT = 1e-5
# A function's Jacobian is differenced over a part of each state's value. That is too short where a
# state passes within this part of its size of 0, so there the slower `rhs_derivative` is asked.
_PASSING_ZERO = 1e-4


@dataclass(frozen=True, eq=False)
class Orbit:
    """A candidate for a periodic solution of `member`."""

    member: Member
    coefficients: ComplexArray
    """cₖ by state, and by k from 0 to N."""
    frequency: float

    @property
    def harmonics(self) -> int:
        return int(self.coefficients.shape[1]) - 1

    @cached_property
    def sources(self) -> list[int]:
        """The state that each delayed value is taken from."""
        model = self.member.model
        return [model.states.index(delay.state) for delay in model.delays]

    def symbols(self, s: ComplexArray) -> ComplexArray:
        """Return σ(s), by state and by s."""
        return np.asarray(self.member.form.symbol(s[:, None]).T)

    def lag_factors(self, s: ComplexArray) -> ComplexArray:
        """Return exp(−sτ), by delayed value and by s."""
        return np.exp(-self.member.lags[:, None] * s)

    @cached_property
    def exponents(self) -> ComplexArray:
        """ikω, for k from 0 to N."""
        return np.asarray(1j * self.frequency * np.arange(self.harmonics + 1))

    @cached_property
    def _multipliers(self) -> tuple[ComplexArray, ComplexArray]:
        return self.symbols(self.exponents), self.lag_factors(self.exponents)

    def _sampled(self, coefficients: ComplexArray) -> FloatArray:
        delayed = coefficients[self.sources] * self._multipliers[1]
        return samples(np.vstack([coefficients, delayed]), _PHASES_PER_HARMONIC * self.harmonics).T

    def _balanced(self, coefficients: ComplexArray, rates: FloatArray) -> ComplexArray:
        series = np.fft.rfft(rates.T, norm="forward")[:, : self.harmonics + 1]
        return np.asarray(self._multipliers[0] * coefficients - series)

    @cached_property
    def points(self) -> FloatArray:
        """The states and the delayed values, a row to each of evenly spaced phases."""
        return self._sampled(self.coefficients)

    @cached_property
    def residual(self) -> ComplexArray:
        """σ(ikω)·cₖ − fₖ, laid out as the coefficients are."""
        return self._balanced(self.coefficients, self.member.rhs(self.points))

    def linearised(self, change: ComplexArray) -> ComplexArray:
        """Return the residual's derivative along a change of the coefficients."""
        return self._balanced(change, self._rates(self._sampled(change)))

    def _rates(self, changes: FloatArray) -> FloatArray:
        return np.asarray(np.einsum("tij,tj->ti", self.jacobians, changes))

    def by_log_period(self) -> ComplexArray:
        """Return the residual's derivative by the logarithm of the period."""
        above, below = (
            self.symbols(self.exponents * (1 + h)) for h in (_SHORT_SHIFT, -_SHORT_SHIFT)
        )
        change = (below - above) / (2 * _SHORT_SHIFT) * self.coefficients
        if self.sources:
            changes = self._sampled(self.exponents * self.coefficients)
            changes *= np.append(np.zeros(len(change)), self.member.lags)
            change += self._balanced(np.zeros_like(change), self._rates(changes))
        return np.asarray(change)

    def averaged(self, s: ComplexArray) -> ComplexArray:
        """Return the characteristic matrix of the Jacobian's mean, at each s."""
        mean, size = self.jacobians.mean(axis=0), len(self.coefficients)
        matrices = self.symbols(s).T[..., None] * np.eye(size) - mean[:, :size]
        for delay, factors in enumerate(self.lag_factors(s)):
            matrices[..., self.sources[delay]] -= factors[:, None] * mean[:, size + delay]
        return np.asarray(matrices)

    @cached_property
    def jacobians(self) -> FloatArray:
        """∂f by the states and the delayed values, at each of `points`."""
        points, member = self.points, self.member
        jacobians = member.jacobian(points)
        if member.model.function:
            signed = (points.min(axis=0) < 0) & (points.max(axis=0) > 0)
            passing = signed & (np.abs(points) < _PASSING_ZERO * np.abs(points).max(axis=0))
            for state in np.flatnonzero(passing.any(axis=0)):
                phases, along = passing[:, state], np.eye(len(signed))[state]
                jacobians[phases, :, state] = member.rhs_derivative(points[phases], along)
        return jacobians

    @cached_property
    def jacobian_series(self) -> ComplexArray:
        """Their Fourier coefficients, in the last axis. A negative k counts from its end."""
        return np.fft.fft(self.jacobians.transpose(1, 2, 0), norm="forward")


class HillMatrix:
    """The linearised equation on disturbances Σ vₗ·exp((s + ilω)t), with |l| ≤ `harmonics`.

    H(s)ₖₗ = σ(s + ikω)·δₖₗ − Σⱼ Aⱼ,ₖ₋ₗ·exp(−(s + ilω)τⱼ), where Aⱼ,ₘ is the m-th coefficient
    of the Jacobian by the values at lag τⱼ, and τ₀ = 0. Its axes are state, k, state and l. The
    rows run from k = `first`.
    """

    def __init__(self, orbit: Orbit, harmonics: int, first: int) -> None:
        self.orbit, self.size = orbit, len(orbit.coefficients)
        self.columns: NDArray[np.int64] = np.arange(-harmonics, harmonics + 1)
        self._rows = np.arange(first, harmonics + 1)
        self._exponents = 1j * orbit.frequency * self.columns
        blocks = -orbit.jacobian_series[:, :, self._rows[:, None] - self.columns]
        blocks = np.ascontiguousarray(blocks.transpose(0, 2, 1, 3))
        self._present, self._delayed = blocks[:, :, : self.size], blocks[:, :, self.size :]
        kept = orbit.coefficients[:, : harmonics + 1]
        self.velocity = self._exponents * np.hstack([kept[:, :0:-1].conj(), kept])
        """The coefficients of y′, which H(0) sends to 0: a cycle may be shifted in time."""

    def __call__(self, s: complex) -> ComplexArray:
        matrix, shifted = self._present.copy(), s + self._exponents
        factors = self.orbit.lag_factors(shifted)
        for delay, state in enumerate(self.orbit.sources):
            matrix[:, :, state] += self._delayed[:, :, delay] * factors[delay]
        states, rows = np.arange(self.size)[:, None], np.arange(len(self._rows))
        symbols = self.orbit.symbols(shifted[-len(rows) :])
        matrix[states, rows, states, rows - len(rows)] += symbols
        return matrix

    def drift(self, s: complex) -> ComplexArray:
        """Return (H(s) − H(0))·velocity / s."""
        short = _SHORT_SHIFT * self.orbit.frequency
        upper, lower = (s, 0j) if abs(s) > short else (1j * short, -1j * short)
        above, below, orbit = upper + self._exponents, lower + self._exponents, self.orbit
        own = (orbit.symbols(above) - orbit.symbols(below)) * self.velocity
        change = own[:, -len(self._rows) :]
        if orbit.sources:
            factors = orbit.lag_factors(above) - orbit.lag_factors(below)
            change = change + np.tensordot(self._delayed, factors * self.velocity[orbit.sources])
        return np.asarray(change / (upper - lower))


def samples(coefficients: ComplexArray, phases: int) -> FloatArray:
    """Return each row's series at evenly spaced phases."""
    return np.fft.irfft(coefficients, phases, norm="forward")


def as_real(series: ComplexArray) -> FloatArray:
    """Lay out harmonics, in the second axis, as c₀ and the real and then the imaginary parts."""
    return np.concatenate([series.real, series.imag[:, 1:]], axis=1)


def as_complex(parts: FloatArray) -> ComplexArray:
    """Undo `as_real`."""
    series = parts[:, : parts.shape[1] // 2 + 1].astype(complex)
    series.imag[:, 1:] = parts[:, series.shape[1] :]
    return series


def resized(coefficients: ComplexArray, harmonics: int) -> ComplexArray:
    """Return the series cut, or padded with zeros, to so many harmonics."""
    new = np.zeros((len(coefficients), harmonics + 1), complex)
    new[:, : coefficients.shape[1]] = coefficients[:, : harmonics + 1]
    return new


def bound(coefficients: ComplexArray, first: int = 0) -> FloatArray:
    """Return a bound on the size of each row's series, from the harmonic `first` on."""
    sizes = np.abs(coefficients)
    return np.asarray(2 * sizes[:, first:].sum(axis=1) - (first == 0) * sizes[:, 0])


def greatest(coefficients: ComplexArray) -> FloatArray:
    """Return the maximum of each row's series."""
    k = np.arange(coefficients.shape[1])
    grid = samples(coefficients, _SEARCH_DENSITY * len(k))
    spacing, best = 2 * np.pi / grid.shape[1], grid.max(axis=1)
    phase = spacing * grid.argmax(axis=1)
    for _ in range(_NEWTON_STEPS + 1):
        terms = np.where(k, 2, 1) * coefficients * np.exp(1j * k * phase[:, None])
        best = np.maximum(best, terms.real.sum(axis=1))
        slope, curvature = -terms.imag @ k, -terms.real @ k**2
        step = np.divide(-slope, curvature, out=np.zeros(len(slope)), where=curvature < 0)
        phase = phase + np.clip(step, -spacing, spacing)
    return np.asarray(best)
