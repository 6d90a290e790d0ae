"""Say and draw which values the solution depends on most."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr

from fracx import drawing
from fracx.plugin import Caution, Finding, Plot, Results, Table

# The members that the summary reads: each holds a gradient at every time.
_MEMBERS_READ = 64
# The columns of the table and the panels of the figure, for the first states.
_MOST_STATES = 6
# The curves in a panel, for the names with most influence. More could not be told apart.
_MOST_CURVES = 6
_NAMES_LISTED = 8


def summary(results: Results) -> Iterator[Finding]:
    if not (members := _members(results)):
        return
    found = results.at(members[0]).compute()
    influence = found["influence"].isel(wrt=_ranking(found))
    if influence.notnull().any():
        top = influence.isel(wrt=0)
        state = top.idxmax("state").item()
        where = f"At {results.describe(members[0])}, the" if results.shape else "The"
        yield (
            f"{where} solution is most sensitive to {top['wrt'].item()}: to first order, a change "
            f"of 1% in it moves {state} by up to {top.max().item():.3g}% of its largest value."
        )
        shown = influence.isel(state=slice(_MOST_STATES)).transpose("wrt", "state")
        yield Table(
            "sensitivity_influence",
            "Influence: the largest change in each state, in % of its largest value, for 1%",
            ["name", *shown["state"].values.tolist()],
            [(row["wrt"].item(), *row.values.tolist()) for row in shown],
        )
    if names := found["wrt"].values[found["gradient_basis"].values == "differences"].tolist():
        yield (
            f"For {_listed(names)} the gradient comes from differences of precise solves, since "
            "the variational equations do not hold or can't be solved."
        )
    for index in members:
        gaps = results.at(index)["gradient"].isnull().any("state").compute()
        if gaps.any():
            where = f" at {results.describe(index)}" if results.shape else ""
            names = gaps["wrt"].values[gaps.any("time").values].tolist()
            times = gaps["time"].values[gaps.any("wrt").values]
            yield Caution(
                f"The gradient by {_listed(names)} is NaN{where} at {len(times):,} of the times, "
                f"first at t = {times[0]:.6g}. There the solution has ended, has no derivative "
                "(as at a switch), is too sensitive to follow (as in chaos), or takes more steps "
                "than differences may spend (solver.max_steps allows more)."
            )
            break


def figures(results: Results) -> Iterator[Plot]:
    if not (members := _members(results)):
        return
    found = results.at(members[0]).compute()
    if found["gradient"].isnull().all():
        return
    which = f" The member has {results.describe(members[0])}." if results.shape else ""
    chosen = " with most influence" if found.sizes["wrt"] > _MOST_CURVES else ""
    yield Plot(
        "sensitivity",
        f"The gradient ∂y/∂p of each state y, for the values p{chosen}. Each is multiplied by |p|, "
        f"unless p is 0, so that all have the state's unit.{which}",
        _curves(results, found.isel(wrt=_ranking(found)[:_MOST_CURVES])),
    )


def _members(results: Results) -> list[tuple[int, ...]]:
    indices = results.sample(_MEMBERS_READ)
    return [index for index in indices if results.at(index)["status"].values.item() == "ok"]


def _ranking(found: xr.Dataset) -> Any:
    return np.argsort(-found["influence"].fillna(-1).max("state").values, stable=True)


def _curves(results: Results, found: xr.Dataset) -> Any:
    states = found["state"].values[:_MOST_STATES].tolist()
    columns = 1 if len(states) == 1 else 2 if len(states) in (2, 4) else 3
    figure, panels = drawing.figure(-(-len(states) // columns), columns, squeeze=False)
    scaled = found["gradient"] * abs(found["value"]).where(found["value"] != 0, 1)
    for axes, state in zip(panels.flat, states, strict=False):
        axes.axhline(0, color="0.8", linewidth=0.6)
        for name, colour in zip(found["wrt"].values.tolist(), drawing.COLOURS, strict=False):
            curve = scaled.sel(state=state, wrt=name)
            axes.plot(curve["time"], curve, color=colour, label=drawing.symbol(name), linewidth=1.1)
        change = f"$|p|\\,\\partial${drawing.symbol(state)}$/\\partial p$"
        axes.set(xlabel=drawing.label("t", results), ylabel=change)
    for axes in panels.flat[len(states) :]:
        axes.remove()
    drawing.legend(figure)
    return figure


def _listed(names: list[str]) -> str:
    more = f" and {len(names) - _NAMES_LISTED:,} more" if len(names) > _NAMES_LISTED else ""
    return ", ".join(names[:_NAMES_LISTED]) + more
