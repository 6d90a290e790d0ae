"""Describe a kernel's memory: records with named fields, and buffers cut from one array.

`_memory` has the kernel's side of both. This side does not import numba.
"""

from typing import Any, get_type_hints

import numpy as np

# Doubles to a cache line. A vector that straddles two lines is slower to load.
LINE = 8


def record_type(**fields: Any) -> np.dtype[np.void]:
    """Return a record's dtype, padded to whole cache lines. List its vectors first."""
    packed = np.dtype(list(fields.items()), align=True)
    formats = [packed[name] for name in fields]
    itemsize = -(-packed.itemsize // (8 * LINE)) * 8 * LINE
    return np.dtype({"names": list(fields), "formats": formats, "itemsize": itemsize}, align=True)


def lay_out(groups: tuple[type, ...], sizes: Any) -> tuple[int, list[tuple[int, ...]]]:
    """Return how many doubles the groups' buffers need, and where each group's buffers start.

    A group is a NamedTuple whose last fields are buffers: `Annotated[Pointer, length]`, where
    `length(sizes)` counts doubles. Each starts on a cache line if the first does.
    """
    used, starts = 0, []
    for group in groups:
        own = []
        for hint in get_type_hints(group, include_extras=True).values():
            for length in getattr(hint, "__metadata__", ()):
                own.append(used)
                used += -(-length(sizes) // LINE) * LINE
        starts.append(tuple(own))
    return used, starts
