"""What the page says of each paper: its verdicts, the scheme's error, and our own choices."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from fracx._contracts.findings import Finding, Plot, Table
from fracx._contracts.results import Results
from fracx._report.content import Page
from fracx._reproduce.panels import draw
from fracx._reproduce.papers import Paper
from fracx._reproduce.runs import Runs
from fracx._reproduce.statements import lettered
from fracx._reproduce.verdicts import AGREES, DIFFERS, NOT_CHECKABLE, Judged
from fracx._summary.groups import Section
from fracx._text import counted, setting

TABLES = ("differs", "not_checkable", "agrees", "error", "chosen")
_READING = (
    "The figures use each paper's own scheme. The claims are checked against its equations: a "
    "printed number agrees if the computed one rounds or truncates to it, and a theorem agrees if "
    "it holds in every case that was computed, which is no proof of it. A difference may be a "
    "misprint, or our misreading, and need not touch a paper's conclusions."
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
        figures = counted(len(self.paper.figures), "figure")
        return f"{figures} and {counted(len(self.claims), 'claim')} ({shares})"


def page_of(done: Sequence[Reproduced], command: str) -> Page:
    return Page(
        title=f"{counted(len(done), 'paper')}, recomputed",
        subtitle=_READING,
        findings=[Section(_heading(one.paper), list(_findings(one))) for one in done],
        models=[one.results(next(iter(one.paper.figures))).config for one in done],
        plots=(_plot(one, figure) for one in done for figure in one.paper.figures),
        command=command,
        numbered=False,
        remark="Each figure is a preset to run and override: fracx run experiment=PAPER/figNN.",
    )


def _heading(paper: Paper) -> str:
    """Return "Author 2020" for author2020, so that it may break in a narrow column."""
    return re.sub(r"(?<=\D)(?=\d)", " ", paper.name).capitalize()


def _findings(one: Reproduced) -> Iterator[Finding]:
    name, heading = one.paper.name, _heading(one.paper)
    yield one.paper.citation
    yield f"{one.tally()}."
    yield _largest_error(one)
    titles = {
        DIFFERS: "where the computed result differs",
        NOT_CHECKABLE: "what could not be checked",
        AGREES: "where the computed result agrees",
    }
    for verdict, title in titles.items():
        last = {DIFFERS: ["likely cause"], NOT_CHECKABLE: ["reason"], AGREES: []}[verdict]
        columns = ["claim", "printed", "computed", *last]
        claims = (claim for claim in one.claims if claim.verdict == verdict)
        if rows := [[c.claim, c.printed, c.computed, c.cause][: len(columns)] for c in claims]:
            yield Table(f"{name}_{verdict.replace(' ', '_')}", f"{heading}, {title}", columns, rows)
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
        f"The scheme's discretisation error is largest in {figure}, at {100 * shares[figure]:.2g}% "
        "of a state's range."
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
