"""Every figure of a run: the solution's, which are drawn here, and each analysis's own."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import partial

import numpy as np
from matplotlib.figure import Figure

from fracx import drawing
from fracx._contracts.analysis import Analysis
from fracx._contracts.findings import Caution, Plot
from fracx._contracts.results import Results
from fracx._figures import series
from fracx._figures.curves import Curve, choose, curves_of, notes
from fracx._figures.portrait import portrait, share_a_field
from fracx._summary.groups import analysis_of, ask, blame
from fracx._text import file_name
from fracx.drawing._style import house_style

# A sweep is drawn whole up to the first number, and else by a sample of the second. Orbits that
# differ only in their start share one portrait, which has room for the third.
_ALL_MEMBERS = 9
_SAMPLE = 6
_STARTS = 25

Source = Callable[[], Iterable[Plot]]


def sources(groups: Mapping[str, Results]) -> dict[str, Source]:
    """Return what draws each group's figures."""
    found: dict[str, Source] = {}
    for name, results in groups.items():
        if name == "solution":
            found[name] = partial(solution_plots, results)
        elif analysis := analysis_of(name):
            found[name] = partial(_if_computed, analysis, results)
    return found


def _if_computed(analysis: type[Analysis], results: Results) -> Iterable[Plot]:
    computed = any((slab["status"].values == "ok").any() for slab in results.slabs("status"))
    return ask(analysis, "figures", results) if computed else ()


def collect(sources: Mapping[str, Source]) -> tuple[list[Plot], list[Caution]]:
    """Return the plots under names fit for files, and what went wrong in drawing them."""
    plots: list[Plot] = []
    cautions = []
    for group, source in sources.items():
        try:
            with house_style(), np.errstate(all="ignore"):
                for name, caption, figure in source():
                    if not isinstance(figure, Figure):
                        raise TypeError(f"the plot '{name}' holds no matplotlib figure")
                    name = file_name(name, group, [plot.name for plot in plots])
                    plots.append(Plot(name, str(caption), figure))
        except Exception as error:
            cautions.append(blame(f"The figures of {group} could not all be drawn", error))
    return plots, cautions


def solution_plots(results: Results) -> Iterator[Plot]:
    if "trajectory" in results.data:
        most = _ALL_MEMBERS if results.size <= _ALL_MEMBERS else _SAMPLE
        if curves := curves_of(results, choose(results, most)):
            yield from _series_plots(curves)
            if results.size > most and share_a_field(results):
                curves = curves_of(results, choose(results, _STARTS))
            if len(results.states) <= series.MOST_PANELS and (made := portrait(curves)):
                figure, (subject, *remarks) = made
                yield Plot("phase_portrait", _caption(subject, curves, remarks), figure)
    if len(results.shape) == 2 and len(results.counts("status")) > 1:
        yield _status_map(results)


def _series_plots(curves: Sequence[Curve]) -> Iterator[Plot]:
    states = curves[0].results.states
    many = len(states) > series.MOST_PANELS
    shown = series.spread(states, _SAMPLE) if many else states
    subject = f"{len(shown)} of the {len(states):,} states" if many else "The solution"
    caption = _caption(f"{subject} against time", curves)
    yield Plot("time_series", caption, series.time_series(curves, shown))
    if many and len(curves[0].times) > 1:
        figure, scaled = series.all_states(curves[0])
        subject = f"Every state against time{', each on a scale of its own' if scaled else ''}"
        yield Plot("all_states", _caption(subject, curves[:1]), figure)


def _caption(subject: str, curves: Sequence[Curve], remarks: Sequence[str] = ()) -> str:
    results = curves[0].results
    if len(curves) == 1 and results.swept:
        subject += f", at {results.describe(curves[0].index)}"
    elif len(curves) < results.size:
        subject += f", for {len(curves)} of the {results.size:,} members"
    return " ".join([f"{subject}.", *remarks, *notes(curves)])


def _status_map(results: Results) -> Plot:
    figure, axes = drawing.figure()
    y, x = results.swept
    blue, red, _, pink, *_ = drawing.COLOURS
    colours = {"ok": blue, "diverged": red, "stalled": pink}
    drawing.category_map(axes, results.data[x], results.data[y], results.data["status"].T, colours)
    axes.set(xlabel=drawing.label(x, results), ylabel=drawing.label(y, results))
    drawing.legend(figure)
    return Plot("solution_status", "How each member's solve ended.", figure)
