"""Find the installed plugins, and hand them out by name."""

import functools
import warnings
from collections.abc import Mapping
from importlib.metadata import entry_points
from typing import Any, NamedTuple

import pluggy

from fracx._contracts import hooks
from fracx._contracts.analysis import Analysis, Variable
from fracx._contracts.derivative import Derivative
from fracx._contracts.fields import option_fields
from fracx._contracts.solver import Solver
from fracx._errors import InputError, shown, suggest
from fracx._model.model import Model
from fracx._version import DISTRIBUTION

DEFAULT_DERIVATIVE = "caputo"
DEFAULT_SOLVER = "collocation"
DEFAULT_ANALYSIS = "equilibria"

_HOOKS = {
    "model": "fracx_models",
    "derivative": "fracx_derivatives",
    "solver": "fracx_solvers",
    "analysis": "fracx_analyses",
}
BASES = {"derivative": Derivative, "solver": Solver, "analysis": Analysis}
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


def check_plugin(kind: str, plugin: Any) -> None:
    if kind == "model":
        valid = isinstance(plugin, Model)
    else:
        valid = isinstance(plugin, type) and issubclass(plugin, BASES[kind])
    if not valid:
        wanted = "fracx.Model objects" if kind == "model" else f"subclasses of fracx.{kind.title()}"
        raise TypeError(f"{_HOOKS[kind]}() returned {shown(plugin)}. Return a list of {wanted}.")
    if kind != "model":
        _check_class(kind, plugin)


def _check_class(kind: str, plugin: Any) -> None:
    place, name = f"{kind} {plugin.__name__}", plugin.name
    if not isinstance(name, str) or not name.isidentifier() or name in _TAKEN:
        raise InputError(
            f'{place}: {shown(name)} will not do as its name. Write name = "my_{kind}" in the '
            "class, with letters, digits and _."
        )
    variables = plugin.variables if kind == "analysis" else {}
    if not isinstance(variables, Mapping) or not all(
        isinstance(v, Variable) and not isinstance(v.dims, str) for v in variables.values()
    ):
        raise InputError(
            f"{place}: {shown(variables)} will not do as its variables. Write them as in "
            '{"peak": fracx.plugin.Variable("largest value", ("state",))}.'
        )


@functools.cache
def _offered(kind: str) -> list[Entry]:
    """Return every sound plugin of one kind, those that share a name too."""
    entries = []
    for hook in getattr(_manager().hook, _HOOKS[kind]).get_hookimpls():
        try:
            plugins = list(hook.function())
            for plugin in plugins:
                check_plugin(kind, plugin)
        except (Exception, SystemExit) as error:
            _skip(hook.plugin_name, error)
            continue
        entries += [Entry(plugin, hook.plugin_name.rpartition(" of ")[2]) for plugin in plugins]
    return entries


@functools.cache
def installed(kind: str) -> dict[str, Entry]:
    """Return the plugins of one kind by name.

    Another package's plugin wins over a built-in of its name, so that a new built-in never breaks
    a program that worked.
    """
    found: dict[str, Entry] = {}
    for entry in sorted(_offered(kind), key=lambda entry: entry.package != DISTRIBUTION):
        name = entry.plugin.name
        if name in found and (found[name].package != DISTRIBUTION or entry.package == DISTRIBUTION):
            raise InputError(
                f"{kind} '{name}': both {found[name].package} and {entry.package} provide it. "
                "Uninstall one package, or rename its plugin."
            )
        if name in found:
            warnings.warn(
                f"The {kind} '{name}' of {entry.package} is used in place of the built-in one. "
                "To have both, rename it.",
                stacklevel=2,
            )
        found[name] = entry
    return dict(sorted(found.items()))


@functools.cache
def built_in(kind: str, name: str) -> Any:
    """Return fracx's own plugin of that name, even if another package has replaced it."""
    ours = (e.plugin for e in _offered(kind) if e.package == DISTRIBUTION and e.plugin.name == name)
    return next(ours, None) or find(kind, name)


@functools.cache
def built_in_classes() -> frozenset[type]:
    """Return fracx's own derivatives and solvers. They are frozen, so experiments can share one."""
    offered = *_offered("derivative"), *_offered("solver")
    return frozenset(entry.plugin for entry in offered if entry.package == DISTRIBUTION)


def having_option(kind: str, option: str) -> list[str]:
    """Return the names of the installed plugins that have an option."""
    return [name for name, e in installed(kind).items() if option in option_fields(e.plugin)]


def find(kind: str, name: object) -> Any:
    entries = installed(kind)
    if not isinstance(name, str) or name not in entries:
        raise InputError(f"{kind}: there is no {kind} {shown(name)}. {suggest(name, entries)}")
    return entries[name].plugin
