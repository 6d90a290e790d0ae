"""Read a plugin's options by their types, and write them back."""

import enum
import os
import types
import typing
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, Literal, TypeVar

import numpy as np

from fracx._contracts.derivative import OrderFormula, parse_in_order
from fracx._contracts.fields import construct, how_to_declare, is_required, option_fields
from fracx._errors import InputError, shown, suggest
from fracx._model.numbers import to_integer, to_number
from fracx._model.tokens import plain_name

P = TypeVar("P")


def build(kind: type[P], given: Mapping[str, Any], place: str) -> P:
    """Return a plugin with the given options, each checked against its type."""
    fields = option_fields(kind)
    for name in given:
        if name not in fields:
            undeclared = isinstance(getattr(kind, name, None), float)
            mend = how_to_declare(name) if undeclared else suggest(name, fields)
            raise InputError(
                f"{place}.{name}: {getattr(kind, 'name', '')} has no such option. {mend}"
            )
    for name, field in fields.items():
        if is_required(field) and given.get(name) is None:
            raise InputError(f"{place}.{name}: this option is needed. Give {place}.{name}=….")
    read = {name: coerce(v, fields[name].type, f"{place}.{name}") for name, v in given.items()}
    return construct(kind, read)


def coerce(value: Any, hint: Any, place: str) -> Any:
    """Return `value` as the type `hint`. A type that is not known here lets anything through."""
    origin, args = typing.get_origin(hint) or hint, typing.get_args(hint)
    if origin in (typing.Union, types.UnionType):
        return _any_of(value, args, place)
    if origin is float:
        return to_number(value, place)
    if origin is int:
        return to_integer(value, place)
    if origin is bool:
        if str(value).lower() not in ("true", "false"):
            raise InputError(f"{place}: {shown(value)} will not do. Write true or false.")
        return str(value).lower() == "true"
    if origin is str:
        if not isinstance(value, str | int | float | os.PathLike):
            raise InputError(f"{place}: {shown(value)} is not text. Put it in quotes.")
        return str(value).lower() if isinstance(value, bool) else str(value)
    if origin is OrderFormula:
        parse_in_order(text := coerce(value, str, place), place)
        return OrderFormula(text)
    if origin is Path:
        return Path(coerce(value, str, place))
    if origin is Literal:
        return _choice(value, {str(choice): choice for choice in args}, place)
    if isinstance(origin, enum.EnumType):
        return _choice(plain(value), dict(origin.__members__), place)
    if origin in (tuple, list, Sequence):
        items = _items(value, args if origin is tuple else (*args, ...), place)
        return items if origin is list else tuple(items)
    if origin in (dict, Mapping):
        if not isinstance(value, Mapping):
            raise InputError(f"{place}: {shown(value)} is not a mapping. Write {{name: value}}.")
        inner = args[1] if args else Any
        return {plain_name(str(k)): coerce(v, inner, f"{place}.{k}") for k, v in value.items()}
    return value


def _choice(value: Any, choices: Mapping[str, Any], place: str) -> Any:
    if str(value) not in choices:
        raise InputError(f"{place}: {shown(value)} is no choice. {suggest(value, choices)}")
    return choices[str(value)]


def _is_sequence(value: object) -> bool:
    return isinstance(value, Sequence | np.ndarray) and not isinstance(value, str)


def _items(value: Any, hints: tuple[Any, ...], place: str) -> list[Any]:
    items = list(value) if _is_sequence(value) else [value]
    if not hints or hints[-1] is ...:
        hints = (hints[0] if len(hints) == 2 else Any,) * len(items)
    if len(items) != len(hints):
        raise InputError(
            f"{place}: {shown(value)} will not do. Give a list of {len(hints)} values."
        )
    return [coerce(item, hint, place) for item, hint in zip(items, hints, strict=True)]


def _any_of(value: Any, hints: tuple[Any, ...], place: str) -> Any:
    if value is None and type(None) in hints:
        return None

    def misfit(hint: Any) -> tuple[bool, bool]:
        """Rank last a type of the wrong shape, and then `str`, which takes numbers too."""
        origin = typing.get_origin(hint) or hint
        listed, mapped = origin in (tuple, list, Sequence), origin in (dict, Mapping)
        return listed != _is_sequence(value) or mapped != isinstance(value, Mapping), hint is str

    errors = []
    for hint in sorted((hint for hint in hints if hint is not type(None)), key=misfit):
        try:
            return coerce(value, hint, place)
        except InputError as error:
            errors.append(error)
    raise errors[0]


def plain(value: Any) -> Any:
    """Return a value as JSON and YAML can hold it."""
    if isinstance(value, enum.Enum):
        return value.name
    if isinstance(value, np.generic | np.ndarray):
        return value.tolist()
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if _is_sequence(value):
        return [plain(item) for item in value]
    return value if value is None or isinstance(value, int | float) else str(value)
