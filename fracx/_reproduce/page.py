"""What the page says of each paper: its verdicts, the scheme's error, and our own choices."""

import itertools
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from fracx._contracts.findings import Caution, Finding, Plot, Table
from fracx._contracts.results import Results
from fracx._figures.figures import collect, sources
from fracx._report.content import Page
from fracx._report.page import settings_table
from fracx._reproduce.panels import draw
from fracx._reproduce.papers import Paper
from fracx._reproduce.runs import Runs
from fracx._reproduce.statements import lettered
from fracx._reproduce.verdicts import AGREES, DIFFERS, NOT_CHECKABLE, Judged
from fracx._summary.groups import Section, groups_of, sections
from fracx._text import counted, file_name, setting

TABLES = ("differs", "not_checkable", "agrees", "error", "chosen", "runs")
_READING = (
    "The claims are checked against each paper's equations: a printed number agrees if the "
    "computed one rounds or truncates to it, and a theorem agrees if it holds in every case that "
    "was computed, which is no proof of it. A difference may be a misprint or a misreading, and "
    "need not touch a paper's conclusions."
)


class Reproduced(NamedTuple):
    paper: Paper
    runs: Runs
    claims: Sequence[Judged]

    def results(self, figure: str, group: str = "solution") -> Results:
        return Results(self.runs.get(figure), group)

    def tally(self) -> str:
        counts = Counter(claim.verdict for claim in self.claims)
        shares = ", ".join(f"{v}: {counts[v]}" for v in (AGREES, DIFFERS, NOT_CHECKABLE))
        figures, runs = len(self.paper.figures), len(self.paper.jobs)
        made = counted(figures, "figure") if figures else counted(runs, "run")
        return f"{made} and {counted(len(self.claims), 'claim')} ({shares})"


def page_of(done: Sequence[Reproduced], command: str) -> Page:
    cautions: list[Caution] = []
    of_files = [plot for one in done for plot in _report_plots(one, cautions)]
    of_papers = (_plot(one, figure) for one in done for figure in one.paper.figures)
    presets = (
        "Each built-in figure is a preset to run and override: fracx run experiment=PAPER/figNN."
    )
    return Page(
        title=f"{counted(len(done), 'paper')}, recomputed",
        subtitle=_READING,
        findings=[Section(_heading(one.paper), list(_findings(one))) for one in done],
        models=[config for one in done for config in _models(one)],
        plots=itertools.chain(of_papers, of_files),
        cautions=cautions,
        command=command,
        numbered=False,
        remark=presets if any(one.paper.built_in for one in done) else "",
    )


def _models(one: Reproduced) -> Iterable[Mapping[str, Any]]:
    """Return a config for each set of equations, with each derivative."""
    names = one.paper.jobs or list(one.paper.figures)[:1]
    configs = (next(iter(groups_of(one.runs.get(name)).values())).config for name in names)
    return {
        repr([c["derivative"], c["model"]["equations"], c["model"].get("define")]): c
        for c in configs
    }.values()


def _heading(paper: Paper) -> str:
    """Return "Author 2020" for author2020, so that it may break in a narrow column."""
    spaced = re.sub(r"(?<=[^\d_])(?=\d)|_", " ", paper.name)
    return spaced[0].upper() + spaced[1:]


def _findings(one: Reproduced) -> Iterator[Finding]:
    name, heading = one.paper.name, _heading(one.paper)
    yield from filter(None, [one.paper.citation])
    yield f"{one.tally()}."
    titles = {
        DIFFERS: "where the computed result differs",
        NOT_CHECKABLE: "what could not be checked",
        AGREES: "where the computed result agrees",
    }
    for verdict, title in titles.items():
        last = {DIFFERS: ["likely cause"], NOT_CHECKABLE: ["reason"], AGREES: []}[verdict]
        columns = ["claim", "printed", "computed", *(last if one.paper.built_in else [])]
        claims = (claim for claim in one.claims if claim.verdict == verdict)
        if rows := [[c.claim, c.printed, c.computed, c.cause][: len(columns)] for c in claims]:
            yield Table(f"{name}_{verdict.replace(' ', '_')}", f"{heading}, {title}", columns, rows)
    yield from _scheme(one) if one.paper.built_in else _runs(one)


def _runs(one: Reproduced) -> Iterator[Finding]:
    """Yield the warnings of a file's runs, and their settings with the defaults filled in."""
    rows = []
    for name in one.paper.jobs:
        groups = groups_of(one.runs.get(name))
        for group, findings in sections(groups):
            warned = (finding for finding in findings if isinstance(finding, Caution))
            yield from (Caution(f"Run {name}, {group}: {caution.text}") for caution in warned)
        settings = settings_table(next(iter(groups.values())).config).rows
        rows.append([name, "; ".join(f"{key} = {value}" for key, value in settings)])
    title = f"{_heading(one.paper)}, the runs"
    yield Table(f"{one.paper.name}_runs", title, ["run", "settings"], rows)


def _scheme(one: Reproduced) -> Iterator[Finding]:
    name, heading = one.paper.name, _heading(one.paper)
    yield _largest_error(one)
    yield Table(
        f"{name}_error",
        f"{heading}, the discretisation error of its scheme, at the worst member of each figure",
        ["figure", "solver", "step", "t_end", "error", "% of the range", "visible from t"],
        [_error_row(one, figure) for figure in one.paper.figures],
    )
    rows = [list(item) for item in one.paper.chosen.items()]
    yield Table(f"{name}_chosen", f"{heading}, settings that we chose", ["setting", "choice"], rows)


def _largest_error(one: Reproduced) -> str:
    shares = {
        f: _worst(one.results(f, "accuracy").data["relative_error"]) for f in one.paper.figures
    }
    figure = max(shares, key=shares.__getitem__)
    return (
        "The figures use the paper's own scheme. Its discretisation error is largest in "
        f"{figure}, at {100 * shares[figure]:.2g}% of a state's range."
    )


def _error_row(one: Reproduced, figure: str) -> list[Any]:
    accuracy = one.results(figure, "accuracy")
    data, solver = accuracy.data, accuracy.config["solver"]
    errors = [_worst(data["error"]), _worst(100 * data["relative_error"])]
    visible = float(f"{np.fmin.reduce(data['t_visible'].values, axis=None):.3g}")
    since = "never" if np.isnan(visible) and np.isfinite(errors).all() else visible
    return [figure, solver["name"], solver["step"], accuracy.config["t_end"], *errors, since]


def _worst(errors: xr.DataArray) -> float:
    """Return the largest to two digits; NaN if any is unknown."""
    return float(f"{errors.values.max():.2g}")


def _report_plots(one: Reproduced, cautions: list[Caution]) -> Iterator[Plot]:
    """Yield the figures that a report has, for each run of a file. Failures join `cautions`."""
    taken: list[str] = []
    for run in one.paper.jobs:
        plots, failures = collect(sources(groups_of(one.runs.get(run))))
        cautions += failures
        for name, caption, figure in plots:
            taken.append(file_name(f"{run}_{name}", "", taken))
            caption = f"{_heading(one.paper)}, run {run}. {caption}"
            yield Plot(f"{one.paper.name}/{taken[-1]}", caption, figure)


def _plot(one: Reproduced, figure: str) -> Plot:
    paper, accuracy = one.paper, one.results(figure, "accuracy")
    made, remarks = draw(paper.figures[figure], one.runs.get(figure))
    config = accuracy.config
    values = {**config["model"]["params"], "order": config["order"]}
    fixed = (f"{name} = {setting(v)}" for name, v in values.items() if isinstance(v, int | float))
    start = ", ".join(map(setting, config["model"]["initial"].values()))
    sentences = [
        f"{_heading(paper)}, figure {int(figure.removeprefix('fig'))}. {paper.title(figure)}.",
        *remarks,
        f"With {lettered(', '.join(fixed))}, from ({start}).",
        f"Solved by {config['solver']['name']} at step {setting(config['solver']['step'])}, with "
        f"an error of up to {_worst(accuracy.data['error']):g} at {config['samples']:,} samples.",
    ]
    return Plot(f"{paper.name}/{figure}", " ".join(sentences), made)
