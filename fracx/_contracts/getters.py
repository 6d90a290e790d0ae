"""Hand out a model, or a plugin with its options, given a name, a class or an instance."""

import functools
import os
from collections.abc import Mapping
from typing import Any

from fracx._contracts import registry
from fracx._contracts.analysis import Analysis
from fracx._contracts.derivative import Derivative
from fracx._contracts.fields import options_of, refuse_lost_state
from fracx._contracts.options import build
from fracx._contracts.solver import Solver
from fracx._errors import InputError, shown
from fracx._model.model import FILE_SUFFIXES, Model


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
        if name not in registry.installed("model") and (
            file := next(filter(os.path.isfile, files), None)
        ):
            raise InputError(f"model: there is no model {shown(name)}. Did you mean '{file}'?")
        if name in registry.installed("model") or not is_path:
            model: Model = registry.find("model", name)
            return model
    from fracx._model.files import load_model

    return load_model(name)


def configured(kind: str, given: Any, options: dict[str, Any]) -> Any:
    """Return a plugin with these options, given its name, its class or an instance."""
    base = registry.BASES[kind]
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
        given = registry.find(kind, given)
    registry.check_plugin(kind, given)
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
    return get_solver(
        registry.built_in("solver", registry.DEFAULT_SOLVER), max_step=max_step, **tolerance
    )


@functools.lru_cache(maxsize=64)
def _shared(kind: str, given: Any) -> Any:
    return configured(kind, given, {})


def shared_plugin(kind: str, given: Any) -> Any:
    """Return a derivative or solver. Checking its options anew would slow a short solve."""
    found = registry.find(kind, given) if isinstance(given, str) else given
    if (found if isinstance(found, type) else type(found)) in registry.built_in_classes():
        try:
            return _shared(kind, found)
        except TypeError:  # An option has no hash; the check below says what is wrong with it.
            pass
    return configured(kind, found, {})
