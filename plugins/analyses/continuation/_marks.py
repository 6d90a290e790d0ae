"""The lines and markers of a bifurcation diagram, for equilibria and for cycles."""

from collections.abc import Iterator, Mapping
from itertools import groupby, pairwise
from typing import Any, NamedTuple

import numpy as np

from fracx import drawing
from fracx.plugin import FloatArray

from .._panels import OPAQUE_GAPS
from ._summary import KINDS

Arrays = Mapping[str, Any]

# With more events than this their letters would hide the branches, so only markers are drawn.
_MOST_LABELS = 12
# In points: a letter's distance from its event, the room that it needs, and the room beyond which
# the first free direction is as good as any.
_LABEL_OFFSET, _LEAST_ROOM, _AMPLE_ROOM = 9, 3, 5.5
# A step below this part of the param's size may be noise, as in the family of cycles of a centre.
_UPRIGHT = 1e-6


class Mark(NamedTuple):
    """How one kind of point is shown. One with no letter is hollow."""

    words: str
    marker: str
    colour: int
    letter: str = ""

    @property
    def style(self) -> dict[str, Any]:
        style = {"marker": self.marker, "color": drawing.COLOURS[self.colour], "zorder": 5}
        return style | {"linestyle": "none"} | ({} if self.letter else {"markerfacecolor": "white"})

    def draw(self, axes: Any, x: Any, y: Any) -> None:
        label = f"{self.words} ({self.letter})" if self.letter else self.words
        axes.plot(x, y, label=label, clip_on=False, **self.style)


MARKS = {
    "hopf": Mark(KINDS["hopf"], "o", 1, "H"),
    "fold": Mark(KINDS["fold"], "s", 2, "F"),
    "branch": Mark(KINDS["branch"], "D", 3, "B"),
    "pole": Mark(KINDS["pole"], "X", 4, "P"),
}
CYCLE_MARKS = {
    "fold": Mark("fold of cycles", "^", 2, "C"),
    "period_doubling": Mark("period doubling", "v", 4, "D"),
    "torus": Mark("torus point", "p", 5, "T"),
    "branch": Mark("branch point of cycles", "d", 3, "X"),
}
_END_MARKS = {
    "infinite_period": Mark("period without bound", "o", 0),
    "unresolved": Mark("unresolved beyond", "X", 0),
}

Spot = tuple[Mark, float, float]


def runs(labels: Any, stability: str) -> Iterator[tuple[int, slice]]:
    """Yield the runs of nodes with one stability. A step from an event is like its other end."""
    for branch, row in enumerate(labels):
        steps = (b if a == "marginal" else a for a, b in pairwise(row[row != ""]))
        start = 0
        for label, run in groupby(steps):
            stop = start + len(list(run))
            if label == stability:
                yield branch, slice(start, stop + 1)
            start = stop


def strokes(labels: Any, locations: FloatArray, stability: str) -> Iterator[tuple[int, slice]]:
    """Yield the `runs`, cut at folds: a line that doubles back would fill its own dashes' gaps."""
    for branch, nodes in runs(labels, stability):
        x = locations[branch, nodes]
        steps = np.diff(x)
        moving = np.flatnonzero(np.abs(steps) > _UPRIGHT * np.abs(x).max())
        folds = moving[1:][np.diff(np.sign(steps[moving])) != 0]
        for first, last in pairwise([0, *folds, len(steps)]):
            yield branch, slice(nodes.start + first, nodes.start + last + 1)


def draw_cycles(axes: Any, cycles: Arrays, *heights: FloatArray) -> list[Spot]:
    """Draw a result of `cycles`, and return its events on the last of the `heights`.

    Each height is by branch and node. Between two, the stable stretches are shaded.
    """
    locations, colour = cycles["location"], drawing.COLOURS[0]
    for stability in ("stable", "unstable", "undecided"):
        label = "cycle, stability undecided" if stability == "undecided" else f"{stability} cycle"
        style = {"color": colour, "label": label, **drawing.line_style(stability), **OPAQUE_GAPS}
        for branch, nodes in strokes(cycles["stability"], locations, stability):
            x, lines = locations[branch, nodes], [height[branch, nodes] for height in heights]
            for line in lines:
                axes.plot(x, line, zorder=2.5 + (stability == "stable"), **style)
            if stability == "stable" and len(lines) == 2:
                axes.fill_between(x, *lines, color=colour, alpha=0.12, linewidth=0)
    spots = []
    for mark, branch, node in _special_nodes(cycles):
        x, y = locations[branch, node], [height[branch, node] for height in heights]
        mark.draw(axes, [x] * len(y), y)
        spots += [(mark, x, y[-1])] if mark.letter else []
    return spots


def _special_nodes(cycles: Arrays) -> Iterator[tuple[Mark, int, int]]:
    locations = cycles["location"]
    events = (cycles[name] for name in ("kind", "event_branch", "event_location"))
    for kind, branch, location in zip(*events, strict=True):
        if kind:
            node = np.nanargmin(np.abs(locations[int(branch)] - location))
            yield CYCLE_MARKS[kind], int(branch), int(node)
    for branch, end in enumerate(cycles["branch_end"]):
        if end in _END_MARKS:
            yield _END_MARKS[end], branch, int(np.isfinite(locations[branch]).sum()) - 1


def write_letters(axes: Any, spots: list[Spot]) -> None:
    """Put each event's letter where it hides no line. Call it when the limits are set."""
    if not 0 < len(spots) <= _MOST_LABELS:
        return
    axes.get_ylim()  # Applies any pending autoscaling, which the transforms do not.
    to_axes = axes.transData + axes.transAxes.inverted()
    drawn = [line.get_xydata() for line in axes.lines]
    lines = np.vstack([_filled(to_axes.transform(line)) for line in drawn if len(line)])
    lines = lines[np.isfinite(lines).all(axis=1)]
    taken = np.nan_to_num(to_axes.transform([spot[1:] for spot in spots]))
    angles = np.radians([90, 45, 135, 0, 180, -45, -135, -90])
    offsets = _LABEL_OFFSET * np.column_stack([np.cos(angles), np.sin(angles)])
    points = 72 * axes.get_position().size * axes.figure.get_size_inches()
    distinct = {
        (mark.letter, *place): (x, y)
        for (mark, x, y), place in zip(spots, taken.round(3).tolist(), strict=True)
    }
    for (letter, *_), event in distinct.items():
        places = to_axes.transform(event) + offsets / points
        room = np.minimum(_room(places, lines, points), _room(places, taken, points) - _LEAST_ROOM)
        room = np.minimum(room, (np.minimum(places, 1 - places) * points).min(axis=1))
        if room[best := int(np.minimum(room, _AMPLE_ROOM).argmax())] > _LEAST_ROOM:
            text = {"textcoords": "offset points", "ha": "center", "va": "center_baseline"}
            axes.annotate(letter, event, offsets[best], fontsize="small", **text)
            taken = np.vstack([taken, places[best]])


def _filled(line: FloatArray) -> FloatArray:
    """Return a line's points, with more between them."""
    steps = np.linspace(0, len(line) - 1, 4 * len(line) if len(line) > _MOST_LABELS else len(line))
    return np.column_stack([np.interp(steps, np.arange(len(line)), part) for part in line.T])


def _room(places: FloatArray, others: FloatArray, points: FloatArray) -> FloatArray:
    return np.asarray(np.linalg.norm((places[:, None] - others) * points, axis=2).min(axis=1))
