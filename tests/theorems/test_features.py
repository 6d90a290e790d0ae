"""Delays, orders above 1 and other derivatives: each theorem is right for them, or refuses."""

import numpy as np
import pytest
from theorem_helpers import analyse, model_of

import fracx

LESLIE = {"x": "x*(1 - x) - x*y", "y": "y*(1 - y(t - 1)/x(t - 1))"}


def delayed(equations, history=None, domain="nonnegative", **params):
    initial = dict.fromkeys(equations, 1)
    return fracx.Model(equations, params, initial, history=history, domain=domain)


@pytest.mark.parametrize(
    ("equations", "history", "verdict"),
    [
        ({"x": "x*(1 - x(t - 2))"}, None, "proved"),
        ({"x": "0.2*x(t - 17)/(1 + x(t - 17)^9.65) - 0.1*x"}, {"x": "1 + sin(t)/2"}, "proved"),
        ({"x": "x(t - 1) - x"}, {"x": "1 + t"}, "proved"),
        ({"x": "9*x(t - 1.5) - x"}, {"x": "1 + t"}, "undecided"),  # negative before t = −1
        ({"x": "x(t - 1) + x(t - 2) - x"}, {"x": "1 + t"}, "undecided"),
        ({"x": "x(t - 1) - x"}, {"x": "1/t^2"}, "undecided"),
        ({"x": "-x(t - 1)"}, None, "refuted"),  # at order 1, x = 1 − t + (t − 1)²/2 after t = 1
        ({"x": "sqrt(abs(x(t - 1)))*sign(x(t - 1))"}, None, "proved"),
        (LESLIE, None, "proved"),
        (LESLIE, {"x": "t^2"}, "undecided"),
    ],
)
def test_positivity_with_delays(equations, history, verdict):
    assert analyse("positivity", delayed(equations, history))["verdict"] == verdict


def test_a_witness_gives_its_delayed_values():
    result = analyse("positivity", delayed({"x": "1 - x(t - a - b)"}, a=1, b=2))
    assert result["witness"] == [0]
    assert "x(t - (a + b)) = " in result["argument"]


@pytest.mark.parametrize(
    ("formula", "a", "verdict"),
    [
        ("-x(t - a)", 0, "proved"),
        ("x(t - a) - x(t - 0.3)", 0.3, "proved"),
        ("x(t - a) - x(t - 0.3)", 0.31, "refuted"),
        ("-sqrt(abs(x(t - a)))", 0, "undecided"),  # at order 1, x = −(t − 2)²/4 after t = 2
    ],
)
def test_lags_that_are_zero_or_equal(formula, a, verdict):
    assert analyse("positivity", delayed({"x": formula}, a=a))["verdict"] == verdict


@pytest.mark.parametrize(("history", "verdict"), [("1 + t", "proved"), ("1 - t", "undecided")])
def test_a_history_must_lie_in_a_bounded_domain(history, verdict):
    model = delayed({"x": "(1 - x)*(1 - x(t - 1)) - x"}, {"x": history}, {"x": [0, 1]})
    assert analyse("positivity", model)["verdict"] == verdict


@pytest.mark.parametrize("name", ["positivity", "boundedness", "lyapunov"])
@pytest.mark.parametrize("setting", [{"order": 1.5}, {"derivative": "atangana_baleanu"}])
def test_comparison_is_not_used_out_of_its_range(name, setting):
    with pytest.raises(fracx.InputError, match=name):
        fracx.run(model_of({"x": "-x"}), **{"order": 0.9, **setting}, solver=None, analyses=[name])


@pytest.mark.parametrize("name", ["boundedness", "lipschitz", "lyapunov"])
def test_the_others_refuse_a_delay(name):
    with pytest.raises(fracx.InputError, match="delay"):
        analyse(name, delayed({"x": "-x(t - 1)"}))


@pytest.mark.parametrize(
    ("derivative", "order", "verdict"),
    [
        ("caputo", 1.5, "proved"),
        ("conformable", 0.5, "proved"),
        ("caputo_fabrizio", 0.6, "proved"),
        ("caputo_fabrizio", 0.5, "undecided"),  # x = 1 + x/2·2 has no solution
    ],
)
def test_a_lipschitz_constant_gives_uniqueness_only_with_a_contraction(derivative, order, verdict):
    setting = {"order": order, "derivative": derivative, "solver": None}
    found = fracx.run(model_of({"x": "2*x"}), **setting, analyses=["lipschitz"])["lipschitz"]
    assert found["verdict"] == verdict
    assert np.isclose(found["constant"], 2, rtol=1e-4)
