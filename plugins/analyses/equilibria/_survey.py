"""What a search finds at one set of params, and the stability that follows at given orders."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fracx.plugin import FloatArray

from .._stability import ComplexArray, stability

NEAR_THE_EDGE = 1e-8
"""A critical order in doubles decides only if it is further than this from the order."""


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
    eigenvalues = eigenvalues + 0.0
    zero = eigenvalues == 0
    angles = 2 / np.pi * np.abs(np.angle(eigenvalues))
    ranks = np.lexsort((-eigenvalues.imag, -eigenvalues.real, angles))
    columns = (
        points + 0.0,
        map(tuple, (points != 0).tolist()),
        jacobians,
        np.take_along_axis(eigenvalues, ranks, -1),
        np.where(zero, 2.0, angles).min(axis=-1).tolist(),
        zero.any(axis=-1).tolist(),
    )
    return [Equilibrium(*row) for row in zip(*columns, strict=True)]


def in_order(equilibria: Sequence[Equilibrium]) -> list[Equilibrium]:
    """Return those with fewer non-zero states first, and then by their coordinates."""
    return sorted(
        equilibria, key=lambda e: (sum(e.support), [not s for s in e.support], e.point.tolist())
    )


def verdict(equilibrium: Equilibrium, orders: Sequence[float]) -> str:
    """Return stable, unstable, marginal or undefined."""
    if equilibrium.edge != equilibrium.edge:
        return "undefined"
    if min(orders) == max(orders):
        side = equilibrium.edge - orders[0]
        if abs(side) < NEAR_THE_EDGE:
            side = equilibrium.side(orders[0]) if equilibrium.side else 0
    else:
        side = _side_for_unequal(equilibrium, np.array(orders))
    return "unstable" if side < 0 else "stable" if side and not equilibrium.singular else "marginal"


def _side_for_unequal(equilibrium: Equilibrium, orders: FloatArray) -> int:
    """The characteristic function is the product of those of the Jacobian's diagonal blocks."""
    jacobian, singular = equilibrium.jacobian, None if equilibrium.singular else False
    verdicts = {
        stability(jacobian[np.ix_(block, block)], orders[block], singular)
        for block in diagonal_blocks(jacobian != 0)
    }
    return -1 if "unstable" in verdicts else int(verdicts == {"stable"})


def diagonal_blocks(pattern: NDArray[Any]) -> list[list[int]]:
    """Return the groups of states that all act on each other. They make a matrix triangular."""
    reach = pattern | np.eye(len(pattern), dtype=bool)
    for _ in range((len(pattern) - 1).bit_length()):
        reach = reach @ reach
    groups: dict[int, list[int]] = {}
    for state, first in enumerate((reach & reach.T).argmax(axis=1).tolist()):
        groups.setdefault(first, []).append(state)
    return list(groups.values())
