"""Split a formula into numbers, names and operators, reading pasted symbols as typed ones."""

import re
import unicodedata
from collections.abc import Iterator
from typing import Literal, NamedTuple

_OPERATORS = {
    **{sign: sign for sign in "+-*/^(),<>"},
    **{sign: sign for sign in ("<=", ">=", "==", "!=")},
    **dict.fromkeys("≤⩽", "<="),
    **dict.fromkeys("≥⩾", ">="),
    "≠": "!=",
    "**": "^",
    **dict.fromkeys("−–‐‑‒﹣－", "-"),
    **dict.fromkeys("·×⋅∙∗•", "*"),
    **dict.fromkeys("÷⁄∕", "/"),
    "[": "(",
    "]": ")",
    "＋": "+",
    "（": "(",
    "）": ")",
    "ˆ": "^",
}
_SUPERSCRIPTS = str.maketrans("⁰¹²³⁴⁵⁶⁷⁸⁹⁻⁺", "0123456789-+")
_SUPERSCRIPT = re.compile("[⁻⁺]?[⁰¹²³⁴⁵⁶⁷⁸⁹]+")
_NUMBER = re.compile(r"([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+−]?[0-9]+)?")
_NAME = re.compile(r"[^\W\d_⁰¹²³⁴⁵⁶⁷⁸⁹ˆ](?:[^\W⁰¹²³⁴⁵⁶⁷⁸⁹ˆ]|[\u0300-\u036f])*")
_BLANK = re.compile(r"[\s\u200b-\u200f\u2060-\u2064\ufeff]+")


class Token(NamedTuple):
    kind: Literal["number", "name", "operator", "superscript", "stray", "end"]
    text: str
    start: int
    end: int


def _spell(letter: str) -> str:
    words = unicodedata.name(letter, "").split()
    if words[:1] != ["GREEK"] or "LETTER" not in words or "WITH" in words:
        return letter
    name = words[-1].lower().replace("lamda", "lambda")
    return name.capitalize() if "CAPITAL" in words else name


def plain_name(name: str) -> str:
    """Return a name as it would be typed.

    Parameters
    ----------
    name : str

    Returns
    -------
    str

    Examples
    --------
    >>> plain_name("β₁")
    'beta1'
    """
    if name.isascii():
        return name.strip()
    return "".join(map(_spell, unicodedata.normalize("NFKC", name).strip()))


def is_name(text: str) -> bool:
    return _NAME.fullmatch(text) is not None


def tokenize(text: str) -> Iterator[Token]:
    at = 0
    while at < len(text):
        end = at + 1
        if match := _BLANK.match(text, at):
            end = match.end()
        elif match := _NUMBER.match(text, at):
            end = match.end()
            yield Token("number", match[0].replace("−", "-"), at, end)
        elif match := _SUPERSCRIPT.match(text, at):
            end = match.end()
            yield Token("superscript", match[0].translate(_SUPERSCRIPTS), at, end)
        elif match := _NAME.match(text, at):
            end = match.end()
            yield Token("name", plain_name(match[0]), at, end)
        elif at + 1 < len(text) and text[at : at + 2] in _OPERATORS:
            end = at + 2
            yield Token("operator", _OPERATORS[text[at:end]], at, end)
        elif text[at] == "√":
            yield Token("name", "sqrt", at, end)
        elif text[at] in _OPERATORS:
            yield Token("operator", _OPERATORS[text[at]], at, end)
        else:
            yield Token("stray", text[at], at, end)
        at = end
    yield Token("end", "", len(text), len(text) + 1)
