"""Name an equilibrium or a branch by its support: the states that are not zero there."""

import itertools
from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import ArrayLike

# More names than these don't fit a legend or a table's cell.
_MOST_NAMED = 5


def support_of(points: ArrayLike, states: Sequence[str], spell: Callable[[str], str] = str) -> str:
    """Return "origin", "interior", "x only" or "without I, R", for one point or a branch."""
    present = np.nan_to_num(np.asarray(points, float)).reshape(-1, len(states)).any(axis=0)
    count = int(np.sum(present))
    if count in (0, len(states)):
        return "interior" if count else "origin"
    if min(count, len(states) - count) > _MOST_NAMED:
        return f"{count} non-zero"
    if count <= max(2, len(states) - count):
        return ", ".join(map(spell, itertools.compress(states, np.ravel(present)))) + " only"
    return "without " + ", ".join(map(spell, itertools.compress(states, ~np.ravel(present))))
