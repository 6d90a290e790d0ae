"""The equations of each kind of curve: f(y, p) = 0, and a determinant that vanishes.

The unknowns are z = (the states that move, an extra unknown of some kinds, the two params). The
equations are exact and their slopes are differences, whose error moves no node.
"""

from abc import abstractmethod
from functools import cached_property
from typing import NamedTuple

import numpy as np

from fracx.plugin import FloatArray, Member

from .._arclength import System
from .._stability import CharacteristicMatrix, characteristic_matrix, diagonal_blocks
from .._stability._characteristic import delayed_states
from ..continuation._system import fine_jacobian
from ._plane import Plane

# The relative step of differences. Forward ones leave Newton's method this rate of convergence.
_STEP = 1e-6
# A param's step is relative to its size, which counts as at least this part of its span.
_LEAST_PART = 0.01
# What is exactly 0 both at a seed and this far from it, in units, is 0 by the model's structure.
_NUDGE = 1e-3
# A state's least unit is at most so many times its seed, so that steps resolve a small equilibrium.
_OWN_FLOOR = 10
# An unknown that has grown or shrunk by this factor where a trace stops has no limit but 0 or ∞.
_UNBOUNDED = 999
# The unit of the logarithm of a frequency near the seed's. It grows with the distance from there.
_LOG_UNIT = 2.0
# As ω → 0 a Hopf curve nears its end as a power of ω. It is followed as if that were at least this,
# which keeps ω within the range of doubles.
_SLOWEST_APPROACH = 0.05


class Seed(NamedTuple):
    """A point of a curve. It was found along the `axis`; an `exit` curve has its `state`."""

    kind: str
    point: FloatArray
    place: FloatArray
    frequency: float = np.nan
    axis: int = 0
    state: int = 0


class Sizes(NamedTuple):
    """Each state's usual size, and its greatest among the equilibria of interest."""

    usual: FloatArray
    largest: FloatArray


class Condition(System):
    """The equilibria near a seed that meet one condition.

    States that are absent by the model's structure are held, and are no unknowns. The Jacobian is
    then block triangular, and the condition is put on the `block` in which the seed meets it. So
    curves that belong to different blocks cross without disturbing each other.
    """

    def __init__(self, plane: Plane, seed: Seed, sizes: Sizes) -> None:
        self.plane, self.seed, self.kind, self._largest = plane, seed, seed.kind, sizes.largest
        model, y = plane.member.model, seed.point
        self.sources = np.array([*range(len(y)), *delayed_states(model)])
        self._domain = np.array([*model.domain.values()], float).T
        self.floor = np.minimum(sizes.usual, np.where(y == 0, np.inf, _OWN_FLOOR * np.abs(y)))
        held = (y == 0) | (y == self._domain).any(axis=0)
        # The square roots keep the nudges in no simple ratio, which might cancel.
        nudges = _NUDGE * np.sqrt(np.arange(2, len(y) + 4) / (len(y) + 4))
        inward = np.where(plane.parts(seed.place) < 0.5, 1, -1)
        beside = plane.at(seed.place + inward * nudges[-2:] * plane.widths)
        while True:
            near = np.where(held, y, y + nudges[:-2] * self.state_units(y))[self.sources]
            if not (pulled := held & (beside.rhs(near) != 0)).any():
                break
            held &= ~pulled
        self.moving = np.flatnonzero(~held)
        acts = (beside.jacobian(near) != 0) @ np.eye(len(y), dtype=bool)[self.sources]
        matrix = self.matrix(plane.at(seed.place), y)
        self.block = min(diagonal_blocks(acts), key=lambda b: self._misfit(matrix.restricted(b)))
        self._index = np.ix_(self.block, self.block)

    @abstractmethod
    def _misfit(self, matrix: CharacteristicMatrix) -> float:
        """Return how far a diagonal block at the seed is from meeting the condition."""

    @abstractmethod
    def _tests(self, member: Member, y: FloatArray, extra: FloatArray) -> list[float]:
        """Return what vanishes on the curve: one number more than there are extra unknowns."""

    def _extra(self, seed: Seed) -> list[float]:
        return []

    def unknowns(self, seed: Seed) -> FloatArray:
        return np.concatenate([seed.point[self.moving], self._extra(seed), seed.place])

    def point(self, z: FloatArray) -> FloatArray:
        y = self.seed.point.copy()
        y[self.moving] = z[: len(self.moving)]
        return y

    def state_units(self, y: FloatArray) -> FloatArray:
        return np.asarray(np.maximum(np.abs(y), self.floor))

    def jacobian(self, member: Member, point: FloatArray) -> FloatArray:
        """Return ∂f/∂y at a point that has the delayed values too."""
        return fine_jacobian(member, point, self.floor)

    def matrix(self, member: Member, y: FloatArray) -> CharacteristicMatrix:
        return characteristic_matrix(member, y, self.jacobian(member, y[self.sources]))

    @cached_property
    def rate(self) -> float:
        """The size of the block's other eigenvalues, by which its determinant is kept in range."""
        jacobian = self.matrix(self.plane.at(self.seed.place), self.seed.point).jacobian
        others = np.sort(np.abs(np.linalg.eigvals(jacobian[self._index])))[1:]
        if not (len(others) and others.min() > _STEP * others.max() > 0):
            return float(others.max(initial=0)) or 1.0
        return float(np.exp(np.log(others).mean()))

    @cached_property
    def bounds(self) -> FloatArray:
        extra = np.outer([-np.inf, np.inf], np.ones(len(self._extra(self.seed))))
        return np.hstack([self._domain[:, self.moving], extra, [self.plane.low, self.plane.high]])

    def units(self, z: FloatArray) -> FloatArray:
        units, size = np.ones(len(z)), len(self.moving)
        units[:size] = np.maximum(np.abs(z[:size]), self.floor[self.moving])
        units[-2:] = self.plane.widths
        return units

    def remoteness(self, z: FloatArray) -> float:
        return float((np.abs(self.point(z)) / self._largest).max())

    def limit(self, z: FloatArray) -> str:
        """Return why a curve has no further node, if it is that an unknown runs off."""
        return "infinity" if Condition.remoteness(self, z) > _UNBOUNDED else ""

    def _residual(self, member: Member, z: FloatArray) -> FloatArray:
        y, extra = self.point(z), z[len(self.moving) : -2]
        rates = member.rhs(y[self.sources])[self.moving]
        return np.concatenate([rates, self._tests(member, y, extra)])

    def linearise(self, z: FloatArray, precise: bool = False) -> tuple[FloatArray, FloatArray]:
        member, steps = self.plane.at(z[-2:]), _STEP * self.units(z)
        steps[-2:] = _STEP * np.clip(np.abs(z[-2:]), _LEAST_PART * self.plane.widths, None)
        residual, slopes = self._residual(member, z), np.full((len(z) - 1, len(z)), np.nan)

        def difference(k: int, step: float) -> FloatArray:
            moved = z.copy()
            moved[k] += step
            there = member if k < len(z) - 2 else self.plane.at(moved[-2:])
            return np.asarray((self._residual(there, moved) - residual) / (moved[k] - z[k]))

        for k, step in enumerate(steps if np.isfinite(residual).all() else ()):
            slopes[:, k] = difference(k, step)
            if not np.isfinite(slopes[:, k]).all():
                slopes[:, k] = difference(k, -step)
            elif precise:
                slopes[:, k] = (slopes[:, k] + difference(k, -step)) / 2
        return residual, slopes


class Singular(Condition):
    """det J = 0: a fold if the block's states move, and a branch point if they are absent."""

    def _misfit(self, matrix: CharacteristicMatrix) -> float:
        return float(np.abs(matrix.eigenvalues).min())

    def _tests(self, member: Member, y: FloatArray, extra: FloatArray) -> list[float]:
        return [np.linalg.det(self.matrix(member, y).jacobian[self._index] / self.rate)]

    def null_vectors(self, z: FloatArray, states: list[int]) -> tuple[FloatArray, FloatArray]:
        """Return v and w with J·v = 0 and w·J = 0 among some states. Each is in units."""
        y = self.point(z)
        units, jacobian = self.state_units(y), self.matrix(self.plane.at(z[-2:]), y).jacobian
        left, _, right = np.linalg.svd((jacobian * units / units[:, None])[np.ix_(states, states)])
        return right[-1], left[:, -1]


class Crossing(Singular):
    """A branch point among states that are present, as a symmetry makes.

    f = 0 and det J = 0 are singular there. So the rates are unfolded to f + μ·w, and ∂f/∂p must be
    in the range of J, which is det(J + ∂f/∂p·vᵀ) = 0 (after Moore 1980). v and w are the seed's
    null vectors, and p the param along which it was found. It is a branch point only while μ = 0.
    """

    def _extra(self, seed: Seed) -> list[float]:
        return [0.0]

    @cached_property
    def _borders(self) -> tuple[FloatArray, FloatArray]:
        units = self.state_units(self.seed.point)[self.moving]
        v, w = self.null_vectors(self.unknowns(self.seed), self.moving.tolist())
        return v / units, self.rate * w * units

    def _residual(self, member: Member, z: FloatArray) -> FloatArray:
        residual = super()._residual(member, z)
        residual[:-2] += z[-3] * self._borders[1]
        return residual

    def _tests(self, member: Member, y: FloatArray, extra: FloatArray) -> list[float]:
        axis, moving = self.seed.axis, self.moving
        jacobian = self.matrix(member, y).jacobian[np.ix_(moving, moving)]
        push = member.rhs_derivative(y[self.sources], self.plane.names[axis])[moving]
        bordered = jacobian + np.outer(push * self.plane.widths[axis], self._borders[0])
        return [np.linalg.det(matrix / self.rate) for matrix in (jacobian, bordered)]


class Hopf(Condition):
    """det Δ(iω) = 0. The extra unknown is ln ω times the mean power, so about ln|σ(iω)|.

    With that logarithm ω = 0 is never reached, and no neutral saddle is taken for a Hopf point.
    """

    def _misfit(self, matrix: CharacteristicMatrix) -> float:
        return float(np.abs(np.linalg.eigvals(matrix(1j * self.seed.frequency))).min())

    def _extra(self, seed: Seed) -> list[float]:
        return [self._powers(self.plane.at(seed.place)).mean() * np.log(seed.frequency)]

    def _powers(self, member: Member) -> FloatArray:
        return np.asarray(member.form.power[self.block])

    def frequency(self, z: FloatArray) -> float:
        return float(np.exp(z[-3] / self._powers(self.plane.at(z[-2:])).mean()))

    def _tests(self, member: Member, y: FloatArray, extra: FloatArray) -> list[float]:
        powers = self._powers(member)
        frequency = np.exp(extra[0] / powers.mean())
        if not (powers.min() > 0 and 0 < frequency < np.inf):
            return [np.nan, np.nan]
        value = np.linalg.det(self.matrix(member, y)(1j * frequency)[self._index] / self.rate)
        # The imaginary part vanishes with the lowest power of ω, which is divided out.
        lowest = min(powers.min(), 1) if member.model.delays else powers.min()
        return [value.real, value.imag * (1 + self.rate / frequency**lowest)]

    @cached_property
    def _usual_logs(self) -> list[float]:
        return sorted([*self._extra(self.seed), np.log(self.rate)])

    def _excess(self, z: FloatArray) -> float:
        low, high = self._usual_logs
        return float(z[-3] - np.clip(z[-3], low, high))

    def units(self, z: FloatArray) -> FloatArray:
        units = super().units(z)
        units[-3] = _LOG_UNIT + abs(self._excess(z))
        return units

    def remoteness(self, z: FloatArray) -> float:
        """What is left of the curve shrinks as ω to the gap between the two lowest powers in Δ."""
        member = self.plane.at(z[-2:])
        powers = self._powers(member)
        present = np.unique([*powers, 2 * powers.min(), *[1.0] * bool(member.model.delays)])
        approach = np.clip((present[1] - present[0]) / powers.mean(), _SLOWEST_APPROACH, 1)
        return max(super().remoteness(z), float(np.exp(approach * abs(self._excess(z)))))

    def limit(self, z: FloatArray) -> str:
        if super().limit(z) or abs(excess := self._excess(z)) < np.log(_UNBOUNDED):
            return super().limit(z)
        return "zero_frequency" if excess < 0 else "infinite_frequency"


class Pole(Condition):
    """det(I − a·A₀) = 0, where a real root passes through infinity."""

    def _misfit(self, matrix: CharacteristicMatrix) -> float:
        return abs(matrix.instant_determinant)

    def _tests(self, member: Member, y: FloatArray, extra: FloatArray) -> list[float]:
        return [self.matrix(member, y).restricted(self.block).instant_determinant]


class Exit(Condition):
    """A state is on a bound, through which the equilibrium leaves the domain."""

    def _misfit(self, matrix: CharacteristicMatrix) -> float:
        return 0.0

    def _tests(self, member: Member, y: FloatArray, extra: FloatArray) -> list[float]:
        return [y[self.seed.state] - self.seed.point[self.seed.state]]


def condition_for(plane: Plane, seed: Seed, sizes: Sizes) -> Condition:
    kinds = {"hopf": Hopf, "fold": Singular, "branch": Singular, "pole": Pole, "exit": Exit}
    system: Condition = kinds[seed.kind](plane, seed, sizes)  # type: ignore[abstract]
    if seed.kind == "branch" and np.isin(system.block, system.moving).any():
        return Crossing(plane, seed, sizes)
    return system
