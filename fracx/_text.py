"""Names, numbers and a stranger's text, made fit to show."""

import itertools
import math
import re
import unicodedata
from collections.abc import Collection, Mapping, Sequence
from pathlib import PureWindowsPath
from typing import Any, NamedTuple

import numpy as np

_GREEK_NAMES = (
    "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi pi rho sigma tau "
    "upsilon phi chi psi omega Gamma Delta Theta Lambda Xi Pi Sigma Upsilon Phi Psi Omega"
)
GREEK = dict(zip(_GREEK_NAMES.split(), "αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΥΦΨΩ", strict=True))


class Name(NamedTuple):
    """A name as it is typeset: `beta_12` and `beta12` have the base `beta` and the subscript 12."""

    base: str
    subscript: str

    @classmethod
    def of(cls, name: str) -> "Name":
        match = re.fullmatch(r"([^_]+)_(.+)", name) or re.fullmatch(r"(\D+)(\d+)", name)
        # Words that an underscore joins, as in growth_rate, stay on one line.
        if match and any(len(p) == 1 or p in GREEK or p.isdigit() for p in match.groups()):
            return cls(match[1], match[2])
        return cls(name, "")


def printable(text: object, lines: bool = False) -> str:
    """Return text in which no character can steer a terminal or turn the writing direction."""

    def shown(character: str) -> str:
        if character.isprintable() or (lines and character == "\n"):
            return character
        if character.isspace():
            return " "
        joins = character in "\u200c\u200d" or unicodedata.category(character) == "Cn"
        return character if joins else ascii(character)[1:-1]

    text = str(text)
    return text if text.isprintable() else "".join(map(shown, text))


def shorten(text: str, most: int) -> str:
    return text if len(text) <= most else text[: most - 1].rstrip() + "…"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def listed(items: Sequence[str], most: int = 6) -> str:
    """Return "a, b and c", with a count in place of those beyond `most`."""
    items = [*items[: most - 1], f"{len(items) - most + 1:,} more"] if len(items) > most else items
    return " and ".join(filter(None, [", ".join(items[:-1]), *items[-1:]]))


def native(value: Any) -> Any:
    """Return a NumPy or xarray scalar as Python's own."""
    return np.asarray(value).item() if getattr(value, "ndim", None) == 0 else value


def is_number(value: Any) -> bool:
    return isinstance(value, int | float | complex) and not isinstance(value, bool)


def cell(value: Any, digits: int = 7) -> str:
    """Return a table's entry as people read it. What is missing is blank."""
    value = native(value)
    if value is None or (isinstance(value, float | complex) and math.isnan(value.real)):
        return ""
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, complex):
        imaginary = f"{value.imag:+.{digits}g}i" if value.imag else ""
        return f"{value.real + 0:.{digits}g}{imaginary}"
    if isinstance(value, float):
        return f"{value + 0:.{digits}g}"
    if isinstance(value, list | tuple | np.ndarray):
        return ", ".join(cell(item, digits) for item in value)
    return printable(value)


def setting(value: Any) -> str:
    """Return a recorded setting in short: a long list by its ends and length."""
    if isinstance(value, Mapping):
        return shorten("{" + ", ".join(f"{k}: {setting(v)}" for k, v in value.items()) + "}", 120)
    if isinstance(value, list) and len(value) > 6:
        ends = [setting(item) for item in (*value[:2], value[-1])]
        return f"{ends[0]}, {ends[1]}, …, {ends[2]} ({len(value):,} values)"
    if isinstance(value, list):
        return ", ".join(f"[{setting(v)}]" if isinstance(v, list) else setting(v) for v in value)
    if value is None or isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, str) and PureWindowsPath(value).root:
        return printable(PureWindowsPath(value).name)  # a report is passed on, so it has no paths
    return repr(value).removesuffix(".0") if isinstance(value, float) else printable(value)


def file_name(wanted: object, group: str, taken: Collection[str]) -> str:
    """Return a name that is safe in any folder, and that no other in `taken` has but for case."""
    name = re.sub(r"[^\w-]+", "_", str(wanted)).strip("_")[:60] or "unnamed"
    owned = re.sub(r"[^\w-]+", "_", f"{group[:40]}_{name}")
    used = {other.casefold() for other in taken}
    choices = itertools.chain([name, owned], (f"{owned}_{n}" for n in itertools.count(2)))
    return next(choice for choice in choices if choice.casefold() not in used)


def numeric_columns(rows: Sequence[Sequence[Any]], count: int) -> list[bool]:
    """Say of each column whether it holds numbers, which are set flush right."""
    return [any(is_number(native(row[column])) for row in rows) for column in range(count)]
