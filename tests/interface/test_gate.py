"""A plugin gets only the problems whose features it has claimed, by whichever road."""

from dataclasses import dataclass

import numpy as np
import pytest
from first_release_plugin import Peak, Rectangle
from scipy.special import erfcx

import fracx
from fracx._contracts import features
from fracx._contracts.fields import option_fields
from fracx.plugin import Variable, handles

DECAY = fracx.Model({"y": "-y"}, initial={"y": 1})
SHORT = {"t_end": 1, "samples": 5}
NAMED = r" cannot take a tiny order \(feature 'tiny'\)"


@pytest.fixture(autouse=True)
def tiny_orders_are_a_feature(monkeypatch):
    tiny = features.Feature("a tiny order", lambda problem: min(problem.orders) < 0.2)
    monkeypatch.setitem(features.FEATURES, "tiny", tiny)


def probe(action):
    """Return how an analysis fares that handles tiny orders, and does something with one."""

    @handles("tiny")
    class Probe(fracx.Analysis):
        name = "probe"

        def analyse(self, member):
            action(member.replace(order=0.1))
            return {}

    group = fracx.run(DECAY, order=0.5, analyses=Probe(), **SHORT)["probe"]
    return f"{group.status.item()} {group.message.item()}"


def test_plugins_of_the_first_release_work():
    run = fracx.run(DECAY, order=0.5, solver=Rectangle(1 / 256), analyses=Peak(after=0.25), **SHORT)
    np.testing.assert_allclose(run["peak"].height, [erfcx(0.5)], atol=2e-3)


@pytest.mark.parametrize(
    "order", [0.1, [0.5, 0.1], {"y": 0.1}], ids=["single", "swept", "by state"]
)
def test_a_solve_is_refused_before_it_runs(order):
    with pytest.raises(fracx.InputError, match=f"^solver: rectangle{NAMED}"):
        fracx.solve(DECAY, order=order, solver=Rectangle(), **SHORT)


def test_a_run_is_refused_before_anything_is_written(tmp_path):
    solver = handles("tiny")(type("Able", (Rectangle,), {}))
    with pytest.raises(fracx.InputError, match=f"^analysis: peak{NAMED}"):
        fracx.run(DECAY, order=0.1, solver=solver, analyses=Peak(), out=tmp_path / "run", **SHORT)
    assert not (tmp_path / "run").exists()


def test_an_extra_solve_is_refused():
    outcome = probe(lambda member: member.replace(solver=Rectangle()).solution)
    assert outcome.startswith("failed InputError: solver: rectangle cannot take a tiny order")


@pytest.mark.parametrize(("asked", "name"), [(Peak(), "peak"), ("equilibria", "equilibria")])
def test_the_result_of_another_analysis_is_refused(asked, name):
    outcome = probe(lambda member: member.result(asked))
    assert outcome.startswith(f"failed InputError: analysis: {name} cannot take a tiny order")


def test_a_member_that_an_earlier_analysis_has_changed_is_refused():
    class Lower(fracx.Analysis):
        name, before_solver = "lower", True

        def analyse(self, member):
            return {}

        @classmethod
        def adjust(cls, member, result):
            return member.replace(order=0.1)

    solver = handles("tiny")(type("Able", (Rectangle,), {}))
    run = fracx.run(DECAY, order=0.5, solver=solver, analyses=[Lower(), Peak()], **SHORT)
    assert run["solution"].status == "ok"
    assert "peak cannot take a tiny order" in run["peak"].message.item()


def test_a_claim_is_not_inherited():
    able = handles("tiny")(type("Able", (Rectangle,), {}))
    assert fracx.solve(DECAY, order=0.1, solver=able, **SHORT).status == "ok"
    with pytest.raises(fracx.InputError, match=NAMED):
        fracx.solve(DECAY, order=0.1, solver=type("Heir", (able,), {}), **SHORT)


def test_a_refusal_names_a_plugin_that_can(monkeypatch):
    monkeypatch.setattr(
        type(fracx.get_solver("pece")), "_fracx_handles", frozenset({"tiny"}), False
    )
    with pytest.raises(fracx.InputError, match=r"Choose one that can: pece\.$"):
        fracx.solve(DECAY, order=0.1, solver=Rectangle(), **SHORT)


def test_a_misspelt_feature():
    with pytest.raises(fracx.InputError, match="Did you mean 'tiny'"):
        handles("tinny")


def test_an_option_outlives_a_new_attribute_of_the_base_class(monkeypatch):
    monkeypatch.setattr(fracx.Analysis, "budget", None, raising=False)

    @dataclass(frozen=True)
    class Old(fracx.Analysis):
        name = "old"
        variables = {"value": Variable("the options' sum")}
        budget: float = 1
        handles: float = 2
        features: float = 3

        def analyse(self, member):
            return {"value": self.budget + self.handles + self.features}

    assert list(option_fields(Old)) == ["budget", "handles", "features"]
    assert fracx.run(DECAY, order=1, solver=None, analyses=Old(budget=5))["old"].value == 10


def test_no_solver_gets_an_order_out_of_range():
    assert "is outside" in probe(lambda member: member.replace(order=2.5).solution)
    assert "is outside" in probe(lambda member: member.replace(order=np.nan).solution)
