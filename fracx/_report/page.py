"""Write a page that stands alone, with its figures and tables as files beside it."""

import base64
import io
import json
import os
import shlex
import warnings
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import jinja2
from markupsafe import Markup

from fracx._contracts.findings import Caution, Plot, Table
from fracx._contracts.registry import DEFAULT_DERIVATIVE
from fracx._figures.figures import collect, sources
from fracx._report.mathml import Typesetter
from fracx._store.report_files import record_report
from fracx._store.runs import as_run, flat_settings, folder_of
from fracx._summary.groups import Section, adjusters, blame, groups_of, headline, sections
from fracx._summary.tables import write_table
from fracx._text import cell, file_name, listed, numeric_columns, printable, setting
from fracx._version import VERSION
from fracx.drawing._style import house_style, saving

_DPI = 300
_MOST_ROWS = 200


class Picture(NamedTuple):
    """A saved figure, as the page holds it. `width` is in CSS pixels."""

    name: str
    caption: str
    png: str
    width: int


@dataclass
class Page:
    """What a page shows, in this order. The tables among the findings join `tables`."""

    title: str
    subtitle: str = ""
    findings: Sequence[Section] = ()
    models: Sequence[Mapping[str, Any]] = ()
    """The configs whose equations are typeset."""
    tables: Sequence[Table] = ()
    plots: Iterable[Plot] = ()
    """Each is saved as it comes, so a generator need not hold them all."""
    cautions: list[Caution] = field(default_factory=list)
    command: str = ""
    remark: str = ""
    """A sentence under the command."""
    settings: Table | None = None
    numbered: bool = True
    """Whether the page numbers its figures."""
    versions: Mapping[str, str] = field(default_factory=lambda: {"fracx": VERSION})


def write_report(folder: str | os.PathLike[str]) -> Path:
    """Write a stored run's report.html, figures/ and tables/, and return the page's path."""
    run = as_run(folder)
    folder = folder_of(folder)
    groups = groups_of(run)
    results = next(iter(groups.values()))
    plots, cautions = collect(sources(groups))
    page = Page(
        title=headline(results),
        subtitle=results.config["model"].get("description", ""),
        findings=sections(groups),
        models=[results.config],
        settings=settings_table(results.config),
        plots=plots,
        cautions=cautions,
        versions=json.loads(run.attrs["versions"]),
    )
    if function := results.config["model"].get("function"):
        page.remark = (
            f"The model is the Python function {function}, which a run does not store. Repeat "
            "the call of fracx.run, with the settings in the table below."
        )
    else:
        page.command = (
            f"fracx run --config-dir {shlex.quote(str(folder))} --config-name run out=runs/repeat"
        )
        page.remark = "Give as out any folder that does not exist yet."
    return write_page(page, folder)


def settings_table(config: Mapping[str, Any]) -> Table:
    shown_elsewhere = ("model.equations.", "model.define.", "model.labels.", "model.description")
    rows = [
        [key, setting(value)]
        for key, value in flat_settings(config).items()
        if not key.startswith(shown_elsewhere) and value not in (None, [])
    ]
    before = f", before {listed(adjusting)}" if (adjusting := adjusters(config)) else ""
    return Table("settings", f"Settings{before}", ["key", "value"], rows)


def write_page(
    page: Page, folder: Path, name: str = "report.html", pictures: str = "figures"
) -> Path:
    """Write the page, its tables into tables/, and its figures into the folder `pictures`."""
    folder.mkdir(parents=True, exist_ok=True)
    owned = [(s.name, f) for s in page.findings for f in s.findings if isinstance(f, Table)]
    tables: list[tuple[str, Table]] = []
    others = [*page.tables, *filter(None, [page.settings])]
    for group, table in (*owned, *(("", table) for table in others)):
        table = table._replace(name=file_name(table.name, group, [t.name for _, t in tables]))
        write_table(table, folder / "tables")
        tables.append((group, table))
    saved, cautions = [], list(page.cautions)
    for plot in page.plots:
        try:
            saved.append(save_plot(plot, folder / pictures))
        except OSError:
            raise
        except Exception as error:
            cautions.append(blame(f"The figure {plot.name} could not be drawn", error))
    noted = [
        Caution(f"{section.name}: {finding.text}")
        for section in page.findings
        for finding in section.findings
        if isinstance(finding, Caution)
    ]
    html = _template().render(
        page=page,
        models=[Typesetter(config) for config in page.models],
        tables=tables[:-1] if page.settings else tables,
        settings=tables[-1][1] if page.settings else None,
        pictures=saved,
        folder=pictures,
        adjusters=adjusters(page.models[0]) if page.settings else [],
        derivative=_derivatives(page.models),
        cautions=[*noted, *cautions],
    )
    (folder / name).write_text(html, encoding="utf-8")
    files = [f"tables/{table.name}.{kind}" for _, table in tables for kind in ("csv", "tex")]
    files += [f"{pictures}/{picture.name}.{kind}" for picture in saved for kind in ("png", "pdf")]
    record_report(folder, [name, *files])
    return folder / name


def _derivatives(configs: Sequence[Mapping[str, Any]]) -> str:
    names = dict.fromkeys(config["derivative"]["name"] for config in configs)
    return "Caputo's" if list(names) == [DEFAULT_DERIVATIVE] else " or ".join(names)


def save_plot(plot: Plot, folder: Path) -> Picture:
    """Write a plot as PNG and PDF. It is laid out once for both, and its layout then stays."""
    figure, png, pdf = plot.figure, io.BytesIO(), io.BytesIO()
    with house_style(), saving(), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        figure.set_dpi(_DPI)
        if engine := figure.get_layout_engine():
            engine.execute(figure)
            figure.set_layout_engine(None)
        figure.savefig(png, format="png", dpi=_DPI, pil_kwargs={"compress_level": 3})
        figure.savefig(pdf, format="pdf", dpi=_DPI, metadata={"CreationDate": None})
    for suffix, content in (("png", png), ("pdf", pdf)):
        path = folder / f"{plot.name}.{suffix}"
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content.getvalue())
    encoded = base64.b64encode(png.getvalue()).decode()
    return Picture(plot.name, plot.caption, encoded, round(125 * figure.get_figwidth()))


def _template() -> jinja2.Template:
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parent),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        finalize=lambda value: value if isinstance(value, Markup) else printable(value, lines=True),
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters.update(cell=cell, setting=setting)
    environment.tests.update(caution=lambda finding: isinstance(finding, Caution))
    environment.globals.update(numeric_columns=numeric_columns, most_rows=_MOST_ROWS)
    return environment.get_template("page.html")
