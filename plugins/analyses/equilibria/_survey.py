"""What a search finds at one set of params, and the stability that follows at given orders."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from fracx.plugin import FloatArray

from .._stability import NEAR_THE_EDGE as NEAR_THE_EDGE
from .._stability import CharacteristicMatrix, ComplexArray, ranked
from .._stability import diagonal_blocks as diagonal_blocks


class Equilibrium(NamedTuple):
    point: FloatArray
    support: tuple[bool, ...]
    """Which states are not zero."""
    jacobian: FloatArray
    eigenvalues: ComplexArray
    """NaN where there is no Jacobian. One that is zero is exactly so."""
    edge: float
    """The critical order of the eigenvalues that are not zero."""
    singular: bool
    side: Callable[[float], int] | None = None
    """Gives the exact sign of `edge` less an order."""


class Survey(NamedTuple):
    search: str
    equilibria: Sequence[Equilibrium] = ()
    remark: str = ""


def equilibria_from(
    points: FloatArray, jacobians: FloatArray, eigenvalues: ComplexArray
) -> list[Equilibrium]:
    """Return an equilibrium to each row, with the eigenvalues nearest to instability first."""
    eigenvalues, critical_orders = ranked(eigenvalues)
    columns = (
        points + 0.0,
        map(tuple, (points != 0).tolist()),
        jacobians,
        eigenvalues,
        critical_orders.tolist(),
        (eigenvalues == 0).any(axis=-1).tolist(),
    )
    return [Equilibrium(*row) for row in zip(*columns, strict=True)]


def in_order(equilibria: Sequence[Equilibrium]) -> list[Equilibrium]:
    """Return those with fewer non-zero states first, and then by their coordinates."""
    return sorted(
        equilibria, key=lambda e: (sum(e.support), [not s for s in e.support], e.point.tolist())
    )


def verdict(equilibrium: Equilibrium, orders: Sequence[float]) -> str:
    """Return stable, unstable, marginal or undefined."""
    matrix = CharacteristicMatrix(equilibrium.jacobian, orders)
    return matrix.certified_verdict(equilibrium.edge, equilibrium.singular, equilibrium.side)
