"""The system that `continuation` follows: f(y, p) = 0, with z = (y, p)."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from fracx.plugin import FloatArray, Member

from .._arclength import System

# The param's unit is the span, but at most this many times the param's own size, so that a span of
# several decades is resolved at its small end too.
_RELATIVE_UNIT = 5
# In a span that holds 0 the unit shrinks no further than to this part of it, or 0 would never be
# reached.
_LEAST_PART_OF_SPAN = 1 / 50
# However narrow the span, the unit is this part of the param's size. The corrector's tolerance of
# 1e-13 units is then no finer than the spacing of doubles.
_LEAST_PART_OF_PARAM = 1e-3

# Relative steps of central differences. Truncation and round-off balance near ε^(1/3) = 6e-6 at
# second order and ε^(1/5) = 7e-4 at fourth. These are shorter, as a model may vary faster than the
# size of its argument suggests.
_STEP, _FINE_STEP = 1e-6, 2e-4
_STENCIL = np.array([-2.0, -1.0, 1.0, 2.0])
# A step in the param is relative to its size, kept within this factor of its unit.
_SIZE_RANGE = 20
# States beyond so many times their floor suggest a pole in the param, at a distance that falls as
# they grow. The step shrinks with it, by at most the second factor, where round-off takes over.
_NEAR_POLE, _MOST_SHRINKING = 100, 1000


@dataclass(frozen=True, eq=False)
class Equilibria(System):
    """The equilibria of `member` as `param` varies over `span`. It has no delay."""

    member: Member
    param: str
    span: tuple[float, float]
    floor: FloatArray
    """Each state's least unit. Above it a state is measured against its own size."""
    largest: FloatArray
    """Each state's greatest size among the equilibria that start the branches."""

    def at(self, location: float) -> Member:
        return self.member.replace({self.param: location})

    @cached_property
    def bounds(self) -> FloatArray:
        return np.array([*self.member.model.domain.values(), self.span]).T

    def units(self, z: FloatArray) -> FloatArray:
        (low, high), size = self.span, abs(float(z[-1]))
        if low <= 0 <= high:
            least = _LEAST_PART_OF_SPAN * (high - low)
        else:
            least = _RELATIVE_UNIT * min(abs(low), abs(high))
        unit = min(high - low, max(_RELATIVE_UNIT * size, least))
        units = np.abs(z)
        units[:-1] = np.maximum(units[:-1], self.floor)
        units[-1] = max(unit, _LEAST_PART_OF_PARAM * size)
        return units

    def remoteness(self, z: FloatArray) -> float:
        return float((np.abs(z[:-1]) / self.largest).max())

    def free(self, z: FloatArray, residual: FloatArray, slopes: FloatArray) -> NDArray[np.bool_]:
        """Hold the states on 0 or a bound that no free one acts on: the absent stay absent."""
        low, high = self.bounds
        held = (z == 0) | (z == low) | (z == high)
        held[:-1] &= residual == 0
        held[-1] = False
        while held.any() and (pulled := held[:-1] & slopes[:, ~held].any(axis=1)).any():
            held[:-1] &= ~pulled
        return ~held

    def linearise(self, z: FloatArray, precise: bool = False) -> tuple[FloatArray, FloatArray]:
        member, y = self.at(z[-1]), z[:-1]
        rate, slopes = member.rhs(y), np.empty((len(y), len(z)))
        slopes[:, :-1] = fine_jacobian(member, y, self.floor)
        # A function's `derivative` costs 24 calls, so it is kept for where it matters. A formula's
        # may have no value where f has one, as that of x^p at x = 0.
        exact = precise or member.model.function is None
        slopes[:, -1] = member.rhs_derivative(y, self.param) if exact else np.nan
        if not np.isfinite(slopes[:, -1]).all():
            slopes[:, -1] = self._param_difference(z, rate)
        return rate, slopes

    def _param_difference(self, z: FloatArray, rate: FloatArray) -> FloatArray:
        """Return ∂f/∂p by differences: one-sided where f has no value on the other side."""
        y, location, unit = z[:-1], float(z[-1]), self.units(z)[-1]
        size = max(min(abs(location), _SIZE_RANGE * unit), unit / _SIZE_RANGE)
        size /= min(max((np.abs(y) / self.floor).max() / _NEAR_POLE, 1), _MOST_SHRINKING)
        step = _STEP * size
        above, below = self.at(location + step).rhs(y), self.at(location - step).rhs(y)
        if np.isfinite(above - below).all():
            return (above - below) / (2 * step)
        return (above - rate if np.isfinite(above).all() else rate - below) / step


def fine_jacobian(member: Member, y: FloatArray, floor: FloatArray) -> FloatArray:
    """Return ∂f/∂y at one point or many; for a function, by differences of fourth order."""
    plain = member.jacobian(y)
    if member.model.function is None:
        return plain
    steps = _FINE_STEP * np.maximum(np.abs(y), floor)[..., None]
    shifts = np.multiply.outer(_STENCIL, steps * np.eye(y.shape[-1]))
    rates = member.rhs(y[..., None, :] + shifts)
    fine = ((8 * (rates[2] - rates[1]) - (rates[3] - rates[0])) / (12 * steps)).swapaxes(-1, -2)
    return np.where(np.isfinite(fine), fine, plain)
