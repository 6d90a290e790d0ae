"""Send a function model to workers as it is now, and not as a name for them to import.

Pickle sends a function of a module by name. A worker that has imported the module then solves
what it found there, whatever has been edited, reloaded or assigned since.
"""

import contextlib
import io
import sys
import threading
import types
from collections.abc import Iterator
from typing import Any

import cloudpickle

from fracx._compile.fingerprint import Reach, is_installed_file

_OURS = ("fracx", "fracx_plugins", "fracx_conf", "hydra_plugins")
# cloudpickle's list of the modules that go by value is one for the whole process.
_lock = threading.Lock()


def snapshot(function: Any) -> bytes | None:
    """Return a pickle of a function with its helpers and their data, or None if there is none."""
    reach = Reach(function)
    # A wrapper such as functools.cache can only be pickled by name.
    if not all(hasattr(wrapper, "py_func") for wrapper in reach.wrappers):
        return None
    home = getattr(function, "__module__", None) or ""
    source = getattr(sys.modules.get(home), "__file__", None) or ""
    if home != "__main__" and is_installed_file(source):
        return None
    with _own_modules_by_value(), contextlib.suppress(Exception):
        file = io.BytesIO()
        _Pickler(file).dump(function)
        return file.getvalue()
    return None


class _Pickler(cloudpickle.Pickler):  # type: ignore[misc]
    def reducer_override(self, value: Any) -> Any:
        if not (hasattr(type(value), "recompile") and hasattr(value, "py_func")):
            return super().reducer_override(value)
        # numba would unpickle it as the worker's earlier copy, with the data that it had then.
        signatures = None if value._can_compile else value.nopython_signatures
        return _jitted, (value.py_func, signatures, {**value.targetoptions, "locals": value.locals})


def _jitted(function: Any, signatures: Any, options: dict[str, Any]) -> Any:
    import numba

    return numba.jit(signatures, **options)(function)


@contextlib.contextmanager
def _own_modules_by_value() -> Iterator[None]:
    """Have cloudpickle copy what it meets of the user's modules: those that pip did not copy."""
    with _lock:
        listed = cloudpickle.list_registry_pickle_by_value()
        own = [
            m for name, m in list(sys.modules.items()) if name not in listed and _is_own(name, m)
        ]
        for module in own:
            cloudpickle.register_pickle_by_value(module)
        try:
            yield
        finally:
            for module in own:
                cloudpickle.unregister_pickle_by_value(module)


def _is_own(name: str, module: Any) -> bool:
    if not isinstance(module, types.ModuleType) or name.partition(".")[0] in _OURS:
        return False
    file = vars(module).get("__file__") or ""
    return (
        vars(module).get("__name__") == name
        and file.endswith(".py")
        and not is_installed_file(file)
    )
