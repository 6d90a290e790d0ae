"""One visitor's page. Its callbacks only note a wish, so nothing slow runs in the server's loop."""

import asyncio
import contextlib
import itertools
import math
import threading
from pathlib import Path
from typing import Any

import numpy as np
from bokeh.document import Document
from bokeh.events import DocumentReady, RangesUpdate, Tap
from bokeh.layouts import column, row
from bokeh.models import CustomJS
from bokeh.models.widgets import Button, MultiChoice, Select

from fracx._explore.controls import Controls
from fracx._explore.frame import Frame, Look
from fracx._explore.plots import Portrait, Series, Spectrum
from fracx._explore.scene import Follower, Wish
from fracx._explore.subject import Subject
from fracx._text import printable
from fracx.drawing._colours import COLOURS

# A click is rounded to a thousandth of the portrait's width or less, which is under a pixel.
_CLICK_DIGITS = 3
# A frame travels as one message, in the tags of a layout. Bokeh would send a message for each
# property, and the browser would paint and lay out the whole page several times over.
_APPLY = """
const [, changes = {}, texts = {}, trouble = false] = carrier.tags;
for (const [id, properties] of Object.entries(changes))
    carrier.document.get_model_by_id(id).setv(properties, {sync: false});
for (const [id, text] of Object.entries(texts)) document.getElementById(id).textContent = text;
document.getElementById("message").classList.toggle("trouble", trouble);
"""


class Page:
    """Bokeh builds it and calls it on the thread of the loop, or from version 3.10 on any other."""

    def __init__(
        self, subject: Subject, document: Document, loop: asyncio.AbstractEventLoop
    ) -> None:
        self._model = model = subject.model
        self._document, self._closed = document, False
        self._look = Look(model.states[: len(COLOURS)], model.states[:2])
        self._loop, self._lock = loop, threading.Lock()
        self._undrawn: Frame | None = None
        self._controls = Controls(subject, self._ask, self._complain)
        self._series, self._portrait, self._spectrum = Series(model), Portrait(model), Spectrum()
        self._portrait.plot.on_event(Tap, self._clicked)
        self._portrait.plot.on_event(RangesUpdate, self._zoomed)
        self._drawn, self._count = Frame(), itertools.count()
        wide: dict[str, Any] = {"sizing_mode": "stretch_width"}
        self._pictures = column(
            self._series.plot,
            row(self._portrait.plot, self._spectrum.plot, **wide),
            row(*self._choices(), **wide),
            name="pictures",
            **wide,
        )
        apply = CustomJS(args={"carrier": self._pictures}, code=_APPLY)
        self._pictures.js_on_change("tags", apply)
        document.js_on_event(DocumentReady, apply)
        document.title = printable(model.name)
        template: Any = Path(__file__).with_name("page.html").read_text(encoding="utf-8")
        document.template = template
        document.add_root(self._controls.layout)
        document.add_root(self._pictures)
        self._follower = Follower(subject, self._deliver)
        self._ask()

    def close(self) -> None:
        self._closed = True
        self._follower.ask(None)

    def _choices(self) -> list[Any]:
        """Return the widgets that choose what is looked at."""
        fit = Button(label="Fit the portrait", name="fit", align="end")
        fit.on_click(lambda: self._see(zoom=None))
        states: list[Any] = list(self._model.states)
        if len(states) <= 2:
            return [fit]
        axes = [
            Select(title=title, value=state, options=states, name=title, width=110)
            for title, state in zip(("across", "up"), self._look.plane, strict=True)
        ]
        for axis in axes:
            axis.on_change(
                "value",
                lambda attr, old, new: self._see(plane=tuple(a.value for a in axes), zoom=None),
            )
        series = MultiChoice(
            title="in the time series",
            value=list(self._look.series),
            options=states,
            max_items=len(COLOURS),
            sizing_mode="stretch_width",
        )
        series.on_change("value", lambda attr, old, new: self._see(series=new[: len(COLOURS)]))
        return [fit, *axes, series]

    def _ask(self) -> None:
        if not self._closed:
            self._follower.ask(Wish(self._controls.values, self._look))

    def _see(self, **changes: Any) -> None:
        self._look = self._look._replace(**changes)
        self._ask()

    def _zoomed(self, event: Any) -> None:
        self._see(zoom=np.array([[event.x0, event.y0], [event.x1, event.y1]], float))

    def _clicked(self, event: Any) -> None:
        view = self._drawn.view if self._look.zoom is None else self._look.zoom
        if view is None or event.x is None or event.y is None:
            return
        start, places = (
            {},
            zip(self._drawn.plane, (event.x, event.y), view.T.tolist(), strict=False),
        )
        for state, value, (first, last) in places:
            if not first <= value <= last:
                return
            digits = _CLICK_DIGITS - math.floor(math.log10(last - first))
            low, high = self._model.domain[state]
            start[f"initial_{state}"] = float(min(max(round(value, digits), low), high))
        self._controls.set(start)

    def _complain(self, message: str) -> None:
        self._deliver((self._undrawn or self._drawn)._replace(message=message, trouble=True))

    def _deliver(self, frame: Frame) -> None:
        """Have the frame drawn, in place of any that is still waiting."""
        with self._lock:
            waiting, self._undrawn = self._undrawn, frame
        if waiting is None:
            with contextlib.suppress(RuntimeError):  # The loop ends when the server does.
                self._loop.call_soon_threadsafe(self._schedule)

    def _schedule(self) -> None:
        if not self._closed:
            self._document.add_next_tick_callback(self._draw)

    def _draw(self) -> None:
        with self._lock:
            frame, self._undrawn = self._undrawn, None
        if frame is None or self._closed:
            return
        self._drawn = frame
        changes = {
            **self._series.changes(frame),
            **self._portrait.changes(frame, zoomed=self._look.zoom is not None),
            **self._spectrum.changes(frame),
        }
        texts = {
            "message": printable(frame.message, lines=True),
            "findings": printable(frame.findings, lines=True),
            "command": frame.command,
        }
        self._pictures.tags = [next(self._count), changes, texts, frame.trouble]
