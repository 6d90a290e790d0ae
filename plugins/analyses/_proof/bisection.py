"""A rigorous lower bound on a function over a box, by interval branch and bound."""

import functools
import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
import sympy

from fracx.plugin import FloatArray

from .._algebra import intervals
from .._algebra.intervals import Interval
from .calculus import derivative
from .evaluation import Enclosure, is_call, pay_for_intervals
from .regions import Region
from .symbols import size_of
from .work import current, spend

# The most cells cut in a round. More would cut cells that a better bound would have let go.
_BATCH = 2048
# A round costs about as much as this many cells, however few it has, in calls of numpy.
_FEW = 400
# A function that Arb bounds costs about as much as this many arithmetic operations.
_CALL_COST = 30
# An expression counts as at least this many operations, for the bookkeeping of its cells.
_LEAST_SIZE = 16
# An unbounded side is cut at this multiple of its finite end, but well short of overflow.
_GROWTH, _FARTHEST = 4, 1e300
# In choosing the side to cut, the function's own widths count this much beside those of the claims
# that would exempt the cell. Empirical.
_OWN_SHARE = 0.5
# The work, in each round, of sorting and copying one side of a cell that waits.
_SORTING_COST = 0.03

Gradient = Callable[[sympy.Expr], list[sympy.Expr | None]]
"""Gives the slope in each symbol, or None for one that the expression does not hold."""


class Cells:
    """Boxes, a row to each, with the enclosures of expressions over them."""

    def __init__(
        self, symbols: Sequence[sympy.Symbol], low: FloatArray, high: FloatArray, gradient: Gradient
    ) -> None:
        pay_for_intervals(10 + 2 * len(symbols), len(low))
        self.symbols, self.low, self.high, self._gradient = symbols, low, high, gradient
        self.middle = _middle(low, high)
        self._over = Enclosure({x: Interval(low[:, i], high[:, i]) for i, x in enumerate(symbols)})
        columns = zip(symbols, self.middle.T, strict=True)
        self._at = Enclosure({x: Interval(column, column) for x, column in columns})
        self.smear = np.zeros(low.shape)
        """Each side's share in the widths of the enclosures so far: its slope times its width."""

    def at_middle(self, e: sympy.Expr) -> Interval:
        return Interval(*(np.broadcast_to(end, len(self.low)) for end in self._at(e)))

    def over(self, e: sympy.Expr) -> Interval:
        """Return the better of the plain enclosure and the mean value form."""
        centred, widths = self.at_middle(e), np.zeros(self.low.shape)
        for i, (x, slope) in enumerate(zip(self.symbols, self._gradient(e), strict=True)):
            if slope is not None:
                pay_for_intervals(3, len(self.low))
                offset = intervals.add(self._over(x), intervals.negative(self._at(x)))
                change = intervals.multiply(self._over(slope), offset)
                centred, widths[:, i] = intervals.add(centred, change), change.high - change.low
        # An unbounded slope may be a pole, across which the mean value theorem fails.
        centred = intervals.unknown_where(~np.isfinite(widths).all(axis=1), centred)
        self.smear += widths / np.maximum(widths.sum(axis=1, keepdims=True), np.finfo(float).tiny)
        return intervals.meet(centred, self._over(e))


def _middle(low: FloatArray, high: FloatArray) -> FloatArray:
    """Return where to cut. An unbounded side is cut ever further out."""
    with np.errstate(all="ignore"):
        right = np.where(low < 0, 0.0, np.minimum(_GROWTH * low + 1, _FARTHEST))
        left = np.where(high > 0, 0.0, np.maximum(_GROWTH * high - 1, -_FARTHEST))
        middle = np.where(np.isinf(high), right, np.where(np.isinf(low), left, low / 2 + high / 2))
    return np.clip(middle, low, high)


class Least(NamedTuple):
    """The least value is at least `low`. The value `found` or less occurs, at `point` if known."""

    low: float
    found: float
    point: dict[sympy.Symbol, float]


Exempt = Callable[[Cells], tuple[Any, Any]]


def least(
    e: sympy.Expr,
    region: Region,
    enough: Callable[[float], float],
    budget: int,
    found: float = math.inf,
    exempt: Exempt | None = None,
    forms: Sequence[sympy.Expr] = (),
    share: float = 1.0,
) -> Least:
    """Bound the least value of `e`, looking at about `budget` cells, the lowest first.

    A cell is cut no further once its bound reaches `enough(found)`. `exempt` says which cells, and
    which of their middles, do not count at all. `forms` equal `e`, and may bound it better.
    It also stops, with the bound that it has, on spending a `share` of the work that is left.
    """
    symbols = list(region)
    ends = np.array([span.interval for span in region.values()], dtype=float).reshape(-1, 2)
    # A row is a cell: its lower ends, its upper ends, and how often each side was cut.
    batch = np.array([[ends[:, 0], ends[:, 1], np.zeros(len(ends))]])
    waiting, bounds = batch[:0], np.zeros(0)
    sides = np.zeros(0, int)
    settled, point = math.inf, {}
    reserve = (1 - share) * current().left if share < 1 else 0

    @functools.cache
    def gradient(form: sympy.Expr) -> list[sympy.Expr | None]:
        held = form.free_symbols
        return [derivative(form, x) if x in held else None for x in symbols]

    with np.errstate(all="ignore"):
        while len(batch):
            while symbols and len(batch) < _FEW / 2:
                batch = _halves(batch, batch[:, 2].argmin(axis=1))
            budget -= len(batch) + _FEW
            cells = Cells(symbols, batch[:, 0], batch[:, 1], gradient)
            low = np.max([cells.over(form).low for form in (e, *forms)], axis=0)
            values = cells.at_middle(e).high
            if exempt:
                cells.smear *= _OWN_SHARE
                whole, middle = exempt(cells)
                low, values = np.where(whole, np.inf, low), np.where(middle, np.inf, values)
            if values.min() < found:
                found = float(values.min())
                point = dict(zip(symbols, cells.middle[values.argmin()].tolist(), strict=True))
            spend(len(waiting) * len(symbols) * _SORTING_COST)
            waiting, bounds = np.concatenate([waiting, batch]), np.concatenate([bounds, low])
            sides = np.concatenate([sides, _sides(cells, batch[:, 2])])
            last = budget <= 0 or current().left < reserve
            done = (bounds >= enough(found)) | (sides < 0) | last
            settled = min(settled, bounds[done].min(initial=math.inf))
            order = np.flatnonzero(~done)[np.argsort(bounds[~done], kind="stable")]
            now, later = order[:_BATCH], order[_BATCH:]
            batch = _halves(waiting[now], sides[now])
            waiting, bounds, sides = waiting[later], bounds[later], sides[later]
    return Least(float(settled), found, point)


def _sides(cells: Cells, cuts: FloatArray) -> Any:
    """Return each cell's side to cut, or -1: by its smear, or else the least often cut."""
    room = (cells.low < cells.middle) & (cells.middle < cells.high)
    if not room.size:
        return np.full(len(room), -1)
    informed = np.isfinite(cells.smear).all(axis=1) & cells.smear.any(axis=1)
    score = np.where(np.expand_dims(informed, 1), cells.smear, -cuts)
    return np.where(room.any(axis=1), np.where(room, score, -np.inf).argmax(axis=1), -1)


def _halves(cells: FloatArray, sides: Any) -> FloatArray:
    rows = np.arange(len(cells))
    cut = _middle(cells[rows, 0, sides], cells[rows, 1, sides])
    cells[rows, 2, sides] += 1
    left, right = cells.copy(), cells
    left[rows, 1, sides] = right[rows, 0, sides] = cut
    return np.concatenate([left, right])


def affordable(work: int, *expressions: sympy.Expr) -> int:
    """Return how many cells `work` operations pay for."""
    spend(2 * sum(map(size_of, expressions)))
    nodes = {node for e in expressions for node in sympy.preorder_traversal(e)}
    size = sum(len(node.args) + _CALL_COST * is_call(node) for node in nodes)
    return work // (max(size, _LEAST_SIZE) * (1 + sum(node.is_Symbol for node in nodes)))
