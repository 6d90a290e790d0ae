"""The house style of figures. It never touches matplotlib's settings for longer than a call."""

import contextlib
import io
import threading
from collections.abc import Iterator
from typing import Any

import matplotlib as mpl
from matplotlib.backend_bases import RendererBase
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties, findfont, get_font
from matplotlib.rcsetup import cycler
from matplotlib.ticker import ScalarFormatter

from fracx.drawing._colours import COLOURS

_SETTINGS: dict[Any, Any] = {
    "font.family": ["STIXGeneral", "DejaVu Sans"],
    "font.size": 10,
    "mathtext.fontset": "stix",
    "axes.prop_cycle": cycler(color=COLOURS),
    "axes.linewidth": 0.6,
    "axes.titlesize": 10,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.formatter.limits": (-3, 5),
    "axes.formatter.useoffset": False,
    "lines.linewidth": 1.2,
    "lines.markersize": 5.5,
    "legend.frameon": False,
    "legend.fontsize": 9,
    "legend.handlelength": 1.8,
    "legend.handletextpad": 0.5,
    "legend.columnspacing": 1.3,
    "agg.path.chunksize": 20_000,
    **{f"{axis}tick.labelsize": 9 for axis in "xy"},
    **{f"{axis}tick.major.width": 0.6 for axis in "xy"},
    **{f"{axis}tick.major.size": 3 for axis in "xy"},
}
# Publishers refuse Type 3 fonts.
_SAVING: dict[Any, Any] = {"pdf.fonttype": 42, "ps.fonttype": 42, "savefig.dpi": 300}
_LOOKS = ("axes", "figure.", "font.", "grid.", "legend.", "lines.", "patch.", "text.", "mathtext.")
_STYLE = {
    **{k: v for k, v in mpl.rcParamsDefault.items() if k.startswith((*_LOOKS, "xtick", "ytick"))},
    **_SETTINGS,
}
_lock = threading.RLock()


@contextlib.contextmanager
def house_style() -> Iterator[None]:
    """Hold the style while artists are made or drawn, whatever the user's own settings are."""
    with _lock, mpl.rc_context(_STYLE):
        yield


def saving() -> contextlib.AbstractContextManager[None]:
    return mpl.rc_context(_SAVING)


def can_draw(words: str) -> bool:
    """Say whether the house font has every letter. Beside mathematics no other font steps in."""
    font = get_font(findfont(FontProperties(family=_SETTINGS["font.family"][:1])))
    return all(font.get_char_index(ord(character)) for character in words)


class StyledFigure(Figure):
    """A figure that keeps its style: matplotlib makes ticks and picks fonts only as it draws."""

    def __init__(self, *args: Any, **options: Any) -> None:
        super().__init__(*args, **options)
        FigureCanvasAgg(self)

    def draw(self, renderer: RendererBase) -> None:
        with house_style():
            self._typeset_powers()
            super().draw(renderer)

    def _typeset_powers(self) -> None:
        """Write ×10⁶ for 1e6. Typesetting every tick would double the time to draw."""
        axes = (getattr(panel, f"{name}axis", None) for panel in self.axes for name in "xyz")
        for axis in filter(None, axes):
            formatter, size = axis.get_major_formatter(), abs(axis.get_view_interval()).max()
            if isinstance(formatter, ScalarFormatter) and not 2e-2 < size < 1e4:
                formatter.set_useMathText(True)

    def savefig(self, *args: Any, **options: Any) -> None:
        with house_style(), saving():
            super().savefig(*args, **options)

    def _repr_png_(self) -> tuple[bytes, dict[str, int]]:
        """Show in a notebook, where pyplot may never have been imported."""
        picture = io.BytesIO()
        self.savefig(picture, format="png", dpi=200)
        return picture.getvalue(), {"width": round(100 * self.get_figwidth())}
