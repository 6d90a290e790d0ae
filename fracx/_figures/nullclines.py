"""The curves in a plane on which one state's rate is zero."""

import numpy as np
from contourpy import contour_generator

from fracx._arrays import FloatArray
from fracx._contracts.member import Member

# Cells along each side for marching squares. One is then under a millimetre wide in print.
_GRID = 160
# A rate that is zero all along the domain's edge would hide the sign changes beside it, so the grid
# keeps this share of a cell inside.
_INSET = 1e-6
# On a true nullcline the rate is far below its size a cell away. At a jump it is about as large,
# and at a pole larger. This share lies between.
_SMALL_RATE = 0.5
# A side of the box is a nullcline if the rate is exactly zero at this many points along it.
_EDGE_POINTS = 15
_GAP = np.full((1, 2), np.nan)


def nullclines(member: Member, view: FloatArray) -> list[FloatArray]:
    """Return each state's nullcline as points, with rows of NaN between its pieces.

    `view` has the low and the high corner as rows. Only the model's domain is searched.
    """
    domain = np.array(list(member.model.domain.values())).T
    low, high = np.clip(view, *domain)
    cell = (high - low) / _GRID
    x, y = np.linspace(low + _INSET * cell, high - _INSET * cell, _GRID + 1).T
    rates = np.ma.masked_invalid(member.rhs(np.stack(np.meshgrid(x, y), axis=-1)))
    found = []
    for state in range(2):
        lines = contour_generator(x, y, rates[..., state], line_type="Separate").lines(0)
        pieces = [_without_poles(member, state, np.asarray(line), cell) for line in lines]
        pieces += _edges(member, state, low, high) if rates[..., state].any() else []
        found.append(np.concatenate([_GAP, *(part for piece in pieces for part in (piece, _GAP))]))
    return found


def _without_poles(member: Member, state: int, line: FloatArray, cell: FloatArray) -> FloatArray:
    """Blank the points where the rate changes sign by a pole or a jump: it is not small there."""
    steps = np.array([[0, 0], [1, 0], [-1, 0], [0, 1], [0, -1]]) * cell
    sizes = np.nan_to_num(np.abs(member.rhs(line[:, None] + steps)[..., state]), nan=np.inf)
    around = np.median(sizes[:, 1:], axis=1)[:, None]
    return np.where(sizes[:, :1] <= _SMALL_RATE * around, line, np.nan)


def _edges(member: Member, state: int, low: FloatArray, high: FloatArray) -> list[FloatArray]:
    """Return the sides of the box along which the rate is zero, as a population's is at zero."""
    corners = [low, np.array([low[0], high[1]]), high, np.array([high[0], low[1]])]
    sides = [np.linspace(corners[i - 1], corners[i], _EDGE_POINTS + 2) for i in range(4)]
    return [side[[0, -1]] for side in sides if not member.rhs(side[1:-1])[:, state].any()]
