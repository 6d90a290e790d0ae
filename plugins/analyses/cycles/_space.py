"""A model's states and domain, as seen from the equations that are followed.

A conserved total would make every cycle one of a continuum, so cycles are followed on the level of
the start, with one state eliminated by each total.
"""

from typing import NamedTuple

import numpy as np

from fracx.plugin import FloatArray, Member

from .._conservation import level_of
from .._stability import ComplexArray
from ._orbit import bound, greatest


class Space(NamedTuple):
    member: Member
    """The member whose equations are followed. It has the `kept` states."""
    kept: list[int]
    tangents: FloatArray
    origin: FloatArray
    """All states are origin + tangents·(the kept ones)."""
    domain: FloatArray
    """The lower and the upper bounds of all states."""

    @classmethod
    def of(cls, member: Member, param: str) -> "Space":
        domain, size = np.array(list(member.model.domain.values())).T, len(member.order)
        if (level := level_of(member, [param], everywhere=True)) is None:
            return cls(member, list(range(size)), np.eye(size), np.zeros(size), domain)
        origin = level.lift(np.zeros(len(level.kept)))
        return cls(level.reduced, level.kept, level.tangents, origin, domain)

    def lifted(self, coefficients: ComplexArray) -> ComplexArray:
        series = self.tangents @ coefficients
        series[:, 0] += self.origin
        return np.asarray(series)

    def extremes(self, coefficients: ComplexArray) -> FloatArray:
        """Return the least and the greatest value of each state, within the domain."""
        series = self.lifted(coefficients)
        return np.asarray(np.clip([-greatest(-series), greatest(series)], *self.domain))

    def room(self, coefficients: ComplexArray) -> float:
        """Return the least distance to a bound, relative to the state's size. It is < 0 outside."""
        series, (low, high) = self.lifted(coefficients), self.domain
        sizes = np.abs(self.tangents) @ bound(coefficients) + np.abs(self.origin)
        room = np.minimum(-greatest(-series) - low, high - greatest(series))
        return float((room[sizes > 0] / sizes[sizes > 0]).min(initial=1))
