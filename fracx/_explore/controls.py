"""The sliders, each with a box for an exact value."""

from collections.abc import Callable, Mapping
from typing import Any

from bokeh.layouts import column, row
from bokeh.models.widgets import Button, Div, Select, Slider, TextInput

from fracx._errors import InputError
from fracx._explore.subject import Knob, Subject
from fracx._model.numbers import to_number
from fracx._text import printable

_WIDTH = 340
_TITLE_WIDTH, _BOX_WIDTH, _ROW_HEIGHT = 92, 84, 28
# The browser lays out about a hundred widgets a second. The rest of a group is offered in a list.
_MOST_IN_A_GROUP = 16
_ONE_LINE = ".bk-clearfix {display: block !important; overflow: hidden; text-overflow: ellipsis}"


def _text(words: str = "", **options: Any) -> Div:
    """Return an element in which neither HTML nor TeX means anything."""
    return Div(text=words, render_as_text=True, disable_math=True, **options)


class _Control:
    """One value's row. Only a user's changes are passed on, not those made by `show`."""

    def __init__(self, knob: Knob, value: float, controls: "Controls") -> None:
        self._knob, self._controls, self._showing = knob, controls, False
        self._scale = knob.scale(value)
        self._slider = Slider(
            start=self._scale.low,
            end=self._scale.high,
            value=self._scale.position(value),
            show_value=False,
            tooltips=False,
            name=f"slider {knob.name}",
            width=_WIDTH - _TITLE_WIDTH - _BOX_WIDTH - 30,
            margin=(0, 10),
            align="center",
        )
        self._box = TextInput(name=f"box {knob.name}", width=_BOX_WIDTH, margin=0)
        self._box.stylesheets = [".bk-input {min-height: 0; height: 24px; padding: 0 4px}"]
        self.show(value)
        self._slider.on_change("value", self._slid)
        self._box.on_change("value", self._typed)
        title = _text(
            printable(knob.title),
            width=_TITLE_WIDTH,
            margin=(4, 0, 0, 5),
            styles={"white-space": "nowrap"},
            stylesheets=[_ONE_LINE],
            html_attributes={"title": printable(knob.title)},
        )
        self.layout = row(title, self._slider, self._box, height=_ROW_HEIGHT)

    def show(self, value: float) -> None:
        """Show a value. The slider's range grows if it must."""
        if not self._scale.holds(value):
            self._scale = self._knob.scale(value)
        self._showing = True
        try:
            scale = self._scale
            self._slider.update(start=scale.low, end=scale.high, value=scale.position(value))
            self._box.value = repr(value).removesuffix(".0")
        finally:
            self._showing = False

    def restart(self) -> None:
        self._scale = self._knob.scale(self._knob.start)

    def _slid(self, attr: str, old: float, new: float) -> None:
        if not self._showing:
            self._controls.set({self._knob.name: self._scale.value(new)})

    def _typed(self, attr: str, old: str, new: str) -> None:
        if self._showing:
            return
        name = self._knob.name
        try:
            value = to_number(new, self._knob.title)
        except InputError as error:
            self.show(self._controls.values[name])
            self._controls.complain(str(error))
        else:
            if 0 < abs(value) < 10 * self._scale.step:
                self._scale = self._knob.scale(value)
            self._controls.set({name: value})


class Controls:
    """The values of one page, and the column of widgets that changes them."""

    def __init__(
        self, subject: Subject, changed: Callable[[], None], complain: Callable[[str], None]
    ) -> None:
        self.values = dict(subject.start)
        self.complain = complain
        self._start, self._changed = subject.start, changed
        self._rows: dict[str, _Control] = {}
        groups: dict[str, list[Knob]] = {}
        for knob in subject.knobs:
            groups.setdefault(knob.group, []).append(knob)
        restart = Button(label="Back to the first values", name="restart", margin=(12, 5))
        restart.on_click(self._restart)
        self.layout = column(
            *(self._group(*item) for item in groups.items()), restart, name="controls"
        )

    def set(self, values: Mapping[str, float]) -> None:
        self.values = {**self.values, **values}
        for name in values.keys() & self._rows.keys():
            self._rows[name].show(values[name])
        self._changed()

    def _restart(self) -> None:
        for control in self._rows.values():
            control.restart()
        self.set(self._start)

    def _row(self, knob: Knob) -> Any:
        self._rows[knob.name] = _Control(knob, self.values[knob.name], self)
        return self._rows[knob.name].layout

    def _group(self, title: str, knobs: list[Knob]) -> Any:
        heading = _text(title, styles={"font-weight": "bold"}, margin=(6, 5, 2, 5))
        group = column(heading, *map(self._row, knobs[:_MOST_IN_A_GROUP]))
        others = {knob.name: knob for knob in knobs[_MOST_IN_A_GROUP:]}
        if not others:
            return group

        def options() -> list[Any]:
            listed = ((name, printable(knob.title)) for name, knob in others.items())
            return [("", "Add a slider for…"), *listed]

        def add(attr: str, old: str, new: str) -> None:
            if new in others:
                group.children.insert(len(group.children) - 1, self._row(others.pop(new)))
                choice.update(value="", options=options())

        choice = Select(options=options(), value="", name=f"more {title}", width=_WIDTH - 20)
        choice.on_change("value", add)
        group.children.append(choice)
        return group
