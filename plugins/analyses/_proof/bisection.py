"""A rigorous lower bound on a function over a box, by interval branch and bound."""

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
import sympy

from fracx.plugin import FloatArray

from .._algebra import intervals
from .._algebra.intervals import Interval
from .calculus import derivative
from .evaluation import Enclosure
from .regions import Region
from .symbols import Between, Jump, Step

_BATCH = 2048
_CALL_COST = 30
_FEW = 400
"""A round costs about as much as this many cells, however few it has."""


class Cells:
    """Boxes, a row to each, with the enclosures of expressions over them."""

    def __init__(self, symbols: Sequence[sympy.Symbol], low: FloatArray, high: FloatArray) -> None:
        self.symbols, self.low, self.high = symbols, low, high
        self.middle = _middle(low, high)
        self._over = Enclosure({x: Interval(low[:, i], high[:, i]) for i, x in enumerate(symbols)})
        columns = zip(symbols, self.middle.T, strict=True)
        self._at = Enclosure({x: Interval(column, column) for x, column in columns})
        self.blame = np.zeros(low.shape)
        """Each side's share in the widths of the enclosures so far."""

    def at_middle(self, e: sympy.Expr) -> Interval:
        return Interval(*(np.broadcast_to(end, len(self.low)) for end in self._at(e)))

    def over(self, e: sympy.Expr) -> Interval:
        """Return the better of the plain enclosure and the mean value form."""
        centred, widths = self.at_middle(e), np.zeros(self.low.shape)
        for i, x in enumerate(self.symbols):
            if x in e.free_symbols:
                offset = intervals.add(self._over(x), intervals.negative(self._at(x)))
                change = intervals.multiply(self._over(derivative(e, x)), offset)
                centred, widths[:, i] = intervals.add(centred, change), change.high - change.low
        # An unbounded slope may be a pole, across which the mean value theorem fails.
        centred = intervals.unknown_where(~np.isfinite(widths).all(axis=1), centred)
        self.blame += widths / np.maximum(widths.sum(axis=1, keepdims=True), 1e-300)
        return intervals.meet(centred, self._over(e))


def _middle(low: FloatArray, high: FloatArray) -> FloatArray:
    """Return where to cut. An unbounded side is cut ever further out."""
    with np.errstate(all="ignore"):
        right = np.where(low < 0, 0.0, np.minimum(4 * low + 1, 1e300))
        left = np.where(high > 0, 0.0, np.maximum(4 * high - 1, -1e300))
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
) -> Least:
    """Bound the least value of `e`, looking at about `budget` cells, the lowest first.

    A cell is cut no further once its bound reaches `enough(found)`. `exempt` says which cells, and
    which of their middles, do not count at all. `forms` equal `e`, and may bound it better.
    """
    symbols = list(region)
    ends = np.array([span.interval for span in region.values()], dtype=float).reshape(-1, 2)
    # A row is a cell: its lower ends, its upper ends, and how often each side was cut.
    batch = np.array([[ends[:, 0], ends[:, 1], np.zeros(len(ends))]])
    waiting, bounds = batch[:0], np.zeros(0)
    sides = np.zeros(0, int)
    settled, point = math.inf, {}
    with np.errstate(all="ignore"):
        while len(batch):
            while symbols and len(batch) < _FEW / 2:
                batch = _halves(batch, batch[:, 2].argmin(axis=1))
            budget -= len(batch) + _FEW
            cells = Cells(symbols, batch[:, 0], batch[:, 1])
            low = np.max([cells.over(form).low for form in (e, *forms)], axis=0)
            values = cells.at_middle(e).high
            if exempt:
                cells.blame *= 0.5
                whole, middle = exempt(cells)
                low, values = np.where(whole, np.inf, low), np.where(middle, np.inf, values)
            if values.min() < found:
                found = float(values.min())
                point = dict(zip(symbols, cells.middle[values.argmin()].tolist(), strict=True))
            waiting, bounds = np.concatenate([waiting, batch]), np.concatenate([bounds, low])
            sides = np.concatenate([sides, _sides(cells, batch[:, 2])])
            done = (bounds >= enough(found)) | (sides < 0) | (budget <= 0)
            settled = min(settled, bounds[done].min(initial=math.inf))
            order = np.flatnonzero(~done)[np.argsort(bounds[~done], kind="stable")]
            now, later = order[:_BATCH], order[_BATCH:]
            batch = _halves(waiting[now], sides[now])
            waiting, bounds, sides = waiting[later], bounds[later], sides[later]
    return Least(float(settled), found, point)


def _sides(cells: Cells, cuts: FloatArray) -> Any:
    """Return the side to cut in each cell, or -1: the most to blame, else the least often cut."""
    room = (cells.low < cells.middle) & (cells.middle < cells.high)
    if not room.size:
        return np.full(len(room), -1)
    informed = np.isfinite(cells.blame).all(axis=1) & cells.blame.any(axis=1)
    score = np.where(np.expand_dims(informed, 1), cells.blame, -cuts)
    return np.where(room.any(axis=1), np.where(room, score, -np.inf).argmax(axis=1), -1)


def _halves(cells: FloatArray, sides: Any) -> FloatArray:
    rows = np.arange(len(cells))
    cut = _middle(cells[rows, 0, sides], cells[rows, 1, sides])
    cells[rows, 2, sides] += 1
    left, right = cells.copy(), cells
    left[rows, 1, sides] = right[rows, 0, sides] = cut
    return np.concatenate([left, right])


def _is_call(e: sympy.Expr) -> bool:
    if e.is_Pow:
        return not (2 * e.exp).is_Integer
    return bool(e.is_Function) and not isinstance(e, sympy.Abs | Step | Jump | Between)


def affordable(work: int, *expressions: sympy.Expr) -> int:
    """Return how many cells `work` operations pay for."""
    nodes = {node for e in expressions for node in sympy.preorder_traversal(e)}
    size = sum(len(node.args) + _CALL_COST * _is_call(node) for node in nodes)
    return work // (max(size, 16) * (1 + sum(node.is_Symbol for node in nodes)))
