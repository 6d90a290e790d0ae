"""The stability of what a search found, for one member's derivative, orders and lags."""

import math
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from fracx.plugin import Member

from .._stability import (
    CharacteristicMatrix,
    certified_count,
    characteristic_matrix,
    common_form,
    has_critical_order,
    why_no_symbol,
)
from ._linearise import delayed_jacobian
from ._survey import LARGE, Equilibrium

if TYPE_CHECKING:
    from .._conservation import Level

UNDEFINED = "Stability is undefined"
"""How a remark begins that gives the reason."""
_TOO_LARGE = (
    f"above {LARGE} states it is tested only where the eigenvalues decide: with one order, no "
    "delay and a singular kernel"
)


class Judgement(NamedTuple):
    stability: str
    unstable_roots: float = math.nan
    why: str = ""
    """The reason for `undefined`, as a clause, unless there is no Jacobian."""


_NO_ROOTS = {stability: Judgement(stability, 0) for stability in ("stable", "marginal")}


class Judge(NamedTuple):
    """What members share that have the same orders, and either all have a delay or none has."""

    power: float | None
    """The power to which Matignon's test applies with the eigenvalues as they are, if any."""
    matignon: CharacteristicMatrix | None
    """A matrix of that power. It judges certified eigenvalues whatever its own entries are."""
    has_critical_order: bool
    obstacle: str

    @classmethod
    def of(cls, member: Member) -> "Judge":
        form, obstacle = common_form(member), why_no_symbol(member)
        power = form.power if form and not form.instant else None
        if power is None and len(member.initial) > LARGE:
            obstacle = obstacle or _TOO_LARGE
        matignon = None if power is None else CharacteristicMatrix(np.zeros((1, 1)), [power])
        return cls(power, matignon, has_critical_order(member), obstacle)

    def __call__(self, member: Member, found: Equilibrium, level: "Level | None") -> Judgement:
        """Judge an equilibrium: with a `level`, by the disturbances that stay on it."""
        if self.obstacle:
            return Judgement("undefined", why=self.obstacle)
        if found.edge != found.edge:
            return Judgement("undefined")
        if (matrix := self.matignon or matrix_at(member, found, level)) is None:
            return Judgement("undefined")
        stability = matrix.certified_verdict(found.edge, found.singular, found.side)
        if stability == "undefined":
            return Judgement(stability, why=matrix.why_undefined)
        if found.partial:
            return Judgement(stability if stability == "unstable" else "undefined")
        if stability != "unstable":
            return _NO_ROOTS[stability]
        if self.power is None:
            return Judgement(stability, matrix.unstable_roots() or math.nan)
        return Judgement(stability, certified_count(found.eigenvalues, self.power))


def matrix_at(
    member: Member, found: Equilibrium, level: "Level | None"
) -> CharacteristicMatrix | None:
    """Return Δ at an equilibrium; None if f has a kink in a delayed value there."""
    member = level.followed if level else member
    jacobian = delayed_jacobian(member, found.point) if member.model.delays else found.jacobian
    if not np.isfinite(jacobian).all():
        return None
    matrix = characteristic_matrix(member, found.point, jacobian)
    return matrix.restricted(level.kept) if level else matrix
