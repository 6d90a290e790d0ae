"""Work out the runs of a sweep.

A sweep over an order, a param or an initial value is a dimension of each run. Any other sweep
gives one run to each value.
"""

import fnmatch
import itertools
import math
import re
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from fracx._cli.task import file_name
from fracx._config.overrides import Bare, Override, is_dimension, unquoted
from fracx._config.settings import Settings, is_choice
from fracx._errors import InputError, shown
from fracx._grid.grid import Range
from fracx._model.model import FILE_SUFFIXES

# Each run is composed and checked before any starts. A longer sweep is most likely a slip in a
# range's step, and would be silent for minutes.
MAX_RUNS = 10_000

# The most values that ranges are expanded to, as Python objects, when they join other values.
MAX_VALUES = 1_000_000

# Characters in a run's name. At two bytes to a Greek letter, and with a number before it, it fits
# the 255 bytes of a folder's name.
_LONGEST_NAME = 120


class Run(NamedTuple):
    """A run's overrides, and its subfolder, which is "" if there is no sweep over runs."""

    overrides: list[Override]
    folder: str


def expanded(item: Override, options: Callable[[str], list[str]], limit: int) -> Override:
    """Return the override with each range(…) and glob(…) replaced by its values."""
    choices: list[Any] = []
    for choice in item.choices:
        if not isinstance(choice, Bare) or item.key == "t_eval":
            choices.append(choice)
        elif call := re.fullmatch(r"glob\((.*)\)", choice):
            choices += _matching(call[1], options(item.key), item.key)
        elif values := Range.parse(choice, item.key):
            _check_count(values.count, limit, f"{item.key}: {values.text}")
            choices += [unquoted(repr(x).removesuffix(".0")) for x in values.expand().tolist()]
        else:
            choices.append(choice)
    return item.choose(*choices)


def plan(
    overrides: Sequence[Override],
    settings: Callable[[list[Override]], Settings],
    options: Callable[[str], list[str]],
) -> tuple[list[Run], list[str]]:
    """Return the runs, and the keys of the options that some of them have and others lack."""
    items = [_folded(item, options) for item in {item.key: item for item in overrides}.values()]
    swept = [item.key for item in items if len(item.choices) > 1]
    _check_count(math.prod(len(item.choices) or 1 for item in items), MAX_RUNS, " × ".join(swept))
    singles = ([item.choose(c) for c in item.choices] or [item] for item in items)
    combinations = [list(combination) for combination in itertools.product(*singles)]
    chosen = [settings([item for item in run if is_choice(item)]) for run in combinations]
    optional = [
        item.key
        for item in items
        if not is_choice(item) and len({keys.has_option(item) for keys in chosen}) == 2
    ]
    distinct = {}
    for combination, keys in zip(combinations, chosen, strict=True):
        kept = [item for item in combination if item.key not in optional or keys.has_option(item)]
        distinct[tuple(map(str, kept))] = kept
    folders = _folders(list(distinct.values()), swept)
    return list(map(Run, distinct.values(), folders)), optional


def _folded(item: Override, options: Callable[[str], list[str]]) -> Override:
    """Return a sweep that is a dimension as one list, and any other with all its values."""
    if not is_dimension(item):
        item = expanded(item, options, MAX_RUNS)
        typed = [str(item.choose(choice)) for choice in item.choices]
        if len(set(typed)) < len(typed):
            twice = next(
                c for c, text in zip(item.choices, typed, strict=True) if typed.count(text) > 1
            )
            raise InputError(f"{item.key}: {shown(twice)} is listed twice. Keep one.")
        return item
    if len(item.choices) < 2:
        return item
    return item.choose(list(expanded(item, options, MAX_VALUES).choices))


def _check_count(count: int, limit: int, place: str) -> None:
    if count > limit:
        raise InputError(
            f"{place} makes {count:,} runs or values, and the limit is {limit:,}. Sweep over "
            "fewer. A single range(…) of an order, a param or an initial value has no such limit."
        )


def _matching(arguments: str, names: list[str], key: str) -> list[str]:
    include, _, exclude = arguments.removeprefix("include=").partition("exclude=")

    def matches(name: str, patterns: str) -> bool:
        return any(fnmatch.fnmatchcase(name, p) for p in re.findall(r"[^\s,\[\]'\"]+", patterns))

    found = [name for name in names if matches(name, include) and not matches(name, exclude)]
    if not found:
        raise InputError(f"{key}: glob({arguments}) matches nothing. See `fracx list`.")
    return found


def _folders(runs: Sequence[Sequence[Override]], swept: Sequence[str]) -> list[str]:
    """Name each run by its swept values, and number the runs if that does not tell them apart."""
    labels = ([_label(item) for item in run if item.key in swept] for run in runs)
    names = [",".join(parts)[:_LONGEST_NAME] for parts in labels]
    if len({name.casefold() for name in names}) == len(names):
        return names
    return [f"{number}-{name}" for number, name in enumerate(names)]


def _label(item: Override) -> str:
    text = str(item.value)
    text = text.lower() if item.value is None or isinstance(item.value, bool) else text
    if item.key == "model" and text.lower().endswith(FILE_SUFFIXES):
        text = Path(text).stem
    return f"{file_name(item.key)}={file_name(text) or 'none'}"
