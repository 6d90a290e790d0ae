"""The system that `cycles` follows: harmonic balance with a phase condition.

z holds, state by state, c₀ and the real and then the imaginary parts of c₁ to c_N. After them come
the logarithm of the period, and the continued param.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from fracx.plugin import FloatArray

from .._arclength import System
from .._stability import ComplexArray
from ._newton import Slopes
from ._orbit import Orbit, as_complex, as_real, bound, resized
from ._space import Space

# ∂F/∂p is a forward difference over this part of the param's unit, near √ε. Its error slows
# Newton's method a little, and moves neither a node nor a fold.
_PARAM_STEP = 1e-7
# The param's unit is the span, but at most so many times the param's own size, so that a span of
# several decades is resolved at its small end. That size counts as at least the part of the span.
_RELATIVE_UNIT, _LEAST_PART_OF_SPAN = 5, 1 / 50
# However narrow the span, the unit is this part of the param's size. The corrector's tolerance is
# then no finer than the spacing of doubles.
_LEAST_PART_OF_PARAM = 1e-3
# The unit of the period's logarithm at the Hopf point. It grows with the logarithm, so that a
# period that runs off to infinity costs few nodes.
_PERIOD_UNIT = 2
# A state below this part of its floor is as good as absent, and its error is measured against that.
_ABSENT = 1e-6
# The last harmonics, this part of all, stand for those left out. An eighth of the fewest is two, so
# one of them counts even if symmetry makes every second harmonic vanish.
_TAIL = 1 / 8


class Family(NamedTuple):
    """What all cycles of one branch share."""

    space: Space
    param: str
    span: tuple[float, float]
    floor: FloatArray
    """Each state's least unit. Above it a state is measured against its own size."""
    log_period: float
    """At the Hopf point that the branch starts from."""


@dataclass(frozen=True, eq=False)
class Balance(System):
    """The cycles of a family, with a fixed number of harmonics."""

    family: Family
    harmonics: int
    anchor: ComplexArray
    """The phase condition is that anchor·c₁ is real."""

    def coefficients(self, z: FloatArray) -> ComplexArray:
        return as_complex(z[:-2].reshape(len(self.anchor), -1))

    def packed(self, coefficients: ComplexArray, last: FloatArray) -> FloatArray:
        """Return z from any number of harmonics, and its `last` two entries."""
        return np.append(as_real(resized(coefficients, self.harmonics)), last)

    def converted(self, z: FloatArray, other: "Balance") -> FloatArray:
        """Return a point or a direction of another system as one of this."""
        return self.packed(other.coefficients(z), z[-2:])

    def orbit(self, z: FloatArray) -> Orbit:
        member = self.family.space.member.replace({self.family.param: z[-1]})
        return Orbit(member, self.coefficients(z), 2 * np.pi * np.exp(-z[-2]))

    def amplitude(self, z: FloatArray) -> float:
        """Return the first harmonic along the anchor, in units. It is 0 at a Hopf point."""
        return float((self.anchor @ self.coefficients(z)[:, 1]).real)

    def sizes(self, z: FloatArray) -> FloatArray:
        """Return what each state's error is measured against."""
        return np.maximum(bound(self.coefficients(z)), _ABSENT * self.family.floor)

    def tail(self, z: FloatArray) -> float:
        """Return the size of the last harmonics, relative to the states'."""
        first = self.harmonics + 1 - int(_TAIL * self.harmonics)
        return float((bound(self.coefficients(z), first) / self.sizes(z)).max())

    def state_units(self, z: FloatArray) -> FloatArray:
        return np.maximum(bound(self.coefficients(z)), self.family.floor)

    def units(self, z: FloatArray) -> FloatArray:
        (low, high), size = self.family.span, abs(float(z[-1]))
        own = _RELATIVE_UNIT * max(size, _LEAST_PART_OF_SPAN * (high - low))
        param = max(min(high - low, own), _LEAST_PART_OF_PARAM * size)
        period = _PERIOD_UNIT * (1 + abs(z[-2] - self.family.log_period))
        return np.append(np.repeat(self.state_units(z), 2 * self.harmonics + 1), [period, param])

    @cached_property
    def bounds(self) -> FloatArray:
        bounds = np.full(
            (2, len(self.anchor) * (2 * self.harmonics + 1) + 2), [[-np.inf], [np.inf]]
        )
        bounds[:, -1] = self.family.span
        return bounds

    def linearise(self, z: FloatArray, precise: bool = False) -> tuple[FloatArray, Slopes]:  # type: ignore[override]
        """Return F, and ∂F/∂z as an operator, which only `CycleCurve` can use."""
        orbit = self.orbit(z)
        # The step is towards the middle of the span, since f may have no value outside.
        step = np.copysign(_PARAM_STEP * self.units(z)[-1], np.mean(self.family.span) - z[-1])
        beside = replace(orbit, member=orbit.member.replace({self.family.param: z[-1] + step}))
        columns = orbit.by_log_period(), (beside.residual - orbit.residual) / step
        slopes = Slopes(
            orbit, np.array([as_real(c).ravel() for c in columns]), self._phase_condition
        )
        return np.append(as_real(orbit.residual), self._phase_condition @ z), slopes

    @cached_property
    def _phase_condition(self) -> FloatArray:
        first = np.column_stack([np.zeros(len(self.anchor)), 1j * self.anchor.conj()])
        return self.packed(first, np.zeros(2))


def anchor_along(first: ComplexArray, units: FloatArray) -> ComplexArray:
    """Return the anchor for cycles whose first harmonic is near to a multiple of `first`."""
    return np.asarray(first.conj() / units**2 / np.linalg.norm(first / units))
