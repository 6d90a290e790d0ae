"""What an analysis hands to the terminal and the report. All text in it is plain text."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Table(NamedTuple):
    """Rows of numbers and text.

    Attributes
    ----------
    name : str
        The file name, without a suffix, in `tables/`.
    title : str
    columns : sequence of str
        The headings.
    rows : sequence of sequences
        A value to each column.

    Examples
    --------
    >>> Table("peaks", "Largest values", ["state", "height"], [["x", 2.5]]).rows
    [['x', 2.5]]
    """

    name: str
    title: str
    columns: Sequence[str]
    rows: Sequence[Sequence[Any]]


class Caution(NamedTuple):
    """Something that the user must know before relying on the results.

    Attributes
    ----------
    text : str

    Examples
    --------
    >>> Caution("The peak is at the last time.").text
    'The peak is at the last time.'
    """

    text: str


class Plot(NamedTuple):
    """A figure.

    Attributes
    ----------
    name : str
        The file name, without a suffix, in `figures/`.
    caption : str
    figure : matplotlib.figure.Figure

    Examples
    --------
    >>> from fracx import drawing
    >>> figure, axes = drawing.figure()
    >>> Plot("peaks", "Each state's largest value.", figure).name
    'peaks'
    """

    name: str
    caption: str
    figure: "Figure"


Finding = str | Table | Caution
