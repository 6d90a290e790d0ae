"""Find the installed plugins, and hand them out by name."""

import functools
import os
import warnings
from importlib.metadata import entry_points
from typing import Any, NamedTuple

import pluggy

from fracx._contracts import hooks
from fracx._contracts.analysis import Analysis
from fracx._contracts.options import build, options_of
from fracx._contracts.solver import Solver
from fracx._errors import InputError, shown, suggest
from fracx._model.model import Model

DEFAULT_SOLVER = "collocation"
DEFAULT_ANALYSIS = "equilibria"

_HOOKS = {"model": "fracx_models", "solver": "fracx_solvers", "analysis": "fracx_analyses"}
_TAKEN = ("none", "solution")


class Entry(NamedTuple):
    plugin: Any
    package: str


def _skip(name: str, error: BaseException) -> None:
    warnings.warn(f"The plugin {name} is skipped: {type(error).__name__}: {error}", stacklevel=2)


@functools.cache
def _manager() -> pluggy.PluginManager:
    manager = pluggy.PluginManager("fracx")
    manager.add_hookspecs(hooks)
    for point in entry_points(group="fracx"):
        name = f"{point.value} of {point.dist.name if point.dist else 'an unknown package'}"
        try:
            plugin = point.load()
            manager.register(plugin, name)
        except (Exception, SystemExit) as error:
            if manager.has_plugin(name):
                manager.unregister(name=name)
            _skip(name, error)
            continue
        for hook in manager.get_hookcallers(plugin) or ():
            if not hook.has_spec():
                mend = suggest(hook.name, _HOOKS.values())
                problem = f"The plugin {name} implements {hook.name}, which is no hook of fracx."
                warnings.warn(f"{problem} {mend}", stacklevel=2)
    return manager


def _check(kind: str, plugin: Any) -> None:
    if kind == "model":
        valid = isinstance(plugin, Model)
    else:
        base = Solver if kind == "solver" else Analysis
        valid = isinstance(plugin, type) and issubclass(plugin, base)
        valid = valid and plugin.name.isidentifier() and plugin.name not in _TAKEN
    if not valid:
        raise TypeError(f"{_HOOKS[kind]}() returned {shown(plugin)}, which is no named {kind}")


@functools.cache
def installed(kind: str) -> dict[str, Entry]:
    """Return the plugins of one kind (model, solver or analysis) by name."""
    found: dict[str, Entry] = {}
    for hook in getattr(_manager().hook, _HOOKS[kind]).get_hookimpls():
        try:
            plugins = list(hook.function())
            for plugin in plugins:
                _check(kind, plugin)
        except (Exception, SystemExit) as error:
            _skip(hook.plugin_name, error)
            continue
        package = hook.plugin_name.rpartition(" of ")[2]
        for plugin in plugins:
            if other := found.get(plugin.name):
                raise InputError(
                    f"{kind} '{plugin.name}': both {other.package} and {package} provide it. "
                    "Uninstall one package, or rename its plugin."
                )
            found[plugin.name] = Entry(plugin, package)
    return dict(sorted(found.items()))


def find(kind: str, name: object) -> Any:
    entries = installed(kind)
    if not isinstance(name, str) or name not in entries:
        raise InputError(f"{kind}: there is no {kind} {shown(name)}. {suggest(name, entries)}")
    return entries[name].plugin


def get_model(name: str | os.PathLike[str] | Model) -> Model:
    """Return an installed model by its name, or read a model file."""
    if isinstance(name, Model):
        return name
    if not isinstance(name, str | os.PathLike):
        raise InputError(
            f"model: {shown(name)} is not a model. Give a name, a file's path or a fracx.Model; "
            "for a function, use fracx.Model.from_function."
        )
    if isinstance(name, str) and not name.lower().endswith((".yaml", ".yml")):
        is_path = "/" in name or os.sep in name or os.path.isfile(name)
        if name in installed("model") or not is_path:
            model: Model = find("model", name)
            return model
    from fracx._model.files import load_model

    return load_model(name)


def _configured(kind: str, base: type, given: Any, options: dict[str, Any]) -> Any:
    if isinstance(given, base):
        given, options = type(given), {**options_of(given), **options}
    elif not (isinstance(given, type) and issubclass(given, base)):
        given = find(kind, given)
    _check(kind, given)
    return build(given, options, "solver" if kind == "solver" else f"analysis.{given.name}")


def get_solver(name: str | Solver, /, **options: Any) -> Solver:
    """Return an installed solver with the given options."""
    solver: Solver = _configured("solver", Solver, name, options)
    return solver


def get_analysis(name: str | Analysis, /, **options: Any) -> Analysis:
    """Return an installed analysis with the given options."""
    analysis: Analysis = _configured("analysis", Analysis, name, options)
    return analysis
