"""The error for bad input, and help with wording it."""

import difflib
import re
import reprlib
from collections.abc import Iterable


class InputError(ValueError):
    """Bad input. The message names the place, the value and the mend.

    Examples
    --------
    >>> import fracx
    >>> fracx.solve("sir", order=0)
    Traceback (most recent call last):
    fracx.InputError: order: 0 is outside ...
    """

    __module__ = "fracx"


def _folded(name: str) -> str:
    """Return a name without its case and leading zeros: Fig4 is fig04."""
    return re.sub(r"(?<!\d)0+(?=\d)", "", name.lower())


def nearest(name: object, known: Iterable[str]) -> str | None:
    """Return the known name that `name` is most likely a misspelling of."""
    text, names = str(name)[:100], list(known)
    alike = [other for other in names if _folded(other) == _folded(text)]
    close = alike or difflib.get_close_matches(text, names, n=1, cutoff=0.6)
    return close[0] if close else None


def suggest(name: object, known: Iterable[str]) -> str:
    """Return a sentence that offers the nearest known name, or else lists the known ones.

    Parameters
    ----------
    name : str
        What the user gave.
    known : iterable of str
        What they could have given.

    Returns
    -------
    str

    Examples
    --------
    >>> suggest("detla", ["delta", "eta"])
    "Did you mean 'delta'?"
    """
    names = list(known)
    if close := nearest(name, names):
        return f"Did you mean '{close}'?"
    if not names:
        return "There are none to choose from."
    return f"Choose from: {', '.join(names[:24])}{', …' if len(names) > 24 else ''}."


def shown(value: object) -> str:
    """Return a value as a message quotes it: whole if short, else cut."""
    brief = reprlib.Repr()
    brief.maxstring = brief.maxother = 80
    return brief.repr(value)
