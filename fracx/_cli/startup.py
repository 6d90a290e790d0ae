"""Savings on start-up that only a whole process may make, and so never the Python API."""

import atexit
import functools
import gc
import sys
from types import ModuleType, SimpleNamespace
from typing import Any

# New objects between two collections, where Python's default is 700, and then the collections of
# each generation between two of the next. Start-up then has a handful, and garbage stays bounded.
_GC_THRESHOLDS = (200_000, 20, 20)


def collect_garbage_rarely() -> None:
    """Imports make a million objects and no garbage, and nothing need be freed at exit."""
    gc.set_threshold(*_GC_THRESHOLDS)
    atexit.register(gc.freeze)


@functools.cache
def keep_dask_unimported() -> None:
    """Keep xarray from importing Dask only to learn that an array is not one of Dask's.

    While nothing has imported Dask, no such array exists. An xarray that no longer has these
    two functions is left as it is.
    """
    from xarray.namedarray import pycompat, utils

    absent = SimpleNamespace(type=(), available=False)
    _answer_for_dask(pycompat, "_get_cached_duck_array_module", absent)
    _answer_for_dask(utils, "module_available", False)


def _answer_for_dask(module: ModuleType, function: str, answer: object) -> None:
    if (original := getattr(module, function, None)) is None:
        return

    def replacement(name: str, *args: Any, **kwargs: Any) -> Any:
        unused = name == "dask" and "dask" not in sys.modules
        return answer if unused else original(name, *args, **kwargs)

    setattr(module, function, replacement)
