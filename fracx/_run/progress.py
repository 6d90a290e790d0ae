"""Show how far a run has got: as a bar on a terminal or in a notebook, elsewhere as lines."""

import contextlib
import datetime
import os
import sys
import time
from collections.abc import Callable, Iterator

# Seconds until a log's first line, so that a short run has only its last; and the most between
# two lines, so that a long run is seen to be alive.
_FIRST_LINE = 2.0
_LONGEST_SILENCE = 60.0

# Seconds between two drawings of a bar: it looks alive, and takes no time worth counting.
_REDRAW = 0.25

# A coarse clock can show no time at all for a quick block.
_TICK = time.get_clock_info("monotonic").resolution

# Characters in a terminal's bar, which leave room for its text in 80 columns.
_BAR_WIDTH = 20


class Tally:
    """The members that are done, of which `before` were so when this process started."""

    def __init__(self, total: int, before: int) -> None:
        self.total = total
        self.done = self.before = before
        self._start = time.monotonic()

    @property
    def elapsed(self) -> float:
        return time.monotonic() - self._start

    def __str__(self) -> str:
        text = f"{self.done:,} of {self.total:,} members ({100 * self.done // self.total}%)"
        if self.done == self.before:
            return text
        rate = (self.done - self.before) / max(self.elapsed, _TICK)
        text += f", {rate:,.0f}/s" if rate >= 10 else f", {rate:.2g}/s"
        if self.done == self.total:
            return f"{text}, done in {_clock(self.elapsed)}"
        return f"{text}, {_clock((self.total - self.done) / rate)} left"


def _clock(seconds: float) -> str:
    return str(datetime.timedelta(seconds=round(seconds)))


def _say(line: str) -> None:
    # A log whose reader has gone must not stop the run.
    with contextlib.suppress(OSError):
        print(line, file=sys.stderr, flush=True)


@contextlib.contextmanager
def showing(total: int, before: int, wanted: bool) -> Iterator[Callable[[int], None]]:
    """Give a function that counts more members as done."""
    if not wanted:
        yield lambda members: None
        return
    tally = Tally(total, before)
    if before == total:
        _say("The run is finished already. To compute it again, give overwrite=true.")
    elif before:
        _say(f"Resuming at {tally}.")
    if before == total or total == 1:
        yield lambda members: None
        return
    on_terminal = sys.stderr.isatty() and os.environ.get("TERM") != "dumb"
    with (_cell if _in_notebook() else _bar if on_terminal else _lines)(tally) as draw:

        def advance(members: int) -> None:
            tally.done += members
            draw()

        yield advance


def _in_notebook() -> bool:
    ipython = sys.modules.get("IPython")
    return hasattr(ipython and ipython.get_ipython(), "kernel")


@contextlib.contextmanager
def _bar(tally: Tally) -> Iterator[Callable[[], None]]:
    from rich.console import Console
    from rich.progress import BarColumn, Progress, SpinnerColumn, TextColumn

    columns = SpinnerColumn(), BarColumn(_BAR_WIDTH), TextColumn("{task.description}")
    console = Console(stderr=True)
    with Progress(
        *columns, console=console, refresh_per_second=1 / _REDRAW, redirect_stdout=False
    ) as bar:
        task = bar.add_task(str(tally), total=tally.total, completed=tally.done)
        yield lambda: bar.update(task, completed=tally.done, description=str(tally))


@contextlib.contextmanager
def _cell(tally: Tally) -> Iterator[Callable[[], None]]:
    from IPython.display import display

    def content() -> dict[str, str]:
        bar = f'<progress max="{tally.total}" value="{tally.done}"></progress>'
        return {"text/plain": str(tally), "text/html": f"{bar} {tally}"}

    handle = display(content(), raw=True, display_id=True)
    yield _now_and_then(tally, lambda: handle.update(content(), raw=True), _REDRAW, _REDRAW)


@contextlib.contextmanager
def _lines(tally: Tally) -> Iterator[Callable[[], None]]:
    yield _now_and_then(tally, lambda: _say(str(tally)), _FIRST_LINE, _LONGEST_SILENCE)


def _now_and_then(
    tally: Tally, draw: Callable[[], None], first: float, longest: float
) -> Callable[[], None]:
    """Return a function that draws at the end, and at intervals that double up to `longest`."""
    due = first

    def draw_if_due() -> None:
        nonlocal due
        if tally.elapsed >= due or tally.done == tally.total:
            due = tally.elapsed + min(tally.elapsed, longest)
            draw()

    return draw_if_due
