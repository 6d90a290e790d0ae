"""What each theorem needs, what it says when that is missing, and models beyond the rational."""

import math

import numpy as np
import pytest
from theorem_helpers import (
    Field,
    analyse,
    check_boundedness,
    check_lipschitz,
    check_lyapunov,
    model_of,
)

import fracx
from fracx.plugin import Results, Table
from fracx_plugins.analyses.lyapunov import Lyapunov

NAMES = ["positivity", "boundedness", "lipschitz", "lyapunov"]
PREY = model_of({"x": "x*(1 - x) - x*y", "y": "y*(x - d)"}, params={"d": 0.5})


@pytest.mark.parametrize(
    ("equations", "initial", "verdict"),
    [
        ({"x": "-sqrt(abs(x))"}, None, "undecided"),  # at order 1, x = −(t − 2)²/4 after t = 2
        ({"x": "-heaviside(x) + 1/2"}, None, "undecided"),
        ({"x": "log(x)"}, None, "undecided"),
        ({"x": "-1/x"}, None, "undecided"),
        ({"x": "-x/(x + y)", "y": "-y/(x + y)"}, None, "undecided"),  # the sum falls at rate 1
        ({"x": "x*(1 - x)"}, {"x": -1}, "undecided"),
        ({"x": "-x*y/(x + y)", "y": "-x*y/(x + y)"}, {"x": 0, "y": 0}, "undecided"),
        ({"x": "-x*y/(x + y)", "y": "-x*y/(x + y)"}, {"x": 0, "y": 1}, "proved"),
        ({"x": "-x*log(x/3)"}, None, "proved"),
        ({"x": "x*(1 - x) - sqrt(x)*y", "y": "y*(sqrt(x) - 1)"}, None, "proved"),
        ({"x": "1 + sin(t) - x"}, None, "proved"),
        ({"x": "(y^2 - 2)^2 - x", "y": "1"}, None, "proved"),
        ({"x": "0.999 + sin(t) - x"}, None, "refuted"),
        ({"x": "1e9 - y", "y": "0"}, None, "refuted"),
        ({"x": "order - 0.95"}, None, "refuted"),
    ],
)
def test_positivity(equations, initial, verdict):
    assert analyse("positivity", model_of(equations, "real", initial=initial))["verdict"] == verdict


def test_params_are_exact_decimals_and_all_positive_ones_are_claimed_only_if_true():
    model = model_of({"x": "c - a - b - x"}, params={"a": 0.1, "b": 0.2, "c": 0.3})
    result = analyse("positivity", model)
    assert result["verdict"] == "proved"
    assert "all positive params" not in result["argument"]
    assert analyse("positivity", model, params={"b": 0.2000000000000001})["verdict"] == "refuted"


@pytest.mark.parametrize("name", NAMES)
def test_params_without_a_value_are_undecided(name):
    model = model_of({"x": "1 - x/k"}, params={"k": 1})
    assert analyse(name, model, params={"k": 0})["verdict"] == "undecided"


@pytest.mark.parametrize("name", ["boundedness", "lyapunov"])
def test_unequal_orders(name):
    result = analyse(name, PREY, order={"x": 1, "y": 0.5})
    assert result["verdict"] == "undecided"
    assert "one common order" in result["argument"]


def test_boundedness_needs_positivity():
    result = analyse("boundedness", model_of({"x": "-1 - x"}))
    assert result["verdict"] == "undecided"
    assert "needs positivity" in result["argument"]


def test_no_weighted_sum_bounds_exponential_prey():
    result = analyse("boundedness", "lotka_volterra")
    assert result["verdict"] == "undecided"
    assert "No weights and rate can exist" in result["argument"]


def test_a_rate_above_the_death_rate_is_refuted():
    result = analyse("boundedness", PREY, weights=[1, 1], rate=0.500001)
    x, y = result["witness"]
    assert result["verdict"] == "refuted"
    assert x * (1 - x) - 0.5 * y + 0.500001 * (x + y) > 100


@pytest.mark.parametrize("options", [{"weights": [2, 1]}, {"rate": "d/2"}])
def test_the_half_that_is_not_given_is_found(options):
    result = analyse("boundedness", PREY, **options)
    assert result["verdict"] == "proved"
    assert list(result["weight"]) == options.get("weights") or result["rate"] == 0.25
    check_boundedness(Field(PREY), result)


@pytest.mark.parametrize(
    ("rate", "least"),
    [
        ("sqrt(x)", None),
        ("heaviside(x - 1/3)", None),
        ("floor(x + 0.5)", None),
        ("1/(x - 0.7)", None),
        ("tan(2*x)", None),
        ("sqrt(x - 0.5)^3", None),
        ("x^1.5", 1.5),
        ("abs(x) - x", 0),
        ("max(3*x, 1 - x)", 3),
        ("x*heaviside(t - 1)*sin(t)", 1),
        ("2^x", 2 * math.log(2)),
    ],
)
def test_lipschitz(rate, least):
    result = analyse("lipschitz", model_of({"x": rate}), box={"x": [0, 1]})
    assert result["verdict"] == ("undecided" if least is None else "proved")
    assert least is None or least <= result["constant"] <= 1.1 * least + 1e-12


def test_a_box_with_a_zero_over_zero_is_not_proved():
    result = analyse("lipschitz", "djakaria2021", box={"x": [0, 1], "y": [0, 1]})
    assert result["verdict"] == "undecided"
    assert "x + y" in result["argument"]


@pytest.mark.parametrize(
    ("equations", "strict"),
    [
        ({"x": "x*(2^order - x - y)", "y": "y*(0.7^order*x - 0.4^order)"}, False),
        ({"x": "-x*log(x/3) - x*y", "y": "y*(x - 0.5 - y)"}, True),
        ({"x": "3*x*exp(-x) - 0.5*x"}, True),
        ({"x": "0.2*x/(1 + x^9.65) - 0.1*x"}, True),
        ({"x": "x*(3 - x^2 - y)", "y": "y*(x - y - 0.2)"}, True),
        ({"S": "0.02 - 0.5*S*I - 0.02*S", "E": "0.5*S*I - 0.22*E", "I": "0.2*E - 0.12*I"}, False),
        ({"S": "1e4 - 2e-7*S*I - 0.02*S", "I": "2e-7*S*I - 0.05*I"}, False),
    ],
)
def test_irrational_and_epidemic_models_are_proved_globally(equations, strict):
    model = model_of(equations)
    result, field = analyse("lyapunov", model), Field(model)
    assert (result["verdict"], result["level"], result["strict"]) == ("proved", np.inf, strict)
    check_lyapunov(field, result)
    for name, check in (("boundedness", check_boundedness), ("lipschitz", check_lipschitz)):
        result = analyse(name, model)
        assert result["verdict"] == "proved"
        check(field, result)


def test_exact_weights_at_an_irrational_equilibrium():
    params = {"theta": 0.9, "mu": 0, "eta": 1.15}
    result = analyse("lyapunov", "karthikeyan2023", params=params)
    assert (result["verdict"], result["level"]) == ("proved", np.inf)
    assert result["point"][0] == pytest.approx(10 * math.sqrt(0.4 / 0.35), rel=1e-12)


def test_a_closed_form_in_the_order_is_checked_exactly():
    model = model_of({"x": "x*(2 - x - y)", "y": "y*(0.7^order*x - 0.4^order - y)"})
    x = "(2 + 0.4^order)/(1 + 0.7^order)"
    function = f"0.7^order*(x - {x}*log(x)) + y - (2 - {x})*log(y)"
    result = analyse("lyapunov", model, function=function)
    assert (result["verdict"], result["level"], result["strict"]) == ("proved", np.inf, True)


def test_the_level_comes_close_to_the_largest():
    model = model_of({"x": "x^3 - x"}, "real")
    found = analyse("lyapunov", model)
    assert (found["verdict"], found["function"], found["strict"]) == ("proved", "x^2", True)
    assert 0.95 < found["level"] < 1
    assert analyse("lyapunov", model, function="x^2")["verdict"] == "refuted"
    boxed = analyse("lyapunov", model, function="x^2 + 5", box={"x": [-0.5, 0.9]})
    assert boxed["verdict"] == "proved"
    assert 5.23 < boxed["level"] < 5.25


def test_a_sublevel_set_in_four_states():
    equations = {"S": "0.02 - 0.5*S*I - 0.02*S + 0.05*R", "E": "0.5*S*I - 0.22*E"}
    model = model_of({**equations, "I": "0.2*E - 0.12*I", "R": "0.1*I - 0.07*R"})
    result = analyse("lyapunov", model)
    assert (result["verdict"], result["strict"]) == ("proved", True)
    check_lyapunov(Field(model), result)


def test_the_equilibrium_nearest_to_a_point():
    model = model_of({"x": "x - x^3"}, "real")
    assert analyse("lyapunov", model, equilibrium={"x": -0.8})["point"] == [-1]
    unstable = analyse("lyapunov", model, equilibrium=[0.1], function="x^2")
    assert unstable["verdict"] == "refuted"
    assert "can exist" in unstable["argument"]


@pytest.mark.parametrize(
    ("function", "reason"),
    [
        ("log(1 + x^2 + y^2)", "not convex"),
        ("x^2", "least at the equilibrium only"),
        ("abs(x) + abs(y)", "kink"),
    ],
)
def test_a_function_that_falls_but_is_unfit(function, reason):
    result = analyse("lyapunov", model_of({"x": "-x", "y": "-y^3"}, "real"), function=function)
    assert result["verdict"] == "undecided"
    assert reason in result["argument"]


def test_a_linear_term_needs_positivity():
    model = model_of({"x": "-x", "y": "-y - x^2"}, "real")
    result = analyse("lyapunov", model, function="x^2 + y", box={"x": [-1, 1], "y": [0, 1]})
    assert result["verdict"] == "undecided"
    assert "positivity" in result["argument"]


def test_a_pole_bounds_the_region():
    model = model_of({"x": "-x/(x - 2)^2"}, "real")
    result = analyse("lyapunov", model)
    assert result["verdict"] == "proved"
    assert result["level"] < Field(model).exactly(model.parse(result["function"]), [2])


@pytest.mark.parametrize("name", NAMES)
def test_a_function_model_is_refused(name):
    model = fracx.Model.from_function(lambda t, y: -y, initial={"x": 1})
    with pytest.raises(fracx.InputError, match=f"analysis.{name}: a proof needs formulas"):
        analyse(name, model)


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("boundedness", {"weights": {"x": 1}}, "'y' has no value"),
        ("boundedness", {"weights": [1, 0]}, "weights.y: 0 is not positive"),
        ("boundedness", {"weights": [1, 2, 3]}, "one value for each state"),
        ("boundedness", {"rate": "x"}, "depends on x"),
        ("boundedness", {"rate": "dd"}, "unknown name"),
        ("lipschitz", {"box": {"z": [0, 1]}}, "'z' is not a state"),
        ("lipschitz", {"box": {"x": [1, 0]}}, "has no width"),
        ("lyapunov", {"function": "x^2 + t"}, "without t"),
        ("lyapunov", {"function": "x^2", "weights": [1, 1]}, "one of the two"),
        ("lyapunov", {"equilibrium": {"x": 1}}, "'y' has no value"),
    ],
)
def test_bad_options(name, options, message):
    with pytest.raises(fracx.InputError, match=message):
        analyse(name, PREY, **options)


def test_a_sweep_is_summarised_and_drawn():
    analysis = fracx.get_analysis("lyapunov", weights=[2, 1])
    run = fracx.run(PREY, order=[0.8, 1], params={"d": [0.5, 3]}, solver=None, analyses=[analysis])
    results = Results(run, "lyapunov")
    findings = list(Lyapunov.summary(results))
    (table,) = (finding for finding in findings if isinstance(finding, Table))
    assert findings[0] == "2 refuted, 2 proved."
    assert [row[:3] for row in table.rows[:2]] == [[0.8, 0.5, "refuted"], [0.8, 3, "proved"]]
    (plot,) = Lyapunov.figures(results)
    labels = [text.get_text() for text in plot.figure.legends[0].get_texts()]
    assert len(plot.figure.axes) == 4
    assert {"witness", "equilibrium"} <= set(labels)
