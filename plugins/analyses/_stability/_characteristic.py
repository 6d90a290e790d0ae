"""The characteristic matrix Δ(s) = diag(s^qᵢ) − J of an equilibrium with the Jacobian J.

A small disturbance v·exp(st) solves the linearised equation where Δ(s)·v = 0. The equilibrium is
stable when det Δ has no root with Re s ≥ 0 (Deng, Li and Lü 2007).
"""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fracx.plugin import FloatArray, Member

from . import _matignon
from ._matignon import NEGLIGIBLE, ComplexArray
from ._nearest import log_roots_near_axis
from ._winding import roots_within

_AXIS = np.pi / 2
"""The argument of s on the imaginary axis."""
# If a root lies on the axis, the others are counted in a sector narrower by this angle. The
# contour then passes it 10⁴ times further off than the shortest step of `_winding`.
_OFF_AXIS = 1e-8
# Roots are looked for where |s^q| is within this factor of the eigenvalues' sizes. With one order
# they have exactly those sizes; the factor allows for unequal ones, and is no bound.
_SEARCH_MARGIN = 10
# An order this near to 1 is 1: a continuation in the order locates its events no better.
_ORDER_ONE = 1e-10


class Spectrum(NamedTuple):
    """What a continuation watches: the verdict, the count, and the root nearest to the axis."""

    stability: str
    unstable: int | None
    """How many roots have Re s > 0. None if one is too close to the axis, or to 0, to tell."""
    growth: float
    """π/2 − arg s of the nearest root. Near the axis it is Re s / Im s, the growth to a radian."""
    frequency: float
    """|s| of that root."""


def characteristic_matrix(
    member: Member, point: FloatArray, jacobian: FloatArray | None = None
) -> "CharacteristicMatrix":
    """Return Δ at an equilibrium of a member. Give the `jacobian` there if it is at hand."""
    jacobian = member.jacobian(point) if jacobian is None else jacobian
    return CharacteristicMatrix(jacobian, member.order.tolist())


class CharacteristicMatrix:
    """Δ(s), and what its roots say. A sweep makes one to each equilibrium, so all work is lazy."""

    def __init__(self, jacobian: FloatArray, orders: Sequence[float]) -> None:
        self.jacobian, self._orders = jacobian, orders
        # Where there is a common order, Matignon's test answers every question.
        self._common = orders[0] if min(orders) == max(orders) else None

    def restricted(self, states: ArrayLike) -> "CharacteristicMatrix":
        """Return Δ for disturbances of some states alone, given by a mask or by indices."""
        chosen = np.asarray(states)
        orders = self._powers[chosen].tolist()
        return CharacteristicMatrix(self.jacobian[np.ix_(chosen, chosen)], orders)

    def __call__(self, s: ArrayLike) -> ComplexArray:
        """Return Δ(s) in the last two axes, at one s or at many."""
        symbols = np.asarray(s, complex)[..., None] ** self._powers
        return np.asarray(symbols[..., None] * self._identity - self.jacobian)

    def derivative(self, s: ArrayLike) -> ComplexArray:
        """Return Δ′(s) in the last two axes, for s ≠ 0."""
        slopes = self._powers * np.asarray(s, complex)[..., None] ** (self._powers - 1)
        return np.asarray(slopes[..., None] * self._identity)

    def null_vectors(self, root: complex, units: FloatArray) -> tuple[ComplexArray, ComplexArray]:
        """Return v and w with Δ·v = 0 and w·Δ = 0 at a simple root. `units` scales the states."""
        left, _, right = np.linalg.svd(self(root) * units / units[:, None])
        return right[-1].conj() * units, left[:, -1].conj() / units

    @cached_property
    def eigenvalues(self) -> ComplexArray:
        """Those of the Jacobian, which must be finite."""
        return np.linalg.eigvals(self.jacobian).astype(complex)

    @property
    def is_defined(self) -> bool:
        return bool(np.isfinite(self.jacobian).all())

    @property
    def is_ordinary(self) -> bool:
        """Whether Δ(s) = s·I − J, so that the theory of ordinary equations applies."""
        return all(abs(order - 1) <= _ORDER_ONE for order in self._orders)

    @property
    def approach_power(self) -> float:
        """A disturbance's memory fades as t to minus this power, unless Δ `is_ordinary`."""
        return min(self._orders)

    def verdict(self, singular: bool | None = None) -> str:
        """Return stable, unstable, marginal or undefined.

        Give `singular` if it is known exactly whether the Jacobian is.
        """
        if not self.is_defined:
            return "undefined"
        if self._common is not None:
            return _matignon.verdict(self.eigenvalues, self._common)
        if singular is None:
            singular = not self._nonzero.all()
        count = None if singular else roots_within(self.jacobian, self._powers, _AXIS, False)
        if count is not None:
            return "unstable" if count else "stable"
        inside = roots_within(self.jacobian, self._powers, _AXIS - _OFF_AXIS, singular)
        return "unstable" if inside else "marginal"

    def certified_verdict(
        self, critical_order: float, singular: bool, exactly: Callable[[float], int] | None
    ) -> str:
        """Return the verdict from what is proved of the eigenvalues, without computing them again.

        `critical_order` is from `ranked`, and NaN where there is no Jacobian. `singular` says
        whether an eigenvalue is zero. `exactly` gives the `exact_side` for an order, if it can.
        """
        if critical_order != critical_order:
            return "undefined"
        if self._common is not None:
            side = _matignon.certified_side(critical_order, self._common, exactly)
        else:
            # det Δ is the product over the diagonal blocks, and a block may have a common order.
            verdicts = {
                self.restricted(block).verdict(None if singular else False)
                for block in diagonal_blocks(self.jacobian != 0)
            }
            side = -1 if "unstable" in verdicts else int(verdicts == {"stable"})
        return "unstable" if side < 0 else "stable" if side and not singular else "marginal"

    def unstable_roots(self) -> int | None:
        """Return how many roots have Re s > 0; None if one is on the axis, s = 0 included."""
        if not self.is_defined:
            return None
        if self._common is not None:
            return self.spectrum(_matignon.ON_THE_EDGE).unstable
        return roots_within(self.jacobian, self._powers, _AXIS, False)

    def spectrum(self, noise: float) -> Spectrum:
        """Return the verdict with the count and the nearest root.

        A root whose `growth` is within `noise` of zero is taken to lie on the axis.
        """
        if not self.is_defined:
            return Spectrum("undefined", None, np.nan, np.nan)
        regular, logs = self._nonzero.all(), self._log_roots()
        count: int | None
        if self._common is not None:
            count, label = int((logs.imag < _AXIS - noise).sum()), self.verdict()
        else:
            count = self.unstable_roots() if regular else None
            label = self.verdict() if count is None else "stable"
        logs = np.append(logs, complex(np.nan, np.inf))  # Stands in if no root was found.
        nearest = logs[np.abs(logs.imag - _AXIS).argmin()]
        growth = max(_AXIS - float(nearest.imag), -np.pi)
        if count or abs(growth) <= noise:
            label = "unstable" if count else "marginal"
        sure = regular and abs(growth) > noise
        return Spectrum(label, count if sure else None, growth, float(np.exp(nearest.real)))

    def may_grow_beyond(self, size: float) -> bool:
        """Say whether an eigenvalue above a size is unstable at the greatest of the orders.

        It tells whether an `unstable` verdict rests on eigenvalues near zero alone. With unequal
        orders it is only a guide, as the eigenvalues don't determine the roots.
        """
        unstable = _matignon.critical_orders(self.eigenvalues) < max(self._orders)
        return bool((unstable & (np.abs(self.eigenvalues) > size)).any())

    @cached_property
    def _powers(self) -> FloatArray:
        return np.array(self._orders, float)

    @cached_property
    def _identity(self) -> FloatArray:
        return np.eye(len(self._orders))

    @cached_property
    def _nonzero(self) -> NDArray[np.bool_]:
        sizes = np.abs(self.eigenvalues)
        return np.asarray(sizes > NEGLIGIBLE * sizes.max())

    def _log_roots(self) -> ComplexArray:
        """Return ln s, with Im ≥ 0, of the roots other than 0: of all, or those near the axis."""
        eigenvalues = self.eigenvalues[self._nonzero]
        if self._common is not None:
            return _matignon.log_roots(eigenvalues, self._common)
        if not len(eigenvalues):
            return np.empty(0, complex)
        sizes = np.abs(eigenvalues)
        ends = np.log([sizes.min() / _SEARCH_MARGIN, sizes.max() * _SEARCH_MARGIN])
        logs = ends[:, None] / self._powers
        return log_roots_near_axis(self, self.derivative, logs.min(), logs.max())


def diagonal_blocks(pattern: NDArray[Any]) -> list[list[int]]:
    """Return the groups of states that all act on each other. They make a matrix triangular."""
    reach = pattern | np.eye(len(pattern), dtype=bool)
    for _ in range((len(pattern) - 1).bit_length()):
        reach = reach @ reach
    groups: dict[int, list[int]] = {}
    for state, first in enumerate((reach & reach.T).argmax(axis=1).tolist()):
        groups.setdefault(first, []).append(state)
    return list(groups.values())
