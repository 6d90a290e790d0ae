"""Read `key=value` arguments.

The grammar is Hydra's, widened to what people type: `2^-6`, Greek letters, formulas, and paths
with spaces, accents or brackets. What is not a plain number stays text, for its key to read.
"""

import json
import math
import os
import re
from dataclasses import dataclass, replace
from typing import Any, NoReturn

from fracx._errors import InputError, shown
from fracx._model.tokens import plain_name
from fracx._store.escapes import escaped

# No key takes brackets this deep. The limit keeps a slip from exhausting the stack.
_MAX_NESTING = 8
_WORDS = {"": None, "~": None, "null": None, "true": True, "false": False}
_QUOTED = re.compile(r"""(['"])((?:\\.|(?!\1)[^\\])*)\1""", re.DOTALL)
_ESCAPED = re.compile(r"\\([,=:()\[\]{} ])")


class Bare(str):
    """Text without quotes. It may be a call, such as range(0,1,0.1) or glob(*)."""


@dataclass(frozen=True)
class Override:
    """One argument. Several `choices` are a sweep, and none removes the key."""

    key: str
    choices: tuple[Any, ...]

    @property
    def path(self) -> list[str]:
        return self.key.split(".")

    @property
    def value(self) -> Any:
        return self.choices[0]

    def choose(self, *choices: Any) -> "Override":
        return replace(self, choices=choices)

    def __str__(self) -> str:
        """Return an argument that both `parse` and Hydra read as this override."""
        if not self.choices:
            return f"~{self.key}"
        return f"{self.key}={','.join(map(_written, self.choices))}"


def unquoted(text: str) -> Any:
    """Read a value as YAML 1.2 does, so that `NO` is a name and 010 is ten."""
    if text.lower() in _WORDS:
        return _WORDS[text.lower()]
    # A longer numeral is read as a float: Python refuses to convert very long integers.
    if re.fullmatch(r"[-+]?[0-9]{1,30}", text):
        return int(text)
    if re.fullmatch(r"[-+]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?", text):
        return float(text) if math.isfinite(float(text)) else text
    return text


def is_dimension(item: Override) -> bool:
    """Say whether a sweep of this override is a dimension of one run."""
    names = r"order(\.\w+)?|model\.(params|initial)\.\w+"
    return bool(re.fullmatch(names, item.key)) and not any(
        isinstance(c, list | dict) for c in item.choices
    )


def is_for_hydra(argument: str) -> bool:
    return re.match(r"[+~]*hydra[./]", argument) is not None


def parse(argument: str) -> Override:
    """Return what an argument says. Hydra's `+` and `++` are allowed, and never needed."""
    head, equals, text = argument.partition("=")
    key = ".".join(map(plain_name, head.lstrip("+~").split(".")))
    if not re.fullmatch(r"[\w/@-]+(\.\w+)*", key) or not (equals or head.startswith("~")):
        mend = f"model={argument}" if os.path.isfile(argument) else "order=0.9"
        raise InputError(
            f"{shown(argument)} is not an override. Write key=value with no spaces, as in "
            f"{mend}, and put quotes around an argument with brackets."
        )
    if head.startswith("~"):
        return Override(key, ())
    if not text.strip():
        raise InputError(f"{key}: the value is missing. Write {key}=VALUE, with no spaces.")
    is_path = key == "out" or (key.startswith(("model", "analysis.")) and os.path.isfile(text))
    if is_path and text != "null" and not _QUOTED.fullmatch(text):
        return Override(key, (_literal(_ESCAPED.sub(r"\1", text) if key == "out" else text),))
    if key != "cluster" and re.fullmatch(r"[^\W\d]\w*:[-+.\d\[]\S*", text):
        raise InputError(
            f"{key}: {shown(text)} is part of a mapping whose braces the shell took. Put quotes "
            f"around the argument, as in '{key}={{{text},…}}'."
        )
    if call := re.fullmatch(r"\s*choice\((.*)\)\s*", text, re.DOTALL):
        text = call[1]
    return Override(key, tuple(map(_literal, _Parser(text, key).items("", 0))))


def _literal(value: Any) -> Any:
    """Take `${` for those characters where it is in the name of a file or folder that exists."""
    if isinstance(value, list):
        return [_literal(item) for item in value]
    if isinstance(value, dict):
        return {key: _literal(item) for key, item in value.items()}
    if not isinstance(value, str):
        return value
    for name in reversed(list(re.finditer(r"\$\{[^/]*", value))):
        if os.path.exists(os.path.expanduser(value[: name.end()])):
            return escaped(value[: name.end()]) + value[name.end() :]
    return value


def _written(value: Any) -> str:
    if isinstance(value, list):
        return f"[{','.join(map(_written, value))}]"
    if isinstance(value, dict):
        return "{" + ",".join(f"{key}:{_written(item)}" for key, item in value.items()) + "}"
    if not isinstance(value, str):
        return json.dumps(value)
    if re.fullmatch(r"[A-Za-z][A-Za-z0-9_/]*", value) and value.lower() not in _WORDS:
        return str(value)
    return "'" + re.sub(r"(\\*)('|\Z)", lambda m: m[1] * 2 + (m[2] and "\\'"), value) + "'"


class _Parser:
    def __init__(self, text: str, key: str) -> None:
        self.text = text
        self.key = key
        self.at = 0

    def fail(self, problem: str) -> NoReturn:
        raise InputError(
            f"{self.key}: in {shown(self.text)}, {problem}. Write a list as [a,b] and a mapping "
            "as {a:1,b:2}, and put quotes around the whole argument."
        )

    def peek(self) -> str:
        while self.text[self.at : self.at + 1].isspace():
            self.at += 1
        return self.text[self.at : self.at + 1]

    def accept(self, mark: str) -> bool:
        found = self.peek() == mark
        self.at += found
        return found

    def items(self, end: str, depth: int) -> list[Any]:
        """Read values, or a mapping's pairs, up to `end`; "" is the end of the text."""
        if depth > _MAX_NESTING:
            self.fail("the brackets are nested too deeply")
        items = []
        while not self.accept(end):
            items.append(self.pair(depth) if end == "}" else self.value(end, depth))
            if not self.accept(",") and self.peek() != end:
                self.fail(f"'{end or ','}' is missing")
        if not items and not end:
            self.fail("the value is missing")
        return items

    def pair(self, depth: int) -> tuple[str, Any]:
        name = plain_name(self.scalar(":,}"))
        if not self.accept(":"):
            self.fail(f"a colon should follow {shown(name)}")
        return name, self.value("}", depth)

    def value(self, end: str, depth: int) -> Any:
        if self.accept("["):
            return self.items("]", depth + 1)
        if not self.accept("{"):
            text = self.scalar(f",{end}")
            return unquoted(text) if isinstance(text, Bare) else text
        entries: dict[str, Any] = {}
        for name, item in self.items("}", depth + 1):
            if name in entries:
                raise InputError(f"{self.key}: '{name}' is given twice. Keep one.")
            entries[name] = item
        return entries

    def scalar(self, stops: str) -> str:
        if self.peek() in ("'", '"'):
            return self.quoted()
        start, open_brackets = self.at, 0
        while (mark := self.text[self.at : self.at + 1]) and (open_brackets or mark not in stops):
            open_brackets = max(0, open_brackets + (mark in "([{") - (mark in ")]}"))
            self.at += 2 if _ESCAPED.match(self.text, self.at) else 1
        if not (text := self.text[start : self.at].strip()):
            self.fail("a value is missing")
        return Bare(_ESCAPED.sub(r"\1", text))

    def quoted(self) -> str:
        if not (match := _QUOTED.match(self.text, self.at)):
            self.fail("a quote is not closed")
        self.at = match.end()
        # As in Hydra, backslashes escape only where they stand before a quote.
        return re.sub(rf"(\\+)({match[1]}|\Z)", lambda m: m[1][: len(m[1]) // 2] + m[2], match[2])
