"""What an analysis hands to the terminal and the report. All text in it is plain text."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Table(NamedTuple):
    """Rows of numbers and text. `name` is the file name, without a suffix, in `tables/`."""

    name: str
    title: str
    columns: Sequence[str]
    rows: Sequence[Sequence[Any]]


class Caution(NamedTuple):
    """Something that the user must know before relying on the results."""

    text: str


class Plot(NamedTuple):
    """A figure. `name` is the file name, without a suffix, in `figures/`."""

    name: str
    caption: str
    figure: "Figure"


Finding = str | Table | Caution
