"""Models, an awkward analysis, and checks on a figure's layout, for the tests of the report."""

import itertools
from dataclasses import dataclass

import numpy as np

import fracx
from fracx import drawing
from fracx.plugin import Caution, Plot, Table, Variable

CIRCLE = fracx.Model({"x": "w*y", "y": "-w*x"}, {"w": 1}, {"x": 0, "y": 1})
DECAY = fracx.Model({"x": "-k*x"}, {"k": 1}, {"x": 1})
# At order 1 it blows up at t = 1/a.
BLOW_UP = fracx.Model({"x": "a*x^2"}, {"a": 1}, {"x": 1})
MARKUP = r"=1+1 <script>document.title='run'</script> [red]$\oops{$ 5% & :smile:"
MARKED_UP = fracx.Model(
    {"x": "y", "y": "-x"},
    initial={"x": 1, "y": 0},
    name=MARKUP,
    description=MARKUP,
    reference=MARKUP,
    labels={"x": r"$\oops{$ costs \$", "y": "_<b>y</b>"},
)


@dataclass(frozen=True)
class Awkward(fracx.Analysis):
    """Fails above k = 2, and raises halfway through its summary and its figures."""

    name = "awkward"
    variables = {"twice": Variable("twice k")}

    def analyse(self, member):
        if member.params["k"] > 2:
            raise ValueError("k is [bold]large\x1b[2J")
        return {"twice": 2 * member.params["k"]}

    @classmethod
    def summary(cls, results):
        yield "A first finding."
        yield Table("../escape", "Twice", ["k", "twice"], [[1.0, np.float64(1 / 3)]])
        yield Caution("Mind the gap.")
        raise KeyError("lost")

    @classmethod
    def figures(cls, results):
        for name, label in (("time_series", "fine"), ("unparsable", r"$\oops$")):
            figure, axes = drawing.figure(size=(2, 1.5))
            axes.set_xlabel(label)
            yield Plot(name, "A panel.", figure)
        raise KeyError("gone")


def lines(figure, label):
    return [line for axes in figure.axes for line in axes.lines if line.get_label() == label]


def assert_well_laid_out(figure):
    """Every panel has data, and no panel, label or legend is clipped or covers another."""
    figure.draw_without_rendering()
    assert all(axes.has_data() for axes in figure.axes)
    boxes = [legend.get_window_extent() for legend in figure.legends]
    for axes in figure.axes:
        if axes.name == "3d":
            boxes += [a.label.get_window_extent() for a in (axes.xaxis, axes.yaxis, axes.zaxis)]
        else:
            boxes.append(axes.get_tightbbox())
    page = figure.bbox.padded(1)
    assert all(page.contains(*box.min) and page.contains(*box.max) for box in boxes)
    assert not any(a.overlaps(b) for a, b in itertools.combinations(boxes, 2))
