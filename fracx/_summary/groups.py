"""Ask each group of a run for its findings. A group that cannot answer harms no other."""

import inspect
import json
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

from fracx._contracts import registry
from fracx._contracts.analysis import Analysis
from fracx._contracts.findings import Caution, Finding, Plot, Table
from fracx._contracts.options import build
from fracx._contracts.results import Results
from fracx._summary import solution
from fracx._text import counted, listed, setting, shorten

if TYPE_CHECKING:
    import xarray as xr

LEFT_OUT = "left out"


class Section(NamedTuple):
    """What one group has to say."""

    name: str
    findings: list[Finding]


def groups_of(run: "xr.DataTree") -> dict[str, Results]:
    """Return each group's results: the solution's, then the analyses' as they were listed."""
    names = ["solution", *Results(run, next(iter(run.children))).config["analysis"]]
    return {name: Results(run, name) for name in names if name in run.children}


def analysis_of(name: str) -> type[Analysis] | None:
    """Return the installed analysis of that name, or else one that the user's script defines."""
    if entry := registry.installed("analysis").get(name):
        return entry.plugin
    known = [Analysis]
    for parent in known:
        known += parent.__subclasses__()
    return next((analysis for analysis in reversed(known) if analysis.name == name), None)


def ask(analysis: type[Analysis], method: str, results: Results) -> Iterable[Any]:
    """Return what `summary` or `figures` gives, even as a plain method or as a single item."""
    needs_self = inspect.isfunction(inspect.getattr_static(analysis, method))
    owner = build(analysis, results.options, analysis.name) if needs_self else analysis
    given = getattr(owner, method)(results) or ()
    return [given] if isinstance(given, str | Table | Caution | Plot) else given


def adjusters(config: Mapping[str, Any]) -> list[str]:
    """Return the run's analyses that change its members, so that its settings are only a start."""
    return [name for name in config["analysis"] if getattr(analysis_of(name), "before_solver", 0)]


def headline(results: Results) -> str:
    """Return the model, the members and the solver in one line."""
    config, sizes = results.config, zip(results.swept.values(), results.shape, strict=True)
    parts = [shorten(config["model"]["name"], 80)]
    if adjusting := adjusters(config):
        parts[0] += f", adjusted by {listed(adjusting)}"
    elif not any(name.partition("_")[0] == "order" for name in results.swept.values()):
        parts[0] += f" at order {setting(config['order'])}"
    if (derivative := config["derivative"]["name"]) != registry.DEFAULT_DERIVATIVE:
        parts.append(f"derivative {shorten(derivative, 80)}")
    if results.swept:
        grid = " × ".join(f"{size:,} {name}" for name, size in sizes)
        parts.append(f"{counted(results.size, 'member')} ({grid})")
    return ", ".join(parts)


def sections(groups: Mapping[str, Results]) -> list[Section]:
    found = [Section(name, list(_findings(name, results))) for name, results in groups.items()]
    left_out = json.loads(next(iter(groups.values())).run.attrs.get("left_out", "{}"))
    reasons: list[Finding] = [f"{name}: {why}" for name, why in sorted(left_out.items())]
    return [*found, Section(LEFT_OUT, reasons)] if reasons else found


def blame(what: str, error: Exception) -> Caution:
    return Caution(shorten(f"{what}: {type(error).__name__}: {error}", 500))


def _findings(name: str, results: Results) -> Iterator[Finding]:
    try:
        statuses = results.counts("status")
        yield from _unfinished(results, statuses)
        if statuses["pending"] + statuses["failed"] == results.size:
            return
        stored = ", ".join(str(v) for v in results.data if v not in ("status", "message"))
        if name == "solution":
            yield from solution.summary(results, statuses)
        elif analysis := analysis_of(name):
            yield from map(_checked, ask(analysis, "summary", results))
            if stored and inspect.getattr_static(analysis, "summary") is vars(Analysis)["summary"]:
                yield f"Stored: {stored}."
        else:
            yield Caution(
                f"The analysis {name} is not installed, so it has no summary or figures. "
                f"Its data is intact: {stored}."
            )
    except Exception as error:
        yield blame(f"The summary of {name} could not be finished", error)


def _checked(finding: object) -> Finding:
    """Return a plugin's finding in a form that every writer can take."""
    if isinstance(finding, Table):
        columns, rows = [str(c) for c in finding.columns], [list(row) for row in finding.rows]
        if any(len(row) != len(columns) for row in rows):
            raise ValueError(f"each row of the table '{finding.name}' needs {len(columns)} entries")
        return Table(str(finding.name), str(finding.title), columns, rows)
    if isinstance(finding, Caution):
        return Caution(str(finding.text))
    if not isinstance(finding, str):
        raise TypeError(f"a finding is text, a Table or a Caution, not {type(finding).__name__}")
    return finding


def _unfinished(results: Results, statuses: Counter[str]) -> Iterator[Caution]:
    if pending := statuses["pending"]:
        yield Caution(
            f"{solution.share(pending, results)} {'is' if pending == 1 else 'are'} not computed "
            "yet. If the run was interrupted, repeat its command with the same out to finish it."
        )
    if not statuses["failed"]:
        return
    said = solution.messages(results, "failed")
    for who, message in said.commonest:
        yield Caution(f"{who} failed: {message}")
    if said.others:
        yield Caution(f"{said.others:,} more failed in other ways: see the variable message.")
