"""Solve, analyse and sweep dynamical systems with fractional derivatives."""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING as _TYPE_CHECKING

from fracx._contracts.analysis import Analysis
from fracx._contracts.derivative import Derivative
from fracx._contracts.getters import get_analysis, get_derivative, get_model, get_solver
from fracx._contracts.hooks import hookimpl
from fracx._contracts.solver import Solver
from fracx._errors import InputError
from fracx._model.model import Model
from fracx._version import VERSION as __version__

if _TYPE_CHECKING:
    from fracx._api import run, solve
    from fracx._compare.figures import figures
    from fracx._compare.stack import compare
    from fracx._explore.api import explore
    from fracx._store.folder import open_run

__all__ = [
    "Analysis",
    "Derivative",
    "InputError",
    "Model",
    "Solver",
    "__version__",
    "compare",
    "explore",
    "figures",
    "get_analysis",
    "get_derivative",
    "get_model",
    "get_solver",
    "hookimpl",
    "open_run",
    "run",
    "solve",
]

# These need xarray or Bokeh, which take a second to import.
_LATE = {
    "compare": "fracx._compare.stack",
    "explore": "fracx._explore.api",
    "figures": "fracx._compare.figures",
    "open_run": "fracx._store.folder",
    "run": "fracx._api",
    "solve": "fracx._api",
}


def __getattr__(name: str) -> object:
    if name not in _LATE:
        raise AttributeError(f"module 'fracx' has no attribute '{name}'")
    globals()[name] = getattr(_import_module(_LATE[name]), name)
    return globals()[name]


def __dir__() -> list[str]:
    return sorted(__all__)
