"""The two-param diagram: regions shaded by what is stable, and the curves over them."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from fracx import drawing
from fracx.plugin import FloatArray, Plot, Results

from ..continuation._marks import MARKS, Mark, write_letters
from . import _regions
from ._samples import NONE, UNDECIDED
from ._summary import CURVES, EVENTS, diagrams

_MOST_PANELS = 4
_EVENT_MARKS = {
    "cusp": Mark(EVENTS["cusp"], "^", 6, "CP"),
    "bogdanov_takens": Mark(EVENTS["bogdanov_takens"], "s", 6, "BT"),
    "generalized_hopf": Mark(EVENTS["generalized_hopf"], "o", 6, "GH"),
}
# Pale, so that the curves stand out, and of unlike lightness, so that they differ in grey too.
_FILLS = ("#B5D5EA", "#FAEBA8", "#B9AED6", "#CDE8CF", "#F2C4B3", "#86B4C9", "#D9C08C", "#E9D3E4")
_BLANKS = {NONE: "#FFFFFF", UNDECIDED: "#D9D9D9"}
_HOPF_DASHES = {"supercritical": "-", "subcritical": (0, (4, 1.5)), "undecided": (0, (1, 1))}
# A curve is a border where two colours meet within a square of so many pixels.
_BORDER_REACH = 5
_BORDER_WIDTH, _OTHER_WIDTH = 1.5, 0.6
# A stretch of undecided type within so many pixels is an event or an end, and is not shown.
_SHORT_STRETCH = 8


def figures(results: Results) -> Iterator[Plot]:
    shown, whole = diagrams(results, _MOST_PANELS)
    if not shown:
        return
    names = results.data["axis"].values.tolist()
    low, high = np.array([results.options["spans"][name] for name in names], float).T
    columns = min(len(shown), 2)
    rows = math.ceil(len(shown) / columns)
    size = (4.6, 3.7) if len(shown) == 1 else (6.8, 2.9 * rows)
    figure, panels = drawing.figure(rows, columns, size=size, squeeze=False)
    fills = _fills({text for _, arrays in shown for text in arrays["stable_equilibria"].tolist()})
    dotted = False
    for axes, (swept, arrays) in zip(panels.flat, shown, strict=False):
        dotted |= _draw(axes, arrays, low, high, fills)
        axes.set(xlabel=drawing.label(names[0], results), ylabel=drawing.label(names[1], results))
        axes.set_title(", ".join(f"{drawing.symbol(n)} = {value:g}" for n, value in swept.items()))
    for axes in panels.flat[len(shown) :]:
        axes.remove()
    drawing.legend(figure)
    caption = (
        f"Bifurcation curves in the plane of {' and '.join(names)}. Each region is shaded by the "
        "equilibria that are stable in it. A curve is bold where that changes across it."
    )
    if dotted:
        caption += " In a dotted region a border was not found: its colours hold at the dots."
    caption += f" {len(shown)} of the {whole} members are shown." * (len(shown) < whole)
    yield Plot("stability_regions", caption, figure)


def _fills(texts: set[str]) -> dict[str, Any]:
    from matplotlib import colormaps

    named = sorted(texts - {"", *_BLANKS}, key=lambda text: (text.count(";") + ("×" in text), text))
    colours: Any = _FILLS
    if len(named) > len(_FILLS):
        colours = (1 + colormaps["turbo"](np.linspace(0, 1, len(named)))) / 2
    blanks = {text: colour for text, colour in _BLANKS.items() if text in texts}
    return dict(zip(named, colours, strict=False)) | blanks


def _draw(
    axes: Any, arrays: Mapping[str, Any], low: FloatArray, high: FloatArray, fills: dict[str, Any]
) -> bool:
    """Draw one member, and say whether a region lacks a border, and so shows its samples."""

    def parts(places: FloatArray) -> FloatArray:
        return np.asarray((places[np.isfinite(places[:, 0])] - low) / (high - low))

    kinds = [kind for kind in arrays["curve_kind"] if kind]
    lines = [parts(places) for places in arrays["curve_location"][: len(kinds)]]
    regions, samples = _regions.Regions(lines), parts(arrays["sample_location"])
    codes = np.array([list(fills).index(text) for text in arrays["stable_equilibria"] if text])
    picture = regions.painted(samples, codes)
    _shade(axes, picture, low, high, fills)
    for group in (mixed := regions.mixed(samples, codes.tolist())):
        places = arrays["sample_location"][group].T
        axes.plot(*places, ".", color="0.25", markersize=2, label="sample")

    border = ndimage.maximum_filter(picture, _BORDER_REACH) != ndimage.minimum_filter(
        picture, _BORDER_REACH
    )
    for number in sorted(range(len(kinds)), key=lambda i: list(CURVES).index(kinds[i])):
        positions = _regions.along(lines[number])
        dense = _regions.at(lines[number], positions)
        types = _types(arrays["curve_criticality"][number], positions, dense)
        places, bold = low + dense * (high - low), border[_regions.pixels(dense)]
        _draw_curve(axes, kinds[number], places, types, bold)
    spots = []
    for kind, mark in _EVENT_MARKS.items():
        if len(places := arrays["location"][arrays["kind"] == kind]):
            mark.draw(axes, *places.T)
            spots += [(mark, x, y) for x, y in places]
    axes.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]))
    axes.spines[:].set_visible(True)
    write_letters(axes, spots)
    return bool(mixed)


def _shade(
    axes: Any, picture: NDArray[np.intp], low: FloatArray, high: FloatArray, fills: dict[str, Any]
) -> None:
    x, y = np.linspace(low, high, _regions.PIXELS).T
    for code, (text, colour) in enumerate(fills.items()):
        if (inside := picture == code).any():
            axes.contourf(x, y, inside.T, [0.5, 1.5], colors=[colour], zorder=0)
            words = {NONE: "no stable equilibrium", UNDECIDED: "stability undecided"}
            label = words.get(text, f"stable: {drawing.text(text)}")
            axes.fill([], [], facecolor=colour, edgecolor="0.5", linewidth=0.4, label=label)


def _types(stored: NDArray[Any], positions: FloatArray, dense: FloatArray) -> NDArray[Any]:
    """Return the type of Hopf point at each position. Very near a decided one, it is that."""
    before, after = stored[np.floor(positions).astype(int)], stored[np.ceil(positions).astype(int)]
    types = np.where(before == "undecided", after, before)
    if len(decided := np.flatnonzero(types != "undecided")):
        for i in np.flatnonzero(types == "undecided"):
            nearest = decided[np.abs(decided - i).argmin()]
            if np.abs(dense[i] - dense[nearest]).max() * _regions.PIXELS < _SHORT_STRETCH:
                types[i] = types[nearest]
    return types


def _draw_curve(
    axes: Any, kind: str, places: FloatArray, types: NDArray[Any], bold: NDArray[np.bool_]
) -> None:
    colour = drawing.COLOURS[MARKS[kind].colour] if kind in MARKS else "0.2"
    for found in dict.fromkeys(types.tolist()):
        style = {"color": colour, "linestyle": _HOPF_DASHES.get(found, "-")}
        words = f", {'type ' * (found == 'undecided')}{found}" * bool(found)
        axes.plot(np.nan, np.nan, linewidth=_BORDER_WIDTH, label=CURVES[kind] + words, **style)
        for width, chosen in ((_OTHER_WIDTH, ~bold), (_BORDER_WIDTH, bold)):
            drawn = ndimage.binary_dilation(chosen & (types == found))
            if drawn.any():
                axes.plot(*np.where(drawn[:, None], places, np.nan).T, linewidth=width, **style)
