"""`fracx list`: what is installed, with its options. Nothing is compiled."""

import dataclasses
import inspect
import shutil
import textwrap
import warnings
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from fracx._cli.console import printable
from fracx._config.folders import BUILT_IN, group_files, opening_comments, user_folders
from fracx._contracts import getters, registry
from fracx._contracts.features import FEATURES, claims_of
from fracx._contracts.fields import default_of, is_required, option_fields
from fracx._contracts.options import plain
from fracx._errors import InputError, suggest
from fracx._model.model import Model
from fracx._version import DISTRIBUTION

Entry = tuple[str, list[str]]

_HEADINGS = {
    "models": "Models (model=NAME or model=FILE.yaml, model.params.NAME=…, model.initial.STATE=…)",
    "derivatives": "Derivatives (derivative=NAME, derivative.OPTION=…)",
    "solvers": "Solvers (solver=NAME or solver=none, solver.OPTION=…)",
    "analyses": "Analyses (analysis=NAME or 'analysis=[NAME,NAME]', analysis.NAME.OPTION=…)",
    "experiments": "Experiments (experiment=NAME)",
}

# In columns: the longest name that the texts are aligned after, the width when there is no
# terminal, and the least that is left for a text in a narrow one.
_LONGEST_NAME = 28
_DEFAULT_WIDTH = 120
_NARROWEST_TEXT = 40


def print_list(kinds: Sequence[str], config_dir: str | None) -> None:
    for kind in kinds:
        if kind not in _HEADINGS:
            raise InputError(f"list: there is no list '{kind}'. {suggest(kind, _HEADINGS)}")
    folders = user_folders(config_dir)
    entries = {
        "models": _models(folders),
        "derivatives": _plugins("derivative", folders),
        "solvers": _plugins("solver", folders),
        "analyses": _plugins("analysis", folders),
        "experiments": _files("experiment", [*folders, BUILT_IN]),
    }
    sections = [_section(_HEADINGS[kind], list(entries[kind])) for kind in kinds or _HEADINGS]
    print(printable("\n\n".join(sections)))


def _section(heading: str, entries: Sequence[Entry]) -> str:
    indent = min(max((len(name) for name, _ in entries), default=0), _LONGEST_NAME) + 4
    width = max(shutil.get_terminal_size((_DEFAULT_WIDTH, 0)).columns, indent + _NARROWEST_TEXT)
    lines = [heading]
    for name, texts in entries:
        heads = [f"  {name}  ".ljust(indent), *[" " * indent] * len(texts)]
        for head, text in zip(heads, texts, strict=False):
            hanging = " " * (indent + 4)
            wrapped = textwrap.wrap(
                text, width, initial_indent=head, subsequent_indent=hanging, break_on_hyphens=False
            )
            lines += wrapped or [head.rstrip()]
    return "\n".join(lines)


def _models(folders: Sequence[Path]) -> Iterator[Entry]:
    files = group_files(folders, "model")
    for name, entry in registry.installed("model").items():
        if name not in files:
            yield name, _describe(entry.plugin, _origin(entry.package))
    for name, file in files.items():
        try:
            yield name, _describe(getters.get_model(file), f" [{file}]")
        except InputError as error:
            warnings.warn(str(error).splitlines()[0], stacklevel=1)


def _describe(model: Model, origin: str) -> list[str]:
    lines = [f"{model.description}{origin}".strip()]
    for title, values in (("params", model.params), ("initial", model.initial)):
        if values:
            lines.append(f"{title}: " + " ".join(f"{k}={v:.12g}" for k, v in values.items()))
    return list(filter(None, lines))


def _plugins(kind: str, folders: Sequence[Path]) -> Iterator[Entry]:
    for name, entry in registry.installed(kind).items():
        summary = inspect.cleandoc(entry.plugin.__doc__ or "").partition("\n")[0]
        if summary.startswith(f"{entry.plugin.__name__}("):
            summary = ""  # A dataclass with no docstring is given its signature as one.
        options = (_option(field) for field in option_fields(entry.plugin).values())
        claims = [name for name in FEATURES if name in claims_of(entry.plugin)]
        handled = [f"handles: {', '.join(claims)}"] if claims else []
        yield name, [f"{summary}{_origin(entry.package)}".strip(), *handled, *options]
    yield from _files(kind, folders)


def _option(field: dataclasses.Field[Any]) -> str:
    setting = " (needed)" if is_required(field) else f"={_typed(plain(default_of(field)))}"
    return f"  {field.name}{setting}  {field.metadata.get('help', '')}"


def _typed(value: Any) -> str:
    """Return a default as it would be typed."""
    if isinstance(value, list):
        return f"[{','.join(map(_typed, value))}]"
    if isinstance(value, dict):
        return "{" + ",".join(f"{key}:{_typed(item)}" for key, item in value.items()) + "}"
    return "null" if value is None else str(value).lower() if type(value) is bool else str(value)


def _origin(package: str) -> str:
    return "" if package == DISTRIBUTION else f" [{package}]"


def _files(group: str, folders: Sequence[Path]) -> Iterator[Entry]:
    """Yield each config file of a group, described by its first comment."""
    for name, file in sorted(group_files(folders, group).items()):
        try:
            comments = [line for line in opening_comments(file) if not line.startswith("@")]
        except InputError as error:
            comments = [str(error)]
        yield name, comments[:1] or [""]
