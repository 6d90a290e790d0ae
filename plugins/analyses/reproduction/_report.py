"""Say and draw R₀, its matrices and its elasticities."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr

from fracx import drawing
from fracx.plugin import Caution, Finding, Plot, Results, Table

from .._bars import MOST_BARS, bar_panels, ranking, signed_bars
from .._next_generation import written
from ._options import read_split

# The members among which one is chosen to show in full.
_MEMBERS_READ = 64
_MOST_REMARKS = 4
_MOST_STATES = 12
# Up to so many members are marked on the curve, which is only straight lines between them.
_MOST_MARKED = 30


def summary(results: Results) -> Iterator[Finding]:
    index = _shown(results)
    if index is not None:
        yield from _member(results, index)
    for remark, count in results.counts("remark").most_common(_MOST_REMARKS):
        share = f"In {count:,} of {results.size:,} members: " if results.shape else ""
        yield Caution(share + remark)


def _shown(results: Results) -> tuple[int, ...] | None:
    """Return a member that has an R₀: one above 0, if there is any."""
    r0 = {index: results.at(index)["r0"].values.item() for index in results.sample(_MEMBERS_READ)}
    return max((index for index in r0 if r0[index] >= 0), key=lambda i: r0[i] > 0, default=None)


def _member(results: Results, index: tuple[int, ...]) -> Iterator[Finding]:
    found = results.at(index).compute()
    r0, names = found["r0"].item(), ", ".join(found["infected"].values.tolist())
    stability = found["stability"].item()
    state = {"marginal": "marginally stable", "undefined": "of unknown stability"}
    finding = f"R₀ = {r0:.7g}, and the equilibrium without {names} is "
    finding += "locally stable" if stability == "stable" else state.get(stability, stability)
    if results.shape:
        values = np.concatenate([slab["r0"].values.ravel() for slab in results.slabs("r0")])
        finding = (
            f"R₀ runs from {np.nanmin(values):.4g} to {np.nanmax(values):.4g}, and is above 1 in "
            f"{(values > 1).sum():,} of {results.size:,} members. At {results.describe(index)}, "
            f"which the rest describes, {finding}"
        )
    yield f"{finding}."
    if formula := found["formula"].item():
        yield f"R₀ = {formula}"
    yield f"It is taken at {_point(found['point'])}."
    yield _direction(found)
    yield from _split(results, index, found)
    if found["endemic_point"].notnull().any():
        yield f"A stable endemic equilibrium is at {_point(found['endemic_point'])}."
    elif r0 < 1 and stability == "stable":
        yield "R₀ < 1 speaks of small outbreaks only. `lyapunov` can prove that all die out."
    if (elasticity := found["elasticity"]).size:
        rows = [(row["param"].item(), row.item()) for row in elasticity[ranking(elasticity.values)]]
        title = "Elasticities: the change of R₀, in %, for 1% in each param"
        yield Table("elasticities", title, ["param", "elasticity"], rows)


def _point(point: xr.DataArray) -> str:
    parts = [f"{entry['state'].item()} = {entry.item():.7g}" for entry in point[:_MOST_STATES]]
    return ", ".join(parts) + (", …" if point.size > _MOST_STATES else "")


def _direction(found: xr.Dataset) -> str:
    direction, name = found["direction"].item(), found["threshold_param"].item()
    if not name:
        return (
            "No param was found that brings R₀ to 1, so the bifurcation's direction is undecided."
        )
    where = f"R₀ = 1 at {name} = {found['threshold_value'].item():.7g}"
    if np.isnan(found["threshold_value"].item()):
        where = f"R₀ = 1 is reached by scaling {name} together"
    if direction != "undecided":
        return f"{where}, and the bifurcation there is {direction}."
    return (
        f"{where}. The direction is undecided: no single endemic branch starts there, as in an "
        "outbreak without births, or the terms of second order don't settle its side."
    )


def _split(results: Results, index: tuple[int, ...], found: xr.Dataset) -> Iterator[Finding]:
    """Yield the new infections, and the entries of F and V that are not 0."""
    member, names = results.member(index), found["infected"].values.tolist()
    if member is None:
        return
    split = read_split(member, names, results.options.get("new_infections"))
    rates = (
        f"{written(rate)} into {x}" for x, rate in zip(names, split.new, strict=True) if rate != 0
    )
    yield f"New infections: {'; '.join(rates)}."
    rows = [
        (f"{letter}[{names[i]}, {names[j]}]", written(matrix[i, j]), float(values[i, j]))
        for letter, matrix in (("F", split.f), ("V", split.v))
        for values in [found[f"{letter.lower()}_matrix"].values]
        for (i, j) in sorted(matrix.todok())
    ]
    yield Table(
        "next_generation", "F and V, without their zeros", ["entry", "formula", "value"], rows
    )


def figures(results: Results) -> Iterator[Plot]:
    if (index := _shown(results)) is None:
        return
    elasticity = results.at(index)["elasticity"].compute()
    elasticity = elasticity[ranking(elasticity.values)[:MOST_BARS]]
    if (elasticity := elasticity[np.abs(elasticity.values) > 0]).size:
        which = f" The member has {results.describe(index)}." if results.shape else ""
        caption = "The elasticity of R₀ by each param that moves it: its change in %, for 1%."
        yield Plot("elasticities", caption + which, _bars(elasticity))
    if len(results.shape) == 1 and results.size > 1:
        (dim,) = results.swept
        caption = f"R₀ over {results.swept[dim]}. The dotted line is the threshold."
        yield Plot("reproduction_number", caption, _curve(results, dim))


def _bars(elasticity: xr.DataArray) -> Any:
    figure, (axes,) = bar_panels(elasticity["param"].values.tolist())
    bars = signed_bars(axes, elasticity.values)
    labels = [f"{value:+.3g}".replace("-", "−", 1) for value in elasticity.values]
    axes.bar_label(bars, labels, padding=2, fontsize="small")
    reach = 1.45 * np.abs(elasticity.values).max()
    axes.set(xlim=(-reach, reach), xlabel="elasticity of $R_0$")
    return figure


def _curve(results: Results, dim: str) -> Any:
    r0 = results.data["r0"].sortby(dim).compute()
    figure, axes = drawing.figure()
    axes.axhline(1, color="0.4", linewidth=0.8, linestyle=":")
    axes.plot(r0[dim], r0, color=drawing.COLOURS[0], marker="." if r0.size <= _MOST_MARKED else "")
    axes.set(xlabel=drawing.label(dim, results), ylabel="$R_0$")
    return figure
