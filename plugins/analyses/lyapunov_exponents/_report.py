"""The summary and the figures of `lyapunov_exponents`."""

from collections import Counter
from collections.abc import Iterator
from typing import Any

import numpy as np

from fracx import drawing
from fracx.plugin import Caution, Finding, Plot, Results, Table

# A larger sweep gets no table of members, and a longer axis is thinned: neither could be read.
_MOST_ROWS, _MOST_DRAWN = 200, 2000
# The exponents that get a panel each, and the members whose running estimates share one.
_MOST_MODES, _MOST_MEMBERS = 4, 4
_MARKS = {
    "yes": {"label": "chaotic", "color": drawing.COLOURS[1], "marker": "o"},
    "no": {"label": "not chaotic", "color": drawing.COLOURS[0], "marker": "s"},
    "undecided": {"label": "undecided", "color": "0.5", "marker": "x"},
}


def summary(results: Results) -> Iterator[Finding]:
    yield from _sweep(results) if results.shape else _one_member(results)
    errors = [
        (np.isfinite(slab["error"].values).any(), np.isinf(slab["error"].values).any())
        for slab in results.slabs("error")
    ]
    measured, unresolved = np.any(errors, axis=0)
    if measured and _has_memory(results):
        yield (
            "Below order 1 perturbations decay as a power of t, whose exponent is 0. An exponent "
            "that is not positive beyond its error means only that no exponential growth was "
            "seen: it is no rate of decay, and does not tell an equilibrium from a cycle."
        )
    if unresolved:
        yield Caution(
            "An exponent whose error is inf is too fast for the steps that this horizon allows, "
            "and may be far more negative than shown. Shorten t_end, or lower count."
        )


def _has_memory(results: Results) -> bool:
    """Say whether an order of some member is below 1."""
    order = results.config["order"]
    by_state = isinstance(order, dict) and set(order) == set(results.states)
    fixed = [q for q in (order.values() if by_state else [order]) if isinstance(q, int | float)]
    names = {"order", *(f"order_{state}" for state in results.states)}
    swept = [results.data[dim].values.min() for dim, name in results.swept.items() if name in names]
    return bool(min(fixed + swept) < 1)


def _one_member(results: Results) -> Iterator[Finding]:
    data = results.data.compute()
    chaotic, reason = data["chaotic"].item(), data["reason"].item()
    verdict = f"Chaotic: {chaotic}. {reason[:1].upper()}{reason[1:]}."
    yield Caution(verdict) if chaotic == "undecided" else verdict
    if np.isfinite(data["exponent"].values).all():
        pairs = zip(data["exponent"].values.tolist(), data["error"].values.tolist(), strict=True)
        rows = [(f"λ{number}", *pair) for number, pair in enumerate(pairs, 1)]
        yield Table("lyapunov_exponents", "Lyapunov exponents", ["name", "exponent", "error"], rows)


def _sweep(results: Results) -> Iterator[Finding]:
    counts = results.counts("chaotic")
    yield "Chaotic: " + ", ".join(f"{n} {word}" for word, n in counts.most_common()) + "."
    if results.size <= _MOST_ROWS:
        data = results.data[["chaotic", "exponent", "error"]].isel(mode=0).compute()
        rows = [
            [
                *(data[dim].values[i].item() for dim, i in zip(results.swept, index, strict=True)),
                data["chaotic"].values[index],
                *(_cell(data[name].values[index]) for name in ("exponent", "error")),
            ]
            for index in results.sample(_MOST_ROWS)
            if data["chaotic"].values[index]
        ]
        columns = [*results.swept.values(), "chaotic", "exponent", "error"]
        yield Table("lyapunov_exponents", "The largest Lyapunov exponent", columns, rows)
    reasons: Counter[str] = Counter()
    for slab in results.slabs("chaotic", "reason"):
        reasons.update(slab["reason"].values[slab["chaotic"].values == "undecided"].tolist())
    for reason, count in reasons.most_common():
        yield Caution(f"Undecided in {count:,} of {results.size:,} members: {reason}.")


def _cell(value: float) -> float | str:
    return "" if np.isnan(value) else float(value)


def figures(results: Results) -> Iterator[Plot]:
    yield from _running(results)
    if max(results.shape, default=1) > 1:
        yield from _over_sweep(results)


def _mode_panels(results: Results, across: str) -> tuple[Any, list[Any]]:
    """Return a figure with a panel to each exponent, since their sizes differ widely."""
    modes = min(results.data.sizes["mode"], _MOST_MODES)
    figure, grid = drawing.figure(modes, sharex=True, squeeze=False)
    panels = list(grid.flat)
    for number, axes in enumerate(panels, 1):
        axes.set_ylabel(rf"exponent $\lambda_{number}$")
    figure.align_ylabels(panels)
    panels[0].axhline(0, color="0.6", linewidth=0.6, zorder=0)
    panels[-1].set_xlabel(drawing.label(across, results))
    return figure, panels


def _running(results: Results) -> Iterator[Plot]:
    members = {index: results.at(index).compute() for index in results.sample(_MOST_MEMBERS)}
    members = {i: data for i, data in members.items() if np.isfinite(data["exponent"].values).all()}
    if not members:
        return
    figure, panels = _mode_panels(results, "t")
    for (index, data), colour in zip(members.items(), drawing.COLOURS, strict=False):
        times, label = data["horizon"].values, drawing.describe(results, index)
        for mode, axes in enumerate(panels):
            running, error = data["running_exponent"].values[:, mode], data["error"].values[mode]
            axes.plot(times, running, color=colour, label=label)
            if np.isfinite(error):
                axes.errorbar(times[-1], running[-1], error, color=colour, capsize=2.5)
    drawing.legend(figure)
    caption = (
        "The Lyapunov exponents as measured from a fifth of the horizon up to t. "
        "The bar is the error of the result."
    )
    yield Plot("lyapunov_exponents_running", caption, figure)


def _over_sweep(results: Results) -> Iterator[Plot]:
    """Draw along the longest sweep dimension, at the middle of any others."""
    sizes = results.data.sizes
    along = max(results.swept, key=lambda dim: sizes[dim])
    fixed = {dim: sizes[dim] // 2 for dim in results.swept if dim != along}
    thinned = {along: slice(None, None, -(-sizes[along] // _MOST_DRAWN))}
    data = results.data[["exponent", "error", "chaotic"]].isel({**fixed, **thinned})
    data = data.compute().sortby(along)
    if not np.isfinite(data["exponent"].values).any():
        return
    figure, panels = _mode_panels(results, along)
    x = data[along].values
    for mode, axes in enumerate(panels):
        exponent, error = data["exponent"].values[:, mode], data["error"].values[:, mode]
        error = np.where(np.isfinite(error), error, np.nan)
        axes.vlines(x, exponent - error, exponent + error, color="0.75", linewidth=0.8)
        for word, style in _MARKS.items():
            if (chosen := (data["chaotic"].values == word) & np.isfinite(error)).any():
                size = 3.5 if len(x) < 60 else 1.5
                axes.plot(x[chosen], exponent[chosen], linestyle="none", markersize=size, **style)
    drawing.legend(figure)
    where = "".join(f", at {results.swept[dim]} = {data[dim].item():.8g}" for dim in fixed)
    caption = (
        f"The Lyapunov exponents over {results.swept[along]}{where}, with their errors. "
        "One whose error is unknown is left out."
    )
    yield Plot("lyapunov_exponents_sweep", caption, figure)
