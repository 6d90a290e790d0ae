"""Plugins written without the recommended form: they work as meant, or say what to change."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pytest

import fracx
from fracx import drawing
from fracx._summary.terminal import show
from fracx.plugin import Plot, Variable, option

if TYPE_CHECKING:
    from decimal import Decimal

DECAY = fracx.Model({"x": "-x"}, initial={"x": 1})


class Echo(fracx.Analysis):
    variables = {"twice": Variable("twice the level")}

    def analyse(self, member):
        return {"twice": self.level * 2}


class Annotated(Echo):
    name = "annotated"
    level: float = 1


class Marked(Echo):
    name = "marked"
    level = option(1.0, help="the level")


class Initialised(Echo):
    name = "initialised"

    def __init__(self, level=1.0):
        self.level = level

    def summary(self, results):
        return f"The level is {self.level}."

    def figures(self, results):
        figure, axes = drawing.figure()
        axes.axhline(self.level)
        return Plot("level", "The level", figure)


@dataclass
class Postponed(Echo):
    name: str = "postponed"
    level: float = 1
    other: Decimal | None = None


class Derived(Annotated):
    name = "derived"
    level = 1.0


def run(analysis):
    return fracx.run(DECAY, order=1, solver=None, analyses=analysis)


@pytest.mark.parametrize("kind", [Annotated, Marked, Initialised, Postponed, Derived])
def test_options_reach_the_plugin(kind):
    changed = kind()
    changed.level = 3
    for given, twice in [(kind, 2), (kind(), 2), (changed, 6)]:
        assert run(given)[kind.name]["twice"] == twice
    assert run(fracx.get_analysis(kind, level="1/4"))[kind.name]["twice"] == 0.5
    with pytest.raises(fracx.InputError, match="no such option"):
        fracx.get_analysis(kind, name="other")


def test_a_summary_and_figures_may_be_plain_methods_that_return_one_item(capsys):
    tree = run(Initialised(level=3))
    show(tree)
    assert "The level is 3.0." in capsys.readouterr().out
    assert list(fracx.figures(tree)["level"].axes[0].lines[0].get_ydata()) == [3, 3]


def test_a_value_that_init_sets_is_kept():
    class Preset(Annotated):
        name = "preset"

        def __init__(self):
            self.level = 4

    assert run(Preset)["preset"]["twice"] == 8


def test_an_analysis_with_no_summary_still_shows(capsys):
    show(run(Annotated))
    assert "Stored: twice." in capsys.readouterr().out


def test_a_value_that_a_run_would_lose_is_refused():
    class Untyped(Echo):
        name, level = "untyped", 1.0

    class Renamed(Echo):
        name = "renamed"

        def __init__(self, height=1.0):
            self.level = height

    changed = Untyped()
    changed.level = 3
    with pytest.raises(fracx.InputError, match="level: float"):
        run(changed)
    with pytest.raises(fracx.InputError, match="level: float"):
        fracx.get_analysis(Untyped, level=3)
    with pytest.raises(fracx.InputError, match=r"self\.height"):
        run(Renamed(3))


@pytest.mark.parametrize(
    ("body", "mend"),
    [
        ({}, "Write name = "),
        ({"name": "a", "variables": {"a": "text"}}, "Variable"),
        ({"name": "a", "variables": {"a": Variable("text", "state")}}, "Variable"),
    ],
)
def test_a_faulty_declaration(body, mend):
    with pytest.raises(fracx.InputError, match=mend):
        run(type("Faulty", (fracx.Analysis,), body))


def test_a_result_of_the_wrong_kind_names_the_right_one():
    class Bare(fracx.Solver):
        name = "bare"

        def solve(self, member):
            return np.ones((3, 1))

    class Number(Echo):
        name = "number"

        def analyse(self, member):
            return 1.0

    solution = fracx.solve(DECAY, order=1, samples=3, solver=Bare())
    assert "Solution(trajectory)" in solution["message"].item()
    assert "a dict" in run(Number)["number"]["message"].item()
