"""Find a plugin's options: a dataclass's fields, or what stands for them in a plain class."""

import copy
import dataclasses
import functools
import inspect
import typing
from collections.abc import Mapping
from typing import Any, TypeVar

from fracx._contracts.analysis import Analysis
from fracx._contracts.derivative import Derivative
from fracx._contracts.solver import Solver
from fracx._errors import InputError

P = TypeVar("P")
Fields = dict[str, dataclasses.Field[Any]]

_ABSENT: Any = dataclasses.MISSING

# The names that are no option, even where a subclass gives them a type. These lists never grow: a
# name that a base class gains may already be an option of somebody's plugin, and must stay one.
_NO_OPTIONS = {
    Derivative: ("name", "above_one", "integral_form"),
    Solver: (
        *("name", "fractional", "keeps_equilibria", "convergence_rate"),
        *("check", "solve", "solve_block"),
    ),
    Analysis: (
        *("name", "variables", "typical_sizes", "needs_solution", "before_solver"),
        *("prepare", "coords", "analyse", "analyse_block", "adjust", "summary", "figures"),
    ),
}


def option(default: Any = _ABSENT, *, help: str = "") -> Any:
    """Declare an option of a plugin, as `dataclasses.field` declares a field.

    Parameters
    ----------
    default : optional
        Its value when none is given. With no default, the option is required.
    help : str
        The line that `fracx list` shows for it.

    Examples
    --------
    >>> import fracx
    >>> class Mine(fracx.Solver):
    ...     name = "mine"
    ...     step: float = option(0.1, help="the longest step")
    >>> fracx.get_solver(Mine, step="1/4").step
    0.25
    """
    return dataclasses.field(default=default, metadata={"help": help})


def option_fields(plugin: Any) -> Fields:
    """Return the options of a plugin or its class, each with its type resolved."""
    kind: Any = plugin if isinstance(plugin, type) else type(plugin)
    is_plugin = issubclass(kind, tuple(_NO_OPTIONS))
    return _fields(kind) if is_plugin else {}


def default_of(field: dataclasses.Field[Any]) -> Any:
    if field.default_factory is not dataclasses.MISSING:
        return field.default_factory()
    return None if field.default is _ABSENT else field.default


def is_required(field: dataclasses.Field[Any]) -> bool:
    return field.default is _ABSENT and field.default_factory is _ABSENT


def options_of(plugin: object) -> dict[str, Any]:
    options = {}
    for name, field in option_fields(plugin).items():
        value = getattr(plugin, name, field)
        if value is field and name in _arguments(type(plugin)):
            raise InputError(
                f"{type(plugin).__name__}: a run can't record the option '{name}'. "
                f"Keep it in __init__ as self.{name}."
            )
        options[name] = default_of(field) if isinstance(value, dataclasses.Field) else value
    return options


def construct(kind: type[P], options: Mapping[str, Any]) -> P:
    """Return a plugin with these options. Those that `__init__` doesn't take are attributes."""
    arguments, fields = _arguments(kind), option_fields(kind)
    values = {name: options.get(name, default_of(field)) for name, field in fields.items()}
    plugin = kind(**{name: value for name, value in values.items() if name in arguments})
    for name in values.keys() - arguments.keys():
        if name in options or name not in vars(plugin):
            vars(plugin)[name] = values[name]
    return plugin


def refuse_lost_state(given: object, rebuilt: object) -> None:
    """Refuse an attribute that was set from outside and is no option, since it would be lost."""
    for name in vars(given).keys() - vars(rebuilt).keys():
        cached = isinstance(getattr(type(given), name, None), functools.cached_property)
        if not cached and not name.startswith("_"):
            raise InputError(
                f"{type(given).__name__}: '{name}' is set, and is no option. {how_to_declare(name)}"
            )


def how_to_declare(name: str) -> str:
    return f"To make it one, give it a type in the class, as in '{name}: float = 0.1'."


def _arguments(kind: Any) -> dict[str, inspect.Parameter]:
    return _named_arguments(kind.__init__)


@functools.cache
def _named_arguments(method: Any) -> dict[str, inspect.Parameter]:
    listed = list(inspect.signature(method).parameters.values())[1:]
    return {p.name: p for p in listed if p.kind in (p.POSITIONAL_OR_KEYWORD, p.KEYWORD_ONLY)}


@functools.cache
def _fields(kind: type) -> Fields:
    found: Fields = {}
    for owner in reversed(kind.__mro__):
        declared = _declared(owner)
        for name in (found.keys() & vars(owner).keys()) - declared.keys():
            found[name] = _field(name, vars(owner)[name], found[name].type, owner)
        found.update(declared)
    contract = next(names for base, names in _NO_OPTIONS.items() if issubclass(kind, base))
    return {n: f for n, f in found.items() if f.init and n not in contract and n[0] != "_"}


def _declared(owner: type) -> Fields:
    """Return the options that one class adds to those of its bases."""
    hints, body = inspect.get_annotations(owner), vars(owner)
    if "__dataclass_fields__" in body:
        fields = (field for field in dataclasses.fields(owner) if field.name in hints)
        return {f.name: _field(f.name, f, f.type, owner) for f in fields}
    marked = [name for name, value in body.items() if isinstance(value, dataclasses.Field)]
    found = {
        name: _field(name, body.get(name, _ABSENT), hints.get(name, Any), owner)
        for name in (*hints, *marked)
        if "ClassVar" not in str(hints.get(name)) and (name in body or "__init__" not in body)
    }
    for name, argument in _arguments(owner).items() if "__init__" in body else ():
        default = _ABSENT if argument.default is argument.empty else argument.default
        hint = (
            hints.get(name, Any) if argument.annotation is argument.empty else argument.annotation
        )
        found[name] = _field(name, default, hint, owner)
    return found


def _field(name: str, default: Any, hint: Any, owner: type) -> dataclasses.Field[Any]:
    field = copy.copy(default) if isinstance(default, dataclasses.Field) else option(default)
    field.name, field.type = name, _resolved(hint, owner)
    if field.type is Any and type(field.default) in (float, bool):
        field.type = type(field.default)
    return field


def _resolved(hint: Any, owner: type) -> Any:
    """Return a hint as a type. One with a name that is imported only for checkers is `Any`."""
    holder = type("Holder", (), {"__annotations__": {"it": hint}, "__module__": owner.__module__})
    nested = {name: value for name, value in vars(owner).items() if isinstance(value, type)}
    try:
        return typing.get_type_hints(holder, localns=nested)["it"]
    except (NameError, AttributeError, TypeError, SyntaxError):
        return Any
