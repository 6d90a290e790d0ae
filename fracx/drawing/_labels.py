"""Names and a user's words, typeset for matplotlib."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

from fracx._text import GREEK, Name, printable, shorten

if TYPE_CHECKING:
    from fracx.plugin import Results


def text(words: str) -> str:
    r"""Return text that matplotlib shows as it is. Pass all that a user wrote through this.

    Parameters
    ----------
    words : str
        Any text.

    Returns
    -------
    str
        The text with dollar signs escaped and control characters spelt out.

    Examples
    --------
    >>> from fracx import drawing
    >>> print(drawing.text("cost in $"))
    cost in \$
    """
    return printable(words).replace("$", r"\$")


def symbol(name: str) -> str:
    r"""Return a name typeset: `beta1` as β₁, `initial_u` as u(0), `order_u` as "order of u".

    Parameters
    ----------
    name : str
        A state, a param, `t`, `initial_STATE`, `order` or `order_STATE`.

    Returns
    -------
    str
        Text for matplotlib, with the mathematics between dollar signs.

    Examples
    --------
    >>> from fracx import drawing
    >>> print(drawing.symbol("beta1"), drawing.symbol("initial_u"))
    $\beta_{1}$ $u$(0)
    """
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
    """Return an axis label, as in "prey u".

    Parameters
    ----------
    name : str
        A state, a param, a sweep dimension or `t`.
    results : fracx.plugin.Results
        What `Analysis.figures` was given. The words are its model's `labels`.

    Returns
    -------
    str
        The words and the typeset name; the name alone if there are no words that the font can draw.

    Examples
    --------
    >>> from fracx import drawing
    >>> import fracx
    >>> from fracx.plugin import Results
    >>> model = fracx.Model({"u": "-beta*u"}, {"beta": 1}, {"u": 1}, labels={"u": "prey"})
    >>> run = fracx.run(model, order=0.9, t_end=1, params={"beta": [1, 2]}, analyses=[])
    >>> drawing.label("u", Results(run, "solution"))
    'prey $u$'
    """
    from fracx.drawing._style import can_draw

    name = results.swept.get(name, name) if name not in results.states else name
    words = results.config["model"].get("labels", {}).get(name, "time" if name == "t" else "")
    if not words or words == name or not can_draw(printable(words)):
        return symbol(name)
    return f"{text(shorten(words, 32))} {symbol(name)}"


def describe(results: Results, index: Sequence[int]) -> str:
    r"""Return what sets a member apart, as `Results.describe` does, but typeset.

    Parameters
    ----------
    results : fracx.plugin.Results
        What `Analysis.figures` was given.
    index : sequence of int
        The member's place along each sweep dimension.

    Returns
    -------
    str
        Each swept name with its value; "" if nothing is swept.

    Examples
    --------
    >>> from fracx import drawing
    >>> import fracx
    >>> from fracx.plugin import Results
    >>> model = fracx.Model({"u": "-beta*u"}, {"beta": 1}, {"u": 1}, labels={"u": "prey"})
    >>> run = fracx.run(model, order=0.9, t_end=1, params={"beta": [1, 2]}, analyses=[])
    >>> print(drawing.describe(Results(run, "solution"), (1,)))
    $\beta$ = 2
    """
    places = zip(results.swept.items(), index, strict=True)
    values = ((name, f"{results.data[dim].values[i]:.8g}") for (dim, name), i in places)
    return ", ".join(f"{symbol(name)} = {value.replace('-', '−')}" for name, value in values)
