"""Two-param diagrams of the papers' models: their cost, and their agreement with `equilibria`."""

from collections.abc import Iterator
from functools import partial

import numpy as np

import fracx
from benchmarks.timing import Goal, seconds
from fracx.plugin import Results
from fracx_plugins.analyses.bifurcation_curves._regions import Regions, pixels

CASES = [
    ("karthikeyan2023", {"theta": (0, 1), "order": (0.5, 1)}),
    ("karthikeyan2023", {"theta": (0, 0.95), "mu": (0, 0.15)}),
    ("djakaria2021", {"delta": (0, 0.4), "order": (0.5, 1)}),
    ("zulaikha2018", {"c": (0, 0.9), "order": (0.5, 1)}),
    ("rayungsari2023", {"b2": (0.2, 0.4), "m": (0, 1)}),
]
ORDER, SIDE = 0.94, 30


def measure() -> Iterator[Goal]:
    for model, spans in CASES:
        analysis = fracx.get_analysis("bifurcation_curves", spans=spans)
        call = partial(fracx.run, model, order=ORDER, solver=None, analyses=analysis)
        results, name = Results(call(), "bifurcation_curves"), f"{model} in {' and '.join(spans)}"
        yield Goal(f"seconds for the diagram of {name}", seconds(call), most=5)
        wrong = disagreements(model, spans, results)
        yield Goal(f"of {SIDE**2} grid points, those wrongly shaded for {name}", wrong, most=0)


def disagreements(model: str, spans: dict[str, tuple[float, float]], results: Results) -> int:
    """Count the grid points whose stable equilibria are not the usual ones of their shade."""
    (low, high), data = np.array([*spans.values()]).T, results.data
    lines = [
        (row[np.isfinite(row[:, 0])] - low) / (high - low) for row in data.curve_location.values
    ]
    codes = np.unique(data.stable_equilibria.values, return_inverse=True)[1]
    picture = Regions(lines).painted((data.sample_location.values - low) / (high - low), codes)
    parts = (np.arange(SIDE) + 0.41) / SIDE
    values = dict(zip(spans, (low + np.outer(parts, high - low)).T, strict=True))
    order = values.pop("order", ORDER)
    grid = fracx.run(model, order=order, params=values, solver=None, analyses="equilibria")
    found = grid["equilibria"].to_dataset()
    supports = found.support.where(found.stability == "stable").transpose(*spans, ...).values
    stable = np.array(
        [str(sorted(s for s in row if s == s)) for row in supports.reshape(SIDE**2, -1)]
    )
    shades = picture[pixels(np.array([[x, y] for x in parts for y in parts]))]
    usual = [np.unique(stable[shades == s], return_counts=True)[1].max() for s in set(shades)]
    return SIDE**2 - int(sum(usual))
