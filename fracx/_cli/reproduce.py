"""Carry out `fracx reproduce`."""

import os
import shlex
from collections.abc import Iterator, Sequence
from pathlib import Path

from fracx._cli.console import printable, say
from fracx._cli.startup import keep_dask_unimported
from fracx._contracts.findings import Table
from fracx._errors import InputError
from fracx._report.page import write_page
from fracx._reproduce import destination
from fracx._reproduce.files import is_file, read_claims
from fracx._reproduce.page import TABLES, Reproduced, page_of
from fracx._reproduce.papers import Paper, read_papers
from fracx._reproduce.runs import Runs
from fracx._reproduce.verdicts import judge
from fracx._run.execute import RunError
from fracx._summary.tables import to_csv

_PAGE, _CLAIMS = "report.html", "claims.csv"
_COLUMNS = ("paper", "claim", "printed", "computed", "verdict")


def reproduce(papers: list[str], out: Path) -> None:
    """Write the figures, the claims and the page of these papers or files into `out`."""
    keep_dask_unimported()
    chosen, out = _read(papers), Path(os.path.expanduser(out))
    destination.check(out, [_PAGE, _CLAIMS, *_figures(chosen), *_tables(chosen)])
    done = [_recompute(paper) for paper in chosen]
    say("Drawing the figures.")
    command = shlex.join(["fracx", "reproduce", *map(os.path.basename, papers)])
    rows = [claim[: len(_COLUMNS)] for one in done for claim in one.claims]
    with destination.staged(out) as stage:
        write_page(page_of(done, command), stage, _PAGE, pictures="")
        table = to_csv(Table("claims", "Claims", _COLUMNS, rows))
        (stage / _CLAIMS).write_text(table, encoding="utf-8", newline="")
        missing = [name for name in _figures(chosen) if not (stage / name).is_file()]
    for one in done:
        print(f"{one.paper.name}: {one.tally()}")
    print(printable(f"\nThe claims are in {out / _CLAIMS}\nThe page is {out / _PAGE}"))
    failures = [f"{name} could not be drawn" for name in missing] + list(_failures(done))
    if failures:
        raise RunError(f"The results are incomplete: {failures[0]}.")


def _read(names: Sequence[str]) -> list[Paper]:
    """Return each paper or file once; all built-in papers if there are no names."""
    papers: dict[str, Paper] = {}
    for name in dict.fromkeys(names):
        paper = read_claims(name) if is_file(name) else read_papers([name])[0]
        if papers.setdefault(paper.name.casefold(), paper) is not paper:
            raise InputError(f"reproduce: two papers are named '{paper.name}'. Rename a file.")
    return list(papers.values()) or read_papers([])


def _recompute(paper: Paper) -> Reproduced:
    say(f"Recomputing {paper.name}.")
    runs = Runs(paper.name, paper.jobs)
    for name in (*paper.figures, *paper.jobs):
        runs.get(name)
    return Reproduced(paper, runs, [judge(paper, claim, runs) for claim in paper.claims])


def _figures(papers: Sequence[Paper]) -> list[str]:
    return [f"{p.name}/{f}.{kind}" for p in papers for f in p.figures for kind in ("png", "pdf")]


def _tables(papers: Sequence[Paper]) -> list[str]:
    return [
        f"tables/{p.name}_{t}.{kind}" for p in papers for t in TABLES for kind in ("csv", "tex")
    ]


def _failures(done: Sequence[Reproduced]) -> Iterator[str]:
    for one in done:
        for arguments, run in one.runs.done.items():
            for name, group in run.children.items():
                statuses = set(group.dataset["status"].values.flat)
                where = " ".join(arguments)
                if one.paper.built_in and statuses != {"ok"}:
                    yield f"{name} failed in experiment={one.paper.name}/{where}"
                # That a file's model diverges is a finding, which the page reports.
                elif "failed" in statuses:
                    yield f"{name} failed in the run {where} of {one.paper.name}"
