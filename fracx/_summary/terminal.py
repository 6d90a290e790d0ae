"""Print findings. No text is read as markup, and matplotlib is not imported."""

from collections.abc import Iterable
from typing import TYPE_CHECKING

from rich.console import Console, RenderableType
from rich.padding import Padding
from rich.table import Table as RichTable
from rich.text import Text

from fracx._contracts.findings import Caution, Finding, Table
from fracx._summary.groups import Section, groups_of, headline, sections
from fracx._text import cell, numeric_columns, printable

if TYPE_CHECKING:
    import xarray as xr

_MOST_ROWS = 20
_INDENT = 2


def show(run: "xr.DataTree") -> None:
    """Print what a run found."""
    groups = groups_of(run)
    show_sections(headline(next(iter(groups.values()))), sections(groups))


def show_sections(title: str, parts: Iterable[Section], first_rows: int = 6) -> None:
    """Print findings. Of a table too long to print whole, `first_rows` are shown."""
    console = Console(markup=False, emoji=False, highlight=False)
    _print(console, Text(printable(title), "bold"), 0)
    for name, findings in parts:
        if findings:
            _print(console, Text(f"\n{printable(name)}", "bold cyan"), 0)
        for finding in findings:
            for piece in _pieces(finding, console, first_rows):
                _print(console, piece, _INDENT)


def _print(console: Console, piece: RenderableType, indent: int) -> None:
    """Print with no blanks at the ends of lines. Only a terminal gets its sentences wrapped."""
    wide = not console.is_terminal
    options = console.options.update_width(100_000) if wide else console.options
    padded = Padding(piece, (0, 0, 0, indent), expand=False)
    for segments in console.render_lines(padded, options, pad=False):
        line = Text.assemble(*((_encodable(s.text, console), s.style or "") for s in segments))
        line.rstrip()
        console.print(line, soft_wrap=True)


def _encodable(text: str, console: Console) -> str:
    return text.encode(console.encoding, "replace").decode(console.encoding)


def _pieces(finding: Finding, console: Console, first_rows: int) -> Iterable[RenderableType]:
    if isinstance(finding, Caution):
        yield Text.assemble(("Warning: ", "bold yellow"), printable(finding.text, lines=True))
    elif not isinstance(finding, Table):
        yield Text(printable(finding, lines=True))
    elif finding.rows:
        rows = finding.rows if len(finding.rows) <= _MOST_ROWS else finding.rows[:first_rows]
        yield Text(printable(finding.title), "italic")
        yield Padding(
            _table(finding._replace(rows=rows), console), (0, 0, 0, _INDENT), expand=False
        )
        if hidden := len(finding.rows) - len(rows):
            yield Text(f"… and {hidden:,} more rows, which the report puts in tables/.", "dim")


def _table(table: Table, console: Console) -> RenderableType:
    """Return a table, or a line to each row where columns would cut numbers."""
    rows = table.rows
    heads, texts = list(map(printable, table.columns)), [list(map(cell, row)) for row in rows]
    needed = [
        max(len(word) for entry in column for word in [*entry.split(), ""])
        for column in zip(heads, *texts, strict=True)
    ]
    if console.is_terminal and sum(needed) + 2 * len(needed) + 2 * _INDENT > console.width:
        pairs = (zip(heads, row, strict=True) for row in texts)
        return Text("\n".join("- " + "; ".join(f"{h}: {v}" for h, v in p if v) for p in pairs))
    made = RichTable(box=None, pad_edge=False, padding=(0, 0, 0, 2))
    for head, width, numeric in zip(heads, needed, numeric_columns(rows, len(heads)), strict=True):
        made.add_column(
            Text(head), justify="right" if numeric else "left", min_width=width, overflow="fold"
        )
    for row in texts:
        made.add_row(*map(Text, row))
    return made
