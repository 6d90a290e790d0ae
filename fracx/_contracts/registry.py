"""Find the installed plugins, and hand them out by name."""

import functools
import os
import warnings
from collections.abc import Mapping
from importlib.metadata import entry_points
from typing import Any, NamedTuple

import pluggy

from fracx._contracts import hooks
from fracx._contracts.analysis import Analysis, Variable
from fracx._contracts.derivative import Derivative
from fracx._contracts.fields import options_of, refuse_lost_state
from fracx._contracts.options import build
from fracx._contracts.solver import Solver
from fracx._errors import InputError, shown, suggest
from fracx._model.model import FILE_SUFFIXES, Model

DEFAULT_DERIVATIVE = "caputo"
DEFAULT_SOLVER = "collocation"
DEFAULT_ANALYSIS = "equilibria"

_HOOKS = {
    "model": "fracx_models",
    "derivative": "fracx_derivatives",
    "solver": "fracx_solvers",
    "analysis": "fracx_analyses",
}
_BASES = {"derivative": Derivative, "solver": Solver, "analysis": Analysis}
_TAKEN = ("none", "solution")
_OURS = "fracx-dynamics"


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
        valid = isinstance(plugin, type) and issubclass(plugin, _BASES[kind])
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
                _check(kind, plugin)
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
    for entry in sorted(_offered(kind), key=lambda entry: entry.package != _OURS):
        name = entry.plugin.name
        if name in found and (found[name].package != _OURS or entry.package == _OURS):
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
    ours = (e.plugin for e in _offered(kind) if e.package == _OURS and e.plugin.name == name)
    return next(ours, None) or find(kind, name)


def find(kind: str, name: object) -> Any:
    entries = installed(kind)
    if not isinstance(name, str) or name not in entries:
        raise InputError(f"{kind}: there is no {kind} {shown(name)}. {suggest(name, entries)}")
    return entries[name].plugin


def get_model(name: str | os.PathLike[str] | Model) -> Model:
    """Return an installed model by its name, or read a model file.

    Parameters
    ----------
    name : str, path or Model
        A name that `fracx list models` shows, or the path of a model file: YAML, or SBML if it
        ends in .xml or .sbml.

    Returns
    -------
    Model

    Examples
    --------
    >>> get_model("lorenz").states
    ('x', 'y', 'z')
    """
    if isinstance(name, Model):
        return name
    if not isinstance(name, str | os.PathLike):
        raise InputError(
            f"model: {shown(name)} is not a model. Give a name, a file's path or a fracx.Model; "
            "for a function, use fracx.Model.from_function."
        )
    if isinstance(name, str) and not name.lower().endswith(FILE_SUFFIXES):
        is_path = "/" in name or os.sep in name or os.path.isfile(name)
        files = (f"{name}{suffix}" for suffix in FILE_SUFFIXES)
        if name not in installed("model") and (file := next(filter(os.path.isfile, files), None)):
            raise InputError(f"model: there is no model {shown(name)}. Did you mean '{file}'?")
        if name in installed("model") or not is_path:
            model: Model = find("model", name)
            return model
    from fracx._model.files import load_model

    return load_model(name)


def configured(kind: str, given: Any, options: dict[str, Any]) -> Any:
    """Return a plugin with these options, given its name, its class or an instance."""
    base = _BASES[kind]
    if isinstance(given, base):
        rebuilt = configured(kind, type(given), {**options_of(given), **options})
        refuse_lost_state(given, rebuilt)
        return rebuilt
    if isinstance(given, Mapping):
        raise InputError(
            f"{kind}: {shown(given)} is no {kind}. Give a name, or for options "
            f"fracx.get_{kind}(NAME, OPTION=…)."
        )
    if not (isinstance(given, type) and issubclass(given, base)):
        given = find(kind, given)
    _check(kind, given)
    return build(given, options, f"analysis.{given.name}" if kind == "analysis" else kind)


def get_derivative(name: str | Derivative, /, **options: Any) -> Derivative:
    """Return a derivative with the given options.

    Parameters
    ----------
    name : str or Derivative
        A name that `fracx list derivatives` shows, or a derivative whose options are to be changed.
    **options
        Its options.

    Returns
    -------
    Derivative

    Examples
    --------
    >>> get_derivative("caputo_fabrizio", normalization="2/(2 - order)").integral_form(0.5).instant
    0.375
    """
    derivative: Derivative = configured("derivative", name, options)
    return derivative


def get_solver(name: str | Solver, /, **options: Any) -> Solver:
    """Return a solver with the given options.

    Parameters
    ----------
    name : str or Solver
        A name that `fracx list solvers` shows, or a solver whose options are to be changed.
    **options
        Its options. A number may be text such as "1/64".

    Returns
    -------
    Solver

    Examples
    --------
    >>> get_solver("pece", step="1/64").step
    0.015625
    """
    solver: Solver = configured("solver", name, options)
    return solver


def get_analysis(name: str | Analysis, /, **options: Any) -> Analysis:
    """Return an analysis with the given options.

    Parameters
    ----------
    name : str or Analysis
        A name that `fracx list analyses` shows, or an analysis whose options are to be changed.
    **options
        Its options.

    Returns
    -------
    Analysis

    Examples
    --------
    >>> get_analysis("continuation", param="order", span=[0.5, 1]).span
    (0.5, 1.0)
    """
    analysis: Analysis = configured("analysis", name, options)
    return analysis


def adaptive_solver(*, rtol: float | None = None, max_step: float | None = None) -> Solver:
    """Return the solver for an analysis's own solves, whichever solver the run has.

    It controls its error, and handles every feature.

    Parameters
    ----------
    rtol : float, optional
        The relative error allowed on a step; by default, that of a run's default solver.
    max_step : float, optional
        The longest step.

    Returns
    -------
    Solver
        To give to `Member.replace`.

    Examples
    --------
    >>> adaptive_solver(rtol=1e-12).rtol
    1e-12
    """
    tolerance = {} if rtol is None else {"rtol": rtol}
    return get_solver(built_in("solver", DEFAULT_SOLVER), max_step=max_step, **tolerance)
