"""Read a model file, which is data from a stranger.

Only the YAML parser's events are used. So every scalar is text (`NO` is a name and `1e-3` a
number), no tag builds an object, and nothing is interpolated.
"""

import contextlib
import glob
import os
import re
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import yaml

from fracx._decoding import readings
from fracx._errors import InputError, nearest, shown
from fracx._model.functions import BINARY, VARIADIC
from fracx._model.model import FILE_SUFFIXES, SBML_SUFFIXES, Model
from fracx._model.sbml import read_sbml

# Both lie far above what a person writes. They bound the memory and the recursion that a crafted
# file can ask for.
MAX_BYTES = 1_000_000
MAX_NESTING = 8
# SBML spends some hundred bytes on a term, and more on annotations.
MAX_SBML_BYTES = 20_000_000
_XML_ENCODING = re.compile(rb"""\s*<\?xml[^>]*encoding\s*=\s*["']([\w.-]+)""")
_OPENS_ARGUMENTS = re.compile(rf"\b({'|'.join(['if', *BINARY, *VARIADIC])}) *\(", re.IGNORECASE)


def load_model(path: str | os.PathLike[str]) -> Model:
    place = os.fspath(path)
    if not os.path.isfile(os.path.expanduser(path)):
        folder, name = os.path.split(place)
        files = glob.glob("*", root_dir=os.path.expanduser(folder) or ".")
        close = nearest(name, (file for file in files if file.lower().endswith(FILE_SUFFIXES)))
        mend = f"Did you mean '{os.path.join(folder, close)}'?" if close else "Check the path."
        raise InputError(f"model: there is no file {shown(place)}. {mend}")
    if place.lower().endswith(SBML_SUFFIXES):
        return read_sbml(read_text_file(path, MAX_SBML_BYTES), place, Path(path).stem)
    keys = read_yaml(path)
    if not isinstance(keys, dict):
        raise InputError(
            f"{place}: this is not a model. A model file has the keys equations, params and "
            "initial, each followed by a colon."
        )
    keys = {key: None if value in ("null", "~") else value for key, value in keys.items()}
    return Model._from_mapping({**keys, "name": keys.get("name") or Path(path).stem}, place)


def read_yaml(
    path: str | os.PathLike[str], limit: int = MAX_BYTES, unquoted: Callable[[str], Any] = str
) -> Any:
    """Return a file's mappings, lists and text. `unquoted` reads each value that has no quotes."""
    place = os.fspath(path)
    text = read_text_file(path, limit)
    try:
        return _parse(text, _Reader(place, unquoted))
    except InputError:
        # To YAML, "x: - k*x" starts a list where none may be. It can only mean a minus sign.
        if (mended := re.sub(r"(?<=\w: )( *)- +", r"\1-", text)) == text:
            raise
    return _parse(mended, _Reader(place, unquoted))


def read_text_file(path: str | os.PathLike[str], limit: int) -> str:
    place = os.fspath(path)
    try:
        with open(os.path.expanduser(path), "rb") as stream:
            content = stream.read(limit + 1)
    except OSError as error:
        raise InputError(f"{place}: {error.strerror}. Check the file's permissions.") from None
    if len(content) > limit:
        raise InputError(f"{place}: this file may have at most {limit:,} bytes. Shorten it.")
    text, encoding, line = next(readings(content, place))
    if line and (declared := _XML_ENCODING.match(content)):
        with contextlib.suppress(LookupError, UnicodeError):
            text, line = content.decode(declared[1].decode()), 0
    if line:
        words = "".join(text.split("\n")[line - 1 : line]).strip()
        warnings.warn(
            f"{place}, line {line}: this is not UTF-8, so it is read as {encoding}. That is a "
            f"guess, by which the line says {shown(words)}. Save it as UTF-8.",
            stacklevel=2,
        )
    # Editors and pasting bring tabs and typographic spaces, which YAML takes for no indentation.
    return re.sub("[\u00a0\u2000-\u200a\u202f\u3000]", " ", text).expandtabs(4)


def _parse(text: str, reader: "_Reader") -> Any:
    place = reader.place
    try:
        reader.events = events = yaml.parse(text, Loader=yaml.BaseLoader)
        documents = [
            reader.value(next(events), 0)
            for event in events
            if isinstance(event, yaml.DocumentStartEvent)
        ]
    except yaml.MarkedYAMLError as error:
        mark = error.problem_mark
        assert mark is not None
        line = "".join(text.split("\n")[mark.line : mark.line + 1])[:100]
        # One blank for each unprintable character keeps the caret under its column.
        line = "".join(c if c.isprintable() else " " for c in line)
        raise InputError(
            f"{place}, line {mark.line + 1}: this is not YAML ({error.problem}). Check the "
            "indentation, put a space after each colon, and quote text that holds ': ' or "
            f"starts with a symbol.\n    {line}\n    {' ' * min(mark.column, 100)}^"
        ) from None
    except (yaml.YAMLError, ValueError, OverflowError) as error:
        if isinstance(error, InputError):
            raise
        raise InputError(f"{place}: this is not YAML text. Save it as plain UTF-8.") from None
    documents = [document for document in documents if document not in ("", None)]
    if len(documents) > 1:
        raise InputError(f"{place}: it holds several documents. Keep one to a file.")
    return documents[0] if documents else None


def _is_cut_formula(text: str) -> bool:
    """Say whether text ends inside the brackets of a function that takes several arguments."""
    return text.count("(") > text.count(")") and bool(_OPENS_ARGUMENTS.search(text))


class _Reader:
    events: Iterator[Any]

    def __init__(self, place: str, unquoted: Callable[[str], Any]) -> None:
        self.place = place
        self.unquoted = unquoted
        self.anchors: dict[str, Any] = {}
        self.room = MAX_BYTES
        self.sizes: dict[str, int] = {}

    def error(self, event: Any, message: str) -> InputError:
        return InputError(f"{self.place}, line {event.start_mark.line + 1}: {message}")

    def value(self, event: Any, depth: int) -> Any:
        if isinstance(event, yaml.AliasEvent):
            return self.alias(event)
        if depth > MAX_NESTING:
            raise self.error(event, f"this is nested deeper than {MAX_NESTING}. Flatten it.")
        if event.tag not in (None, "!"):
            raise self.error(event, f"tags are not read. Remove {shown(event.tag)}.")
        room = self.room
        value: Any
        if isinstance(event, yaml.ScalarEvent):
            value = event.value if event.style else self.unquoted(event.value)
            self.room -= len(event.value) + 1
        elif isinstance(event, yaml.SequenceStartEvent):
            value = [self.value(item, depth + 1) for item in self.until(yaml.SequenceEndEvent)]
            self.room -= 1
        else:
            value = self.mapping(depth, event.flow_style)
            self.room -= 1
        if event.anchor:
            self.anchors[event.anchor], self.sizes[event.anchor] = value, room - self.room
        return value

    def alias(self, event: Any) -> Any:
        if event.anchor not in self.anchors:
            raise self.error(event, f"'*{event.anchor}' refers to nothing. Remove the '*'.")
        self.room -= self.sizes[event.anchor]
        if self.room < 0:
            raise self.error(
                event, f"the aliases expand beyond {MAX_BYTES:,} characters. Use 'define' instead."
            )
        return self.anchors[event.anchor]

    def mapping(self, depth: int, in_braces: bool) -> dict[str, Any]:
        entries: dict[str, Any] = {}
        cut = ""
        for event in self.until(yaml.MappingEndEvent):
            if cut:
                raise self.error(
                    event,
                    f"{shown(cut)} ends at a comma, before its brackets close. Pair them up; "
                    "inside YAML's {…}, put quotes around a formula that has a comma.",
                )
            key = event.value if isinstance(event, yaml.ScalarEvent) else None
            if key is None:
                raise self.error(event, "a key is a plain name. Put the value in quotes.")
            if key in entries:
                raise self.error(event, f"{shown(key)} is given twice. Keep one.")
            entries[key] = self.value(start := next(self.events), depth + 1)
            if in_braces and isinstance(start, yaml.ScalarEvent) and not start.style:
                cut = start.value if _is_cut_formula(start.value) else ""
        return entries

    def until(self, end: type) -> Iterator[Any]:
        while not isinstance(event := next(self.events), end):
            yield event
