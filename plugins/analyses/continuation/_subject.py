"""The member whose stability is judged along the branches.

Branches are traced on a plainer member, with no lags and often at order 1, which has the same
equilibria. This one has the lags, the orders and the derivative.
"""

from functools import partial
from typing import Any

import numpy as np

import fracx
from fracx.plugin import FloatArray, Member

from .._conservation import Level
from .._stability import CharacteristicMatrix, HopfExpansion, characteristic_matrix
from ._system import fine_jacobian

NO_TYPE = {
    "frequency": np.nan,
    "hopf_coefficient": np.nan,
    "lyapunov_coefficient": np.nan,
    "divergence_coefficient": np.nan,
    "criticality": "",
    "criticality_basis": "",
}


class Subject:
    """A place z has all states and then the param. On a level, only disturbances in it count."""

    def __init__(
        self, member: Member, level: Level | None, param: str, span: tuple[float, float]
    ) -> None:
        self.member, self.param, self.span = level.reduced if level else member, param, span
        self._level = level
        self._kept: Any = level.kept if level else slice(len(member.order))

    def at(self, location: float) -> Member:
        """Return the member at a value of the param.

        A branch ends one step outside the span, where a lag may be negative or an order out of
        range. The span's end then stands in, so that the last step is searched like any other.
        """
        member, (low, high) = self.member.replace({self.param: location}), self.span
        if not low <= location <= high:
            try:
                member.check(self.param)
            except fracx.InputError:
                return self.member.replace({self.param: low if location < low else high})
        return member

    def matrix(self, z: FloatArray, jacobian: FloatArray | None = None) -> CharacteristicMatrix:
        if self._level and jacobian is not None:
            jacobian = jacobian[np.ix_(self._kept, self._kept)]
        return characteristic_matrix(self.at(z[-1]), z[self._kept], jacobian)

    def hopf_type(
        self, z: FloatArray, frequency: float, units: FloatArray, floor: FloatArray
    ) -> dict[str, Any]:
        """Return the entries of `NO_TYPE` that a Hopf point has."""
        member, kept = self.at(z[-1]), self._kept
        jacobian = partial(fine_jacobian, member, floor=floor[kept])
        expansion = HopfExpansion(member, z[kept], frequency, units[kept], jacobian)
        coefficient = expansion.coefficient()
        # The mode has length 1 in all states, whichever of them a total eliminates.
        length = np.linalg.norm(self._level.tangents @ expansion.mode) if self._level else 1
        found = {
            "frequency": frequency,
            "hopf_coefficient": coefficient.value / length**2,
            "criticality": coefficient.criticality,
            "criticality_basis": "coefficient",
        }
        if expansion.matrix.is_first_order:
            found["lyapunov_coefficient"] = found["hopf_coefficient"]
        if expansion.matrix.is_ordinary and len(member.order) == 2 and not member.model.delays:
            divergence = expansion.divergence()
            found["divergence_coefficient"] = divergence.value
            if divergence.criticality == coefficient.criticality:
                found["criticality_basis"] = "coefficient and divergence"
            elif divergence.criticality != "undecided":
                found["criticality"] = "undecided"
        return found
