"""What `fracx compare` prints and writes."""

import itertools
import json
import os
import shlex
import time
from collections.abc import Iterator, Mapping, Sequence
from functools import partial, reduce
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from fracx._compare.align import Side, align
from fracx._compare.differences import (
    Difference,
    differences,
    differing_settings,
    holders,
    matched,
    padded,
    pairing,
)
from fracx._compare.overlay import overlay_plots
from fracx._compare.stack import open_runs
from fracx._contracts.config import holder
from fracx._contracts.findings import Caution, Finding, Plot, Table
from fracx._errors import InputError
from fracx._figures.figures import Source, collect, sources
from fracx._report.content import Page
from fracx._report.page import write_page
from fracx._store.folder import Folder
from fracx._store.report_files import has_report
from fracx._store.runs import as_run, folder_of
from fracx._summary.groups import Section, adjusters, groups_of, sections
from fracx._summary.terminal import show_sections
from fracx._text import cell, listed

# Larger runs are compared on a sample of their members, so that the command stays quick.
_MOST_BYTES = 200_000_000
# Swept values are matched to this many decimals when sampling, so that 0.1 + 0.2 meets 0.3.
_DECIMALS = 12
# What keeps the page readable: the entries of a variable that is shown in full, and the runs whose
# analyses' figures are included.
_MOST_ENTRIES = 24
_MOST_RUNS_IN_FULL = 4


def show_comparison(
    paths: Sequence[str], out: str | None = None, states: Mapping[str, str] | None = None
) -> Path:
    """Print how stored runs differ, write that as a page into `out`, and return the page's path."""
    runs, folder = open_runs(paths), _destination(out)
    sampled = _sampled(runs)
    sides = [Side.of(name, run) for name, run in sampled.items()]
    remarks, changes = align(sides, states or {})
    changes += [
        f"{name} is large, so {_size(sampled[name]):,} of its {_size(run):,} members, spread over "
        "the grid, are compared. Others may differ more."
        for name, run in runs.items()
        if _size(sampled[name]) < _size(run)
    ]
    aligned = [*remarks] or ["The runs have the same times, states and members."]
    findings = [
        Section("settings", list(_settings(sides))),
        Section("alignment", [*aligned, *pairing(sides), *map(Caution, changes)]),
        Section("results", list(_results(sides))),
    ]
    own = _own_findings(runs)
    title = f"Comparison of {listed(list(runs))}"
    warned = (Section(name, [f for f in found if isinstance(f, Caution)]) for name, found in own)
    show_sections(title, [*findings, *warned], first_rows=20)
    plots, cautions = collect(
        {"the comparison": partial(overlay_plots, sides), **_own_figures(runs)}
    )
    renames = [f"--states={old}={new}" for old, new in (states or {}).items()]
    page = Page(
        title=title,
        findings=[*findings, *own],
        models=list({_equations(side): side.config for side in sides}.values()),
        plots=plots,
        cautions=cautions,
        command=shlex.join(["fracx", "compare", *(_seen_from(folder, p) for p in paths), *renames]),
        remark="Run it in this report's folder.",
    )
    return write_page(page, folder)


def _seen_from(folder: Path, run: str | os.PathLike[str]) -> str:
    try:
        return os.path.relpath(folder_of(run).resolve(), folder.resolve())
    except ValueError:  # on another drive
        return folder_of(run).name


def _destination(out: str | None) -> Path:
    if out is None:
        stem = f"runs/compare-{time.strftime('%Y%m%d-%H%M%S')}"
        names = itertools.chain([stem], (f"{stem}-{number}" for number in itertools.count(2)))
        out = next(name for name in names if not os.path.lexists(name))
    folder = Folder(out)
    if os.path.lexists(folder.data):
        raise InputError(f"out: {out} holds a run, whose report would be lost. Give a new folder.")
    if not has_report(folder.path):
        folder.check(overwrite=False)
    return Path(os.path.expanduser(out))


def _size(run: xr.DataTree) -> int:
    return int(next(iter(run.children.values()))["status"].size)


def _sampled(runs: Mapping[str, xr.DataTree]) -> dict[str, xr.DataTree]:
    """Return the runs, thinned alike along each sweep if they are too large to load quickly."""
    swept = {name: json.loads(run.attrs["swept"]) for name, run in runs.items()}
    axes = {n: {what: runs[n].coords[dim].values for dim, what in swept[n].items()} for n in runs}
    excess = len(runs) * max(run.nbytes for run in runs.values()) / _MOST_BYTES
    if excess <= 1:
        return dict(runs)
    factor = excess ** (1 / max(1, *map(len, swept.values())))
    configs = [json.loads(run.attrs["config"]) for run in runs.values()]
    sampled = {}
    for name, run in runs.items():
        kept = {}
        for dim, what in swept[name].items():
            own = axes[name][what].round(_DECIMALS)
            shared = reduce(
                np.intersect1d, [a[what].round(_DECIMALS) for a in axes.values() if what in a]
            )
            pool = shared if len(shared) else own
            count = max(1, int(len(own) / factor))
            chosen = pool[np.linspace(0, len(pool) - 1, count).round().astype(int)]
            values = (place.get(key) for place, key in (holder(c, what) for c in configs))
            fixed = np.round([value for value in values if isinstance(value, float)], _DECIMALS)
            kept[dim] = np.flatnonzero(np.isin(own, [*chosen, *fixed]))
        sampled[name] = as_run(run.isel(kept))
    return sampled


def _settings(sides: Sequence[Side]) -> Iterator[Finding]:
    for side in sides:
        if adjusting := adjusters(side.config):
            yield f"{side.name}'s settings are only a start: {listed(adjusting)} changes some."
    if not (settings := differing_settings(sides)):
        yield "The runs have the same settings."
        return
    yield f"The runs differ in {listed(list(settings))}."
    rows = [[key, *values] for key, values in settings.items()]
    yield Table("settings", "Settings that differ", ["key", *(side.name for side in sides)], rows)


def _results(sides: Sequence[Side]) -> Iterator[Finding]:
    found = differences(sides)
    for name, base in dict.fromkeys((d.run, d.base) for d in found):
        yield from _pair(name, base, [d for d in found if (d.run, d.base) == (name, base)])
    for side in sides[1:]:
        if not any(side.name in (d.run, d.base) for d in found):
            yield Caution(
                f"{side.name} shares no member and group with {sides[0].name} to compare."
            )
    if unequal := [d for d in found if d.largest > 0 or d.mismatches]:
        columns = ["run", "against", "variable", "largest difference", "other mismatches", "at"]
        rows = [[d.run, d.base, d.variable, d.largest, d.mismatches, d.where] for d in unequal]
        yield Table("differences", "Differences", columns, rows)
    if rows := list(_side_by_side(sides, {d.variable for d in unequal})):
        yield Table("results", "Results that differ", ["variable", *(s.name for s in sides)], rows)


def _pair(name: str, base: str, found: Sequence[Difference]) -> Iterator[str]:
    if paths := [d for d in found if d.variable.startswith("solution.traj") and d.largest > 0]:
        worst = max(paths, key=lambda d: d.largest)
        yield (
            f"The solution of {name} is up to {worst.largest:.3g} from that of {base}, "
            f"at {worst.where}."
        )
    unequal = [d.variable.partition("[")[0] for d in found if d.largest > 0 or d.mismatches]
    if unequal:
        yield f"{name} differs from {base} in {listed(list(dict.fromkeys(unequal)))}."
    else:
        equal = dict.fromkeys(d.variable.partition("[")[0] for d in found)
        yield f"{name} equals {base} in {listed(list(equal), 4)}."


def _side_by_side(sides: Sequence[Side], variables: set[str]) -> Iterator[list[Any]]:
    """Yield the small results of runs that have one member each, with their entries paired."""
    if any(data["status"].size > 1 for side in sides for data in side.groups.values()):
        return
    for group, (base, *_) in holders(sides).items():
        ours, *parts = padded([s.groups[group] for s in (base, *sides) if group in s.groups])
        names = (side.name for side in sides if group in side.groups)
        paired = {name: matched(ours, part)[1] for name, part in zip(names, parts, strict=True)}
        lead = (0,) * ours["status"].ndim
        for name in sorted(map(str, ours)):
            if f"{group}.{name}" in variables and "time" not in ours[name].dims:
                having = {run: data[name] for run, data in paired.items() if name in data}
                values = {run: array.values[lead] for run, array in having.items() if array.size}
                if all(np.size(value) <= _MOST_ENTRIES for value in values.values()):
                    for label, entries in _rows(f"{group}.{name}", values):
                        yield [label, *(entries.get(side.name) for side in sides)]


def _rows(name: str, values: Mapping[str, Any]) -> Iterator[tuple[str, Mapping[str, Any]]]:
    """Yield a scalar's value in each run, or else each entry of a variable that differs."""
    if all(np.ndim(value) == 0 for value in values.values()):
        yield name, values
        return
    for number, entries in enumerate(itertools.zip_longest(*values.values())):
        texts = [cell(entry).strip(", ") for entry in entries]
        if len(set(texts)) > 1:
            yield f"{name}[{number}]", dict(zip(values, texts, strict=True))


def _own_findings(runs: Mapping[str, xr.DataTree]) -> list[Section]:
    return [
        Section(f"{name}: {group}", findings)
        for name, run in runs.items()
        for group, findings in sections(groups_of(run))
    ]


def _own_figures(runs: Mapping[str, xr.DataTree]) -> dict[str, Source]:
    """Return the analyses' figures of a few runs, those of one analysis next to each other."""

    def renamed(name: str, source: Source) -> Iterator[Plot]:
        for plot in source():
            yield Plot(f"{plot.name}_{name}", f"{name}: {plot.caption}", plot.figure)

    few = runs if len(runs) <= _MOST_RUNS_IN_FULL else {}
    found = {
        f"{group} of {name}": partial(renamed, name, source)
        for name, run in few.items()
        for group, source in sources(groups_of(run)).items()
        if group != "solution"
    }
    return dict(sorted(found.items(), key=lambda item: item[0].split()[0]))


def _equations(side: Side) -> str:
    model = side.config["model"]
    parts = [model.get(key) for key in ("equations", "define", "history", "function")]
    return json.dumps([*parts, side.config["derivative"]])
