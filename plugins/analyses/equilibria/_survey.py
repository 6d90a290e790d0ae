"""What a search finds at one set of params, and the stability that follows at given orders."""

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, NamedTuple

from fracx.plugin import FloatArray, Member

from .._stability import NEAR_THE_EDGE as NEAR_THE_EDGE
from .._stability import ComplexArray, ranked
from .._stability import diagonal_blocks as diagonal_blocks

if TYPE_CHECKING:
    from .._algebra.quotients import Quotient
    from .._algebra.system import System
    from .._conservation import Level

# Above so many states, exact algebra and dense elimination from many starts take over ten seconds.
LARGE = 100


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
    partial: bool = False
    """Whether eigenvalues are missing, so that `edge` is only a bound from above."""


class Continuum(NamedTuple):
    """A set of equilibria: each state as a function of the free ones, or else some `points`."""

    name: str
    system: "System | None" = None
    coordinates: Sequence["Quotient"] = ()
    points: FloatArray | None = None


class Survey(NamedTuple):
    search: str
    equilibria: Sequence[Equilibrium] = ()
    remark: str = ""
    continua: Sequence[Continuum] = ()
    level: "Level | None" = None
    """If given, the equilibria are those on it, with the Jacobians of its `followed` member."""
    level_search: str = ""


def undelayed(member: Member) -> Member:
    """Return the member with its lags taken out, which has the same equilibria."""
    model = member.model
    return member.replace(model=model.undelayed) if model.delays else member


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
