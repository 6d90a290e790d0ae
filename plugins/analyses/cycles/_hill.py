"""The stability of a cycle, from the zeros of Hill's determinant.

A disturbance exp(st)·p(t), with p periodic, exists where det H(s) = 0. The zeros repeat with period
iω, so those with Re s > 0 are counted in one strip, by the argument principle. Its edges cancel and
its halves are mirror images, which leaves the imaginary axis from 0 to iω/2.
docs/methods/cycles.md has the derivation.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from fracx.plugin import FloatArray

from .._stability import ComplexArray
from ._orbit import HillMatrix, Orbit, resized

# The count starts with the harmonics that hold the cycle's oscillation to this part, and at least
# so many. Both trade time against second tries: the result is checked with more in any case.
_ROUGH, _FEWEST = 1e-2, 6
# The factor by which the harmonics are raised for that check, and for the next try.
_MORE = 1.5
# Beyond the last harmonic |σ| must exceed the Jacobian by this factor, so that no zero lies there.
_DOMINANCE = 1.25
# Or the eigenvalues that it doesn't exceed must be stable by this angle, in arg s. It is empirical:
# a smaller one saves harmonics on stiff models, and trusts the frozen Jacobian further.
_DAMPED = np.pi / 8
# The Jacobian is frozen at about so many phases for that. The factor above covers those between.
_FROZEN_PHASES = 64
# Bounds the rows of the matrix, whose determinant then takes about a tenth of a second. A model
# with many states gets the fewest harmonics all the same.
_MOST_ROWS = 1200
# H(0) must send the cycle's velocity to 0, to this part. It does not if f jumps on the cycle, as
# the Jacobian then leaves out what the jump does to a disturbance.
_SHIFT_DEFECT = 1e-3

# The first samples of the axis, in parts of ω/2. They crowd at 0, where σ has its branch point, and
# where a zero is near if the cycle is small or near a fold.
_FIRST_SAMPLES = (0, 1 / 64, 1 / 16, 1 / 8, 1 / 4, 1 / 2, 3 / 4, 1)
# They are so close that lags turn E by at most this between two, and a whole turn can't hide.
_TURN_OF_LAGS = 2.0
# ln E may change by this between samples. A zero within a step turns E by up to π, and two change
# ln|E| by at least 2·ln 2 over a step beside them, so neither passes.
_LARGEST_CHANGE = 1.0
# The step from 0 is cut at this part, as E varies there on a logarithmic scale.
_CUT_NEAR_ZERO = 1 / 4
# A zero that is not passed by steps of this part of ω/2, about √ε, is on the axis for all we know.
_SHORTEST_STEP = 1e-8
# Bounds the work. One zero at that distance takes about 150 samples.
_MOST_SAMPLES = 400
# Truncation may change ln E by this, and the count by the second. A zero that changes sides changes
# them by π and by 1.
_SAME_VALUE, _WHOLE = 0.5, 0.25

# The secant method for one zero starts with a step of the first part of ω, and ends at the second,
# after which the error is far smaller. It needs about six iterations.
_SECANT_START, _SECANT_END, _MOST_ITERATIONS = 1e-4, 1e-10, 30


class Count(NamedTuple):
    """What the determinant says of one cycle."""

    unstable: int | None
    """The Floquet exponents with Re s > 0, in one strip. None if that is not sure."""
    nearest: complex = 0j
    """The place on the axis that an exponent seems nearest to."""

    @property
    def stability(self) -> str:
        return "undecided" if self.unstable is None else "unstable" if self.unstable else "stable"


class Determinant:
    """E(s) = det H(s)/s, free of the zero from a shift in time, and of H's diagonal growth."""

    def __init__(self, orbit: Orbit, harmonics: int, units: FloatArray) -> None:
        if harmonics > orbit.harmonics:
            orbit = replace(orbit, coefficients=resized(orbit.coefficients, harmonics))
        self.orbit, self.harmonics = orbit, harmonics
        self.matrix = HillMatrix(orbit, harmonics, first=-harmonics)
        self._border = (self.matrix.velocity.conj() / units[:, None] ** 2).ravel()
        self._border /= (self._border @ self.matrix.velocity.ravel()).real

    def log(self, s: complex) -> complex:
        """Return ln E(s), up to a multiple of 2πi.

        With H·v = s·g, the matrix [[H, g], [w, 0]] has the determinant −det H·(w·v)/s.
        """
        size, orbit = len(self._border), self.orbit
        bordered = np.zeros((size + 1, size + 1), complex)
        bordered[:-1, :-1] = self.matrix(s).reshape(size, size)
        bordered[:-1, -1], bordered[-1, :-1] = self.matrix.drift(s).ravel(), -self._border
        sign, magnitude = np.linalg.slogdet(bordered)
        diagonal = orbit.symbols(s + 1j * orbit.frequency * self.matrix.columns)
        # σ(s) vanishes at 0. Adding a positive number moves no zero into the right half plane.
        diagonal[:, self.harmonics] += self._offset
        return complex(magnitude + 1j * np.angle(sign) - np.log(diagonal).sum())

    @property
    def _offset(self) -> FloatArray:
        return np.abs(self.orbit.symbols(self.orbit.exponents[1:2]))[:, 0]

    def log_at_half(self) -> complex:
        """Return ln det H(iω/2) without its last harmonic, which makes the determinant real."""
        matrix = self.matrix(0.5j * self.orbit.frequency)[:, :-1, :, :-1]
        size = matrix.shape[0] * matrix.shape[1]
        sign, magnitude = np.linalg.slogdet(matrix.reshape(size, size))
        return complex(magnitude + 1j * np.angle(sign))

    def edge_phase(self) -> float:
        """Return by how much E turns along the strip's edge, from Re s = +∞ to iω/2.

        It comes from the factor 1/s, from the offset, and from the one harmonic that has no mirror
        image there. That one's factor is found with the Jacobian frozen at each phase (Szegő).
        """
        orbit, size = self.orbit, self.matrix.size
        half, last = 1j * orbit.frequency * np.array([[0.5], [self.harmonics + 0.5]])
        jacobians = _frozen(orbit)
        frozen = jacobians[..., :size].astype(complex)
        for delay, state in enumerate(orbit.sources):
            frozen[..., state] += jacobians[..., size + delay] * orbit.lag_factors(last)[delay]
        unpaired = np.angle(1 - np.linalg.eigvals(frozen / orbit.symbols(last))).sum(axis=1).mean()
        offset = np.angle(1 + self._offset / orbit.symbols(half)[:, 0]).sum()
        return float(unpaired - offset - np.pi / 2)

    def ripple(self, s: ComplexArray) -> ComplexArray:
        """Return the part of ln E that is linear in the delayed Jacobian's mean, harmonic 0 aside.

        It has no zeros to count, and converges slowly when a lag is near a multiple of the period.
        """
        orbit, columns = self.orbit, self.matrix.columns
        shifted = (s[:, None] + 1j * orbit.frequency * columns[columns != 0]).ravel()
        own = np.diagonal(orbit.jacobians.mean(axis=0)[orbit.sources, self.matrix.size :])
        terms = own @ (orbit.lag_factors(shifted) / orbit.symbols(shifted)[orbit.sources])
        return np.asarray(-terms.reshape(len(s), -1).sum(axis=1))

    def zero_near(self, s: complex) -> complex:
        """Return the zero that the secant method finds from s; NaN if it finds none."""
        frequency = self.orbit.frequency
        step, before = complex(_SECANT_START * frequency), self.log(s)
        for _ in range(_MOST_ITERATIONS):
            s += step
            if abs(step) < _SECANT_END * frequency:
                return s
            if not abs(step) < frequency:
                break
            after = self.log(s)
            step, before = step / (np.exp(before - after) - 1), after
        return complex(np.nan, np.nan)


def most_harmonics(states: int) -> int:
    return max(_MOST_ROWS // (2 * states), math.ceil(_MORE * _FEWEST))


def count_exponents(orbit: Orbit, units: FloatArray) -> Count:
    """Count a cycle's unstable exponents."""
    if not (np.isfinite(orbit.jacobians).all() and _is_differentiable(orbit, units)):
        return Count(None)
    harmonics, most = harmonics_for(orbit, units), int(most_harmonics(len(units)) / _MORE)
    while harmonics <= most:
        more = math.ceil(_MORE * harmonics)
        rough, fine = (Determinant(orbit, int(n), units) for n in (harmonics, more))
        parts, logs = _sampled(rough)
        changes = _wrapped(np.diff(logs))
        if not (np.abs(changes) <= _LARGEST_CHANGE).all():
            break
        edge, half = rough.edge_phase(), 0.5j * orbit.frequency
        count = (edge - changes.imag.sum()) / np.pi
        steepest = int((np.abs(changes) / np.diff(parts)).argmax())
        checked = sorted({0, steepest, int(np.abs(parts - 0.5).argmin()), len(parts) - 1})
        places = np.asarray(half * parts[checked])
        shifts = np.array([fine.log(s) for s in places]) - logs[checked]
        ripple = np.subtract(fine.ripple(places), rough.ripple(places))
        shifts -= ripple + 1j * parts[checked] * (fine.edge_phase() - edge - ripple[-1].imag)
        shifts -= np.median(shifts.real)
        agree = np.abs(_wrapped(shifts)).max() < _SAME_VALUE
        if agree and count > -_WHOLE and abs(count - round(count)) < _WHOLE:
            return Count(round(count), half * parts[steepest])
        harmonics = more if harmonics == most else min(more, most)
    return Count(None)


def _is_differentiable(orbit: Orbit, units: FloatArray) -> bool:
    velocity = orbit.exponents * orbit.coefficients
    defect, size = orbit.linearised(velocity), orbit.symbols(orbit.exponents) * velocity
    defect, size = (np.abs(part[:, :_FEWEST] / units[:, None]).max() for part in (defect, size))
    return bool(defect < _SHIFT_DEFECT * size)


def harmonics_for(orbit: Orbit, units: FloatArray, error: float = _ROUGH) -> float:
    """Return how many harmonics the determinant needs at least. It may be infinite."""
    sizes = (np.abs(orbit.coefficients[:, 1:]) / units[:, None]).max(axis=0)
    beyond = np.cumsum(sizes[::-1])
    resolving = int((beyond > error * beyond[-1]).sum())
    return float(max(_FEWEST, resolving, np.ceil(_fastest_mode(orbit) / orbit.frequency)))


def _fastest_mode(orbit: Orbit) -> float:
    """Return an |s| beyond which the equation, frozen at any phase, has no root with Re s ≥ 0."""
    form, size, jacobians = orbit.member.form, len(orbit.coefficients), _frozen(orbit)
    if not orbit.sources and not np.ptp([form.power, form.factor, form.instant], axis=1).any():
        # One symbol for all states: σ(s) = λ is solved for sᵖ.
        power, eigenvalues = form.power[0], np.linalg.eigvals(jacobians)
        remainders = 1 - form.instant[0] * eigenvalues
        if not (remainders.real > 1 - 1 / _DOMINANCE).all():
            return np.inf
        raised = form.factor[0] * eigenvalues / remainders
        undamped = np.abs(np.angle(raised)) < power * (np.pi / 2 + _DAMPED)
        return float((_DOMINANCE * np.abs(raised[undamped]).max(initial=0)) ** (1 / power))
    # In general there is no root where ρ(|A|/|σ|) < 1, and |1/σ| ≤ instant + factor/|s|ᵖ.
    sizes = np.abs(jacobians[..., :size])
    for delay, state in enumerate(orbit.sources):
        sizes[..., state] += np.abs(jacobians[..., size + delay])
    if _DOMINANCE * np.abs(np.linalg.eigvals(form.instant[:, None] * sizes)).max() >= 1:
        return np.inf
    s = orbit.frequency
    while np.isfinite(s):
        gains = form.instant + form.factor / s**form.power
        excess = _DOMINANCE * np.abs(np.linalg.eigvals(gains[:, None] * sizes)).max()
        if excess <= 1:
            return float(s)
        s *= max(excess ** (1 / form.power.max()), _DOMINANCE)
    return np.inf


def _frozen(orbit: Orbit) -> FloatArray:
    return orbit.jacobians[:: max(len(orbit.jacobians) // _FROZEN_PHASES, 1)]


def _sampled(determinant: Determinant) -> tuple[FloatArray, ComplexArray]:
    """Return places from 0 to 1, and ln E at those parts of iω/2, refined where it changes fast."""
    half = 0.5j * determinant.orbit.frequency
    # Each delayed value may turn E by its lag times the highest frequency at which it matters.
    orbit = determinant.orbit
    turns = orbit.member.lags.sum() * _fastest_mode(orbit) if orbit.sources else 0
    even = 2 ** math.ceil(math.log2(np.clip(turns / _TURN_OF_LAGS, 1, _MOST_SAMPLES)))
    parts = np.union1d(_FIRST_SAMPLES, np.linspace(0, 1, even + 1))
    if len(parts) > _MOST_SAMPLES:
        return np.array([0.0, 1.0]), np.full(2, np.nan, complex)
    logs = np.array([determinant.log(half * part) for part in parts])
    while len(parts) < _MOST_SAMPLES and np.isfinite(logs).all():
        steps = np.diff(parts)
        fast = np.pad(np.abs(_wrapped(np.diff(logs))) > _LARGEST_CHANGE, 1)
        if not fast.any() or steps[fast[1:-1]].min() < _SHORTEST_STEP:
            break
        # A step beside a fast one may hide two zeros, unless it is the shorter of the two.
        lengths = np.where(fast, np.pad(steps, 1), np.inf)
        cut = np.flatnonzero(fast[1:-1] | (steps >= np.minimum(lengths[:-2], lengths[2:])))
        new = parts[cut] + steps[cut] * np.where(cut, 0.5, _CUT_NEAR_ZERO)
        parts = np.insert(parts, cut + 1, new)
        logs = np.insert(logs, cut + 1, [determinant.log(half * part) for part in new])
    return parts, logs


def _wrapped(logs: ComplexArray) -> ComplexArray:
    return np.asarray(logs.real + 1j * ((logs.imag + np.pi) % (2 * np.pi) - np.pi))
