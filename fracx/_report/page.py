"""Write a page that stands alone, with its figures and tables as files beside it."""

import base64
import io
import json
import os
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import jinja2
from markupsafe import Markup

from fracx._contracts.findings import Caution, Plot, Table
from fracx._figures.figures import collect, sources
from fracx._report.content import Content, Page, Picture
from fracx._report.latex import to_latex
from fracx._report.references import references
from fracx._store.report_files import is_users, record_report
from fracx._store.runs import as_run, flat_settings, folder_of
from fracx._summary.groups import adjusters, blame, groups_of, headline, sections
from fracx._summary.tables import write_table
from fracx._text import cell, file_name, listed, numeric_columns, printable, setting
from fracx.drawing._style import house_style, saving

_DPI = 300
_MOST_ROWS = 200
_FRAGMENT = "report.tex"


def write_report(folder: str | os.PathLike[str]) -> Path:
    """Write a stored run's report.html, report.tex, figures/ and tables/; return the first."""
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
        references=references(results.config),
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
        page.command = "fracx run --config-dir . --config-name run out=../repeat"
        page.remark = "Run it in this report's folder. Give as out any folder that is new."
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
    settings = tables.pop()[1] if page.settings else None
    if kept := settings and is_users(folder, _FRAGMENT):
        cautions.append(Caution(f"A {_FRAGMENT} of yours is kept. Move it, to get the report's."))
    content = Content(page, tables, saved, cautions)
    written = {name: _template().render(content=content, settings=settings, folder=pictures)}
    if settings and not kept:
        written[_FRAGMENT] = to_latex(content)
    for file, text in written.items():
        (folder / file).write_text(text, encoding="utf-8")
    names = [table.name for table in (*(table for _, table in tables), settings) if table]
    files = [f"tables/{table}.{kind}" for table in names for kind in ("csv", "tex")]
    files += [f"{pictures}/{picture.name}.{kind}" for picture in saved for kind in ("png", "pdf")]
    record_report(folder, [*written, *files])
    return folder / name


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
