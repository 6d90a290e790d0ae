"""Turn the bytes of a user's file into text: the one decoder of models, configs and data.

Unicode shows itself, by a byte-order mark or by being valid UTF-8. A legacy code page does not,
and a few words are valid in many of them. So there is a list of readings, likeliest first, and the
caller either tells them apart by what it expects to find, or says that the first is a guess.
"""

import codecs
import re
from collections.abc import Iterator
from typing import NamedTuple

from fracx._errors import InputError

# UTF-32 comes first, since its little-endian mark begins with that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_WESTERN = "Windows-1252"
# Python's codec for each, where the name alone would give none or an older, smaller one.
_CODECS = {
    "Big5": "cp950",
    "EUC-KR": "cp949",
    "Shift_JIS": "cp932",
    "Windows-874": "cp874",
}
_WITH_GREEK = ("Windows-1253", "GBK", "Shift_JIS", "EUC-KR", "Big5")
_CODE_PAGES = (
    _WESTERN,
    *(f"Windows-{number}" for number in (1250, 1251, 1254, 1255, 1256, 1257)),
    *_WITH_GREEK,
    *("Macintosh", "IBM850", "IBM866", "KOI8-R", "Windows-874"),
)

_SIGNS = "\u00a0µ°±²³·×÷–—‘’“”…€£§©"
_ACCENTED = "àáâãäçèéêëíîïñóôõöúûüßÉ"
# Python's "surrogateescape" puts one of these for each byte that it can't decode.
_UNDECODED = "[\udc80-\udcff]"


class Reading(NamedTuple):
    """A file's text. It is a guess if `line`, the first that is not Unicode, is above 0."""

    text: str
    encoding: str
    line: int = 0


def decodings(content: bytes, place: str) -> Iterator[str]:
    """Yield the texts that a file's bytes may stand for, likeliest first.

    A file in UTF-8, UTF-16 or UTF-32 has one. A file in a legacy code page has several, and the
    first is a guess: take the one that has the names you expect, or warn the user.

    Parameters
    ----------
    content : bytes
        The whole file.
    place : str
        What an error calls the file.

    Yields
    ------
    str
        The text, with no byte-order mark and with a line feed for every kind of line end.

    Raises
    ------
    InputError
        If the file is damaged UTF-16 or UTF-32.

    Examples
    --------
    >>> from fracx.plugin import decodings
    >>> list(decodings("t,Lièvre".encode("utf-16"), "hares.csv"))
    ['t,Lièvre']
    >>> next(decodings("t,Заяц".encode("cp1251"), "hares.csv"))
    't,Заяц'
    """
    return (reading.text for reading in readings(content, place))


def readings(content: bytes, place: str) -> Iterator[Reading]:
    """Yield at least one reading, and no text twice."""
    encoding = next((name for mark, name in _MARKS.items() if content.startswith(mark)), "utf-8")
    if encoding == "utf-8" and b"\0" in content[:2]:
        # Text begins with an ASCII character, whose other byte in UTF-16 is zero.
        encoding = "utf-16-be" if content[0] == 0 else "utf-16-le"
    try:
        text = content.decode(encoding)
    except UnicodeDecodeError as error:
        line = content.count(b"\n", 0, error.start) + 1
    else:
        yield Reading(_tidy(text), encoding.upper())
        return
    if encoding != "utf-8":
        raise InputError(
            f"{place}, line {line}: this is damaged {encoding.upper()}. Save it again as UTF-8."
        )
    seen = set()
    for name, guess in _guesses(content.removeprefix(codecs.BOM_UTF8)):
        if guess and guess not in seen:
            seen.add(guess)
            yield Reading(_tidy(guess), name, line)


def _guesses(content: bytes) -> Iterator[tuple[str, str]]:
    """Yield encodings with their text, which is "" where the bytes are not valid.

    The detector is Firefox's, chardetng, which knows the letter pairs of natural languages. Ahead
    of it go three kinds of file that are common here and that it would often get wrong.
    """
    from chardetng_py import detect

    yield f"UTF-8 with some letters in {_WESTERN}", _mended_utf8(content)
    for name in _WITH_GREEK:
        if _has_only_greek_names(text := _decoded(content, name)):
            yield name, text
    if _is_plainly_western(text := _decoded(content, _WESTERN)):
        yield _WESTERN, text
    detected = detect(content).replace("windows", "Windows").replace("gb18030", "GBK")
    for name in (detected, *_CODE_PAGES):
        yield name, _decoded(content, name)


def _decoded(content: bytes, name: str) -> str:
    try:
        return content.decode(_CODECS.get(name, name))
    except (UnicodeDecodeError, LookupError):
        return ""


def _mended_utf8(content: bytes) -> str:
    """Return UTF-8 in which an older editor has left some letters; "" if it is not that.

    Double-byte text is valid UTF-8 here and there by chance, but its invalid bytes come in runs
    or outnumber the rest.
    """
    text = content.decode("utf-8", "surrogateescape")
    stray = len(re.findall(_UNDECODED, text))
    sound = len(re.findall("[^\0-\x7f]", text)) - stray
    if stray > sound or re.search(f"{_UNDECODED}[^\0-\x7f]|[^\0-\x7f]{_UNDECODED}", text):
        return ""
    return re.sub(
        _UNDECODED,
        lambda byte: byte[0].encode(errors="surrogateescape").decode(_WESTERN, "replace"),
        text,
    )


def _has_only_greek_names(text: str) -> bool:
    """Say whether all beyond ASCII is single Greek letters and signs, with a key such as `β1:`."""
    other = re.search(f"[^\0-\x7fΑ-Ωα-ω{_SIGNS}]|[Α-Ωα-ω]{{2}}", text)
    return not other and bool(re.search(r"\b[Α-Ωα-ω](\d*|_\w+) *:", text))


def _is_plainly_western(text: str) -> bool:
    """Say whether all beyond ASCII is single signs or common accents, as in `a·x²` and `Lièvre`.

    Other scripts show as runs of these, and ³ before a letter is the Polish ł.
    """
    text = re.sub("ç[ãõ]|[öü]ß|éé|\u00a0", " ", text)
    return not re.search(f"[^\0-\x7f{_SIGNS}{_ACCENTED}]|[^\0-\x7f]{{2}}|³[a-z]", text)


def _tidy(text: str) -> str:
    """Drop byte-order marks, zero-width spaces and DOS's end mark, and make line ends alike."""
    return re.sub("\r\n?", "\n", re.sub("[\ufeff\u200b]", "", text).rstrip("\x1a\0"))
