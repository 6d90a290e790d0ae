"""Names and a user's words, typeset for matplotlib."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

from fracx._text import GREEK, Name, printable, shorten

if TYPE_CHECKING:
    from fracx.plugin import Results


def text(words: str) -> str:
    """Return text that matplotlib shows as it is. Pass all that a user wrote through this."""
    return printable(words).replace("$", r"\$")


def symbol(name: str) -> str:
    """Return a name typeset: `beta1` as β₁, `initial_u` as u(0), `order_u` as "order of u"."""
    kind, _, state = name.partition("_")
    if name == "order" or (kind == "order" and state):
        return f"order of {symbol(state)}" if state else name
    if kind == "initial" and state:
        return f"{symbol(state)}(0)"
    if not (name.isascii() and name.replace("_", "").isalnum()) or len(name) > 30:
        return text(shorten(name, 30))
    base, index = map(_letters, Name.of(name))
    return f"${base}_{{{index}}}$" if index else f"${base}$"


def _letters(part: str) -> str:
    if part in GREEK:
        return rf"\{part}"
    escaped = part.replace("_", r"\_")
    return escaped if len(part) <= 1 else rf"\mathrm{{{escaped}}}"


def label(name: str, results: Results) -> str:
    """Return an axis label, as in "prey u", for a state, param, sweep dimension or `t`."""
    from fracx.drawing._style import can_draw

    name = results.swept.get(name, name) if name not in results.states else name
    words = results.config["model"].get("labels", {}).get(name, "time" if name == "t" else "")
    if not words or words == name or not can_draw(printable(words)):
        return symbol(name)
    return f"{text(shorten(words, 32))} {symbol(name)}"


def describe(results: Results, index: Sequence[int]) -> str:
    """Return what sets a member apart, as `Results.describe` does, but typeset."""
    places = zip(results.swept.items(), index, strict=True)
    values = ((name, f"{results.data[dim].values[i]:.8g}") for (dim, name), i in places)
    return ", ".join(f"{symbol(name)} = {value.replace('-', '−')}" for name, value in values)
