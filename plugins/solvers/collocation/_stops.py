"""The times on which a solve lands exactly. The last of them is t_end."""

import functools
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

# At a `singular` stop f may jump, or go as a power of the time since. It is evaluated on either
# side but never at the stop, and the steps start afresh as at t = 0.
STOP = np.dtype([("t", float), ("singular", bool)], align=True)
Stops = NDArray[np.void]


@functools.lru_cache(maxsize=16)
def only_the_end(members: int, t_end: float) -> Stops:
    """Return the stops of a block that has no others. Solves share them, so change only a copy."""
    stops = np.zeros((members, 1), STOP)
    stops["t"] = t_end
    return stops


def tabulate_stops(wanted: Sequence[Sequence[tuple[float, bool]]], t_end: float) -> Stops:
    """Return a sorted row to each member, from its pairs (t, singular), filled up with t_end.

    Times outside (0, t_end) are left out. One given twice is singular if either is.
    """
    rows = [dict(sorted(pair for pair in pairs if 0 < pair[0] < t_end)) for pairs in wanted]
    stops = only_the_end(len(rows), t_end).repeat(1 + max(map(len, rows)), axis=1)
    for member, row in enumerate(rows):
        stops[member, : len(row)] = list(row.items())
    return stops
