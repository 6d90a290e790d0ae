"""The findings of the group `solution`: where the members end, and which did not get there."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from fracx._contracts.findings import Caution, Finding, Table
from fracx._contracts.results import Results
from fracx._text import cell, listed, setting, shorten

if TYPE_CHECKING:
    import xarray as xr

_MOST_ROWS = 12
_MOST_STATES = 8
_MOST_MESSAGES = 3
_STOPS = {
    "diverged": "diverged",
    "stalled": "stalled",
    "undefined": "became undefined",
}


def share(count: int, results: Results) -> str:
    """Return the subject of a sentence about some of the members."""
    if results.size == 1:
        return "The member"
    return (
        f"All {count:,} members"
        if count == results.size
        else f"{count:,} of {results.size:,} members"
    )


def example(results: Results, slab: "xr.Dataset", place: Iterable[Any]) -> str:
    """Return " (such as theta = 0.3)" for a place in a slab; nothing if nothing is swept."""
    places = zip(results.swept.items(), place, strict=True)
    values = ", ".join(f"{name} = {slab[dim].values[i]:.10g}" for (dim, name), i in places)
    return f" (such as {values})" if values else ""


def end_time(results: Results) -> float:
    if "t_end" in results.config:
        return float(results.config["t_end"])
    from fracx._grid.times import Times

    return float(Times(1, 2, results.config["t_eval"]).values[-1])


def summary(results: Results, statuses: Counter[str]) -> Iterator[Finding]:
    solver, solved = results.config["solver"], statuses["ok"]
    step = f" at step {setting(solver['step'])}" if solver.get("step") else ""
    how = f"to t = {end_time(results):.10g} by {solver['name']}{step}"
    kept = "trajectory" in results.data
    if solved and results.size == 1:
        yield f"Solved {how}{', ending at ' + _end(results) if kept else ''}."
    elif solved:
        yield f"{share(solved, results)} {'was' if solved == 1 else 'were'} solved {how}."
        if kept and results.size <= _MOST_ROWS and len(results.states) <= _MOST_STATES:
            yield _ends(results)
    for status in ("ok", *_STOPS):
        said = messages(results, status) if statuses[status] else Messages([], 0)
        if status != "ok" and statuses[status]:
            yield _stopped(results, status, statuses[status], said.members < statuses[status])
        for who, message in said.commonest:
            text = message if results.size == 1 else f"{who}: {message}"
            yield text if status == "ok" else Caution(text)
        if said.others:
            yield f"{said.others:,} more have other messages: see the variable message."


class Messages(NamedTuple):
    """Who has each of the commonest messages, how many members have any, and how many another."""

    commonest: list[tuple[str, str]]
    members: int
    others: int = 0


def messages(results: Results, status: str) -> Messages:
    """Return the messages of the members with a status."""
    counts: Counter[str] = Counter()
    examples: dict[str, str] = {}
    for slab in results.slabs("status", "message"):
        texts = slab["message"].values
        concerned = (slab["status"].values == status) & (texts != "")
        found = Counter(texts[concerned].tolist())
        counts.update(found)
        for message, _ in found.most_common(_MOST_MESSAGES):
            place = np.argwhere(concerned & (texts == message))[0]
            examples.setdefault(message, example(results, slab, place))
    commonest = counts.most_common(_MOST_MESSAGES)
    rows = [
        (share(n, results) + examples.get(text, ""), shorten(text, 400)) for text, n in commonest
    ]
    return Messages(rows, counts.total(), counts.total() - sum(n for _, n in commonest))


def _end(results: Results) -> str:
    last = results.data["trajectory"].isel(time=-1).values.ravel()
    values = [f"{state} = {cell(value)}" for state, value in zip(results.states, last, strict=True)]
    return listed(values, _MOST_STATES)


def _ends(results: Results) -> Table:
    data = results.data[["trajectory", "status"]].isel(time=-1).compute()
    status = data["status"].values
    flagged = bool((status != "ok").any())
    rows = [
        [
            *(data[dim].values[i] for dim, i in zip(results.swept, index, strict=True)),
            *data["trajectory"].values[index],
            *([status[index]] if flagged else []),
        ]
        for index in np.ndindex(results.shape)
    ]
    columns = [*results.swept.values(), *results.states, *(["status"] if flagged else [])]
    return Table("final_states", f"States at t = {end_time(results):.10g}", columns, rows)


def _stopped(results: Results, status: str, count: int, advise: bool) -> Caution:
    first, last, who = np.inf, -np.inf, ""
    for slab in results.slabs("status", "t_stop"):
        times = np.where(slab["status"].values == status, slab["t_stop"].values, np.nan)
        if np.isnan(times).all():
            continue
        last = max(last, np.nanmax(times))
        if np.nanmin(times) < first:
            first = np.nanmin(times)
            who = example(results, slab, np.unravel_index(np.nanargmin(times), times.shape))
    early, late = f"{first:.6g}", f"{last:.6g}"
    when = f"at t = {early}" if early == late else f"between t = {early} and {late}"
    who = who.replace("such as ", "") if count == 1 else who
    subject = "The solution" if results.size == 1 else share(count, results) + who
    return Caution(
        f"{subject} {_STOPS[status]} {when}, and {'is' if count == 1 else 'are'} NaN from then on."
        f"{' ' + _advice(status, results.config) if advise else ''}"
    )


def _advice(status: str, config: Mapping[str, Any]) -> str:
    step = config["solver"].get("step")
    smaller = f"a smaller solver.step than {setting(step)}, or the default solver"
    if status == "diverged":
        if step:
            return (
                f"A step that is too long can cause this: try {smaller}. "
                "If it stays, the model itself blows up."
            )
        return "The model blows up: check the signs and params, or end earlier with t_end."
    if status == "undefined":
        cause = "A formula had no value"
        if "function" in config["model"]:
            cause = "The function returned NaN, or raised a ValueError or an ArithmeticError"
        mend = (
            f"Try {smaller}; or guard"
            if step
            else "If a state comes to rest at 0, give the model domain: nonnegative. Else guard"
        )
        return (
            f"{cause}, as with a division by zero or the root or logarithm of a "
            f"negative number. {mend} it, as in sqrt(max(x, 0))."
        )
    if step:
        return f"The solver could not go on: try {smaller}."
    limit = config["solver"].get("max_steps")
    budget = f"It may have used up solver.max_steps={limit}: raise that first. " if limit else ""
    return (
        f"The solver could not go on at its tolerance. {budget}"
        "Look there for a singularity, or a very short pulse."
    )
