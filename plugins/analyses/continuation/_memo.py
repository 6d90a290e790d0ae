"""Share work between the members of a run.

Members that differ only in their orders have the same branches, and those that differ only in
the continued param have the same result.
"""

import threading
from collections.abc import Callable
from typing import Any, TypeVar

from fracx.plugin import Member

T = TypeVar("T")

# Bounds the memory. A sweep that comes back to a member after more than these computes it again.
_MOST_KEPT = 64


class Memo:
    """The latest results of functions of a member. Their other arguments must follow from it."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._kept: dict[Any, Any] = {}

    def get(self, member: Member, function: Callable[..., T], *arguments: Any) -> T:
        values = *member.params.values(), *member.order, *member.initial, *member.slope
        key = function, member.model, repr(member.derivative), *values
        with self._lock:
            found = self._kept.get(key)
        if found is None:
            found = function(member, *arguments)
        with self._lock:
            self._kept.pop(key, None)
            self._kept[key] = found
            if len(self._kept) > _MOST_KEPT:
                del self._kept[next(iter(self._kept))]
        return found

    def __reduce__(self) -> tuple[Any, ...]:
        return Memo, ()
