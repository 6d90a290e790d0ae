"""The one cache for work that members share: that on a model, or on a model at some params.

A cached function pays from a budget of its own, never its caller's. Otherwise what a member can
afford would depend on which members came before it.
"""

import functools
import threading
from collections.abc import Callable, Hashable
from typing import Any, TypeVar, cast

T = TypeVar("T")
Function = TypeVar("Function", bound=Callable[..., Any])

# A sweep comes back to the same params as it steps through its other dimensions, so an entry must
# outlive a row of the grid. This covers rows of usual length, and keeps a long sweep's memory flat.
_MOST_KEPT = 512


class Cache:
    """The results that were last used. Threads may share it, and it is pickled empty."""

    def __init__(self, most_kept: int = _MOST_KEPT) -> None:
        self._most_kept = most_kept
        self._lock = threading.Lock()
        self._kept: dict[Hashable, Any] = {}

    def get(self, key: Hashable, compute: Callable[[], T]) -> T:
        """Return what is kept under a key, or else compute it.

        No lock is held meanwhile, so `compute` may take any other. Two threads that ask at once may
        both compute it, and both get the first result.
        """
        with self._lock:
            if key in self._kept:
                self._kept[key] = found = self._kept.pop(key)
                return cast(T, found)
        found = compute()
        with self._lock:
            found = self._kept.setdefault(key, found)
            if len(self._kept) > self._most_kept:
                del self._kept[next(iter(self._kept))]
        return cast(T, found)

    def __reduce__(self) -> tuple[Any, ...]:
        return Cache, (self._most_kept,)


def cached(*failures: type[Exception]) -> Callable[[Function], Function]:
    """Keep a function's results by its arguments, which are hashable and given by position.

    `failures` are kept too, and raised again: a search that fails is the dearest to repeat.
    """

    def decorate(function: Function) -> Function:
        cache = Cache()

        def outcome(arguments: tuple[Hashable, ...]) -> Any:
            try:
                return function(*arguments)
            except failures as failure:
                return _detached(failure)

        @functools.wraps(function)
        def recall(*arguments: Hashable) -> Any:
            found = cache.get(arguments, lambda: outcome(arguments))
            if isinstance(found, failures):
                raise _detached(found)
            return found

        return cast(Function, recall)

    return decorate


def _detached(failure: Exception) -> Exception:
    """Return a copy with no traceback, which would keep all the frames of a search alive."""
    copy = type(failure).__new__(type(failure), *failure.args)
    vars(copy).update(vars(failure))
    return copy
