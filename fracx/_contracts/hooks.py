"""The hooks that a plugin module may implement, each marked with `@fracx.hookimpl`."""

from typing import TYPE_CHECKING

import pluggy

if TYPE_CHECKING:
    from fracx._contracts.analysis import Analysis
    from fracx._contracts.derivative import Derivative
    from fracx._contracts.solver import Solver
    from fracx._model.model import Model

hookspec = pluggy.HookspecMarker("fracx")
hookimpl = pluggy.HookimplMarker("fracx")


@hookspec
def fracx_models() -> "list[Model]":
    """Return models, each known by its `name`."""
    raise NotImplementedError


@hookspec
def fracx_derivatives() -> "list[type[Derivative]]":
    """Return `Derivative` subclasses, each known by its `name`."""
    raise NotImplementedError


@hookspec
def fracx_solvers() -> "list[type[Solver]]":
    """Return `Solver` subclasses, each known by its `name`."""
    raise NotImplementedError


@hookspec
def fracx_analyses() -> "list[type[Analysis]]":
    """Return `Analysis` subclasses, each known by its `name`."""
    raise NotImplementedError
