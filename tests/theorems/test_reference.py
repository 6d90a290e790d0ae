"""The theorems on cases that were worked out by hand, and on the four papers' models."""

import numpy as np
import pytest
import sympy
from theorem_helpers import (
    Field,
    analyse,
    check_boundedness,
    check_lipschitz,
    check_lyapunov,
    check_positivity,
    model_of,
)

PAPERS = ["karthikeyan2023", "djakaria2021", "zulaikha2018", "rayungsari2023"]
REFUGE = {"theta": 0.9, "mu": 0}
FIGURE_1 = {"c": 0.6, "beta": 0.21}
PRINTED = "x - gamma - gamma*ln(x/gamma) + y/beta"


@pytest.mark.parametrize("paper", PAPERS)
def test_each_paper_is_positive_bounded_and_lipschitz(paper):
    checks = {
        "positivity": check_positivity,
        "boundedness": check_boundedness,
        "lipschitz": check_lipschitz,
    }
    results = {name: analyse(name, paper) for name in checks}
    for name, check in checks.items():
        assert results[name]["verdict"] == "proved"
        check(Field(paper), results[name])
    assert "all positive params" in results["positivity"]["argument"]


@pytest.mark.parametrize("paper", PAPERS)
def test_no_function_exists_where_an_eigenvalue_has_a_positive_real_part(paper):
    result = analyse("lyapunov", paper, order=0.8)
    assert result["verdict"] == "undecided"
    assert "can exist" in result["argument"]
    assert "stable at order 0.8 all the same" in result["argument"]


def test_no_stable_equilibrium_is_said():
    result = analyse("lyapunov", "karthikeyan2023", order=0.9)
    assert result["verdict"] == "undecided"
    assert "No equilibrium" in result["argument"]


@pytest.mark.parametrize(
    "options", [{}, {"weights": [1, 1]}, {"function": "x+y-log(x)/2-log(y)/2"}]
)
def test_volterra_function_that_is_not_strict(options):
    model = model_of({"x": "x*(1 - x) - x*y", "y": "y*(x - 1/2)"}, "real")
    result, field = analyse("lyapunov", model, **options), Field(model)
    assert (result["verdict"], result["level"], result["strict"]) == ("proved", np.inf, False)
    assert sympy.cancel(sum(field.terms(result["function"])) + model.parse("(x - 1/2)^2")) == 0
    assert "attraction does not follow" in result["argument"]
    assert "By LaSalle" in analyse("lyapunov", model, order=1, **options)["argument"]


def test_printed_weights_are_refuted_and_the_equilibrium_is_not():
    result = analyse("lyapunov", "karthikeyan2023", params=REFUGE, weights={"u": 1, "v": "1/eta"})
    field = Field("karthikeyan2023", REFUGE)
    assert result["verdict"] == "refuted"
    check_lyapunov(field, result)
    rise = field.exactly(sum(field.terms(result["function"])), [12, 2])
    assert float(rise) == pytest.approx(0.1367698, abs=1e-7)
    assert "nothing against the stability" in result["argument"]


def test_search_finds_the_exact_weights():
    result = analyse("lyapunov", "karthikeyan2023", params=REFUGE)
    field = Field("karthikeyan2023", REFUGE)
    assert (result["verdict"], result["level"], result["strict"]) == ("proved", np.inf, False)
    by_hand = field.function("-(u - 10)^2*((u - 5)^2 + 10*v)/(20*(u^2 + 50))")
    assert sympy.cancel(sum(field.terms(result["function"])) - by_hand) == 0
    assert list(result["point"]) == [10, 7.5]


@pytest.mark.parametrize(
    ("gamma", "options", "verdict"),
    [
        (0.5, {"function": PRINTED}, "proved"),
        (2.6, {"function": PRINTED}, "refuted"),
        (2.6, {"weights": [1, 22]}, "proved"),
        (2.6, {"weights": [1, 100]}, "proved"),
        (2.6, {"weights": [1, 21]}, "refuted"),
        (2.6, {"weights": [1, 101]}, "refuted"),
        (2.6, {}, "proved"),
    ],
)
def test_boundary_equilibrium(gamma, options, verdict):
    params = {**FIGURE_1, "gamma": gamma}
    result = analyse("lyapunov", "zulaikha2018", params=params, **options)
    assert result["verdict"] == verdict
    assert list(result["point"]) == [gamma, 0]
    assert np.isinf(result["level"]) == (verdict == "proved")
    assert result["level"] > 17
    check_lyapunov(Field("zulaikha2018", params), result)


@pytest.mark.parametrize(("weight", "rate"), [("1/eta", "delta"), (1 / 1.2, 0.8), ("5/6", "4/5")])
def test_bound_of_the_refuge_model(weight, rate):
    result = analyse("boundedness", "karthikeyan2023", weights={"u": 1, "v": weight}, rate=rate)
    assert result["verdict"] == "proved"
    assert result["bound"] == 20.25  # (α + δ)²/(4βδ)


def test_least_lipschitz_constant():
    result = analyse("lipschitz", "karthikeyan2023", box={"u": [0, 20], "v": [0, 20]})
    assert result["verdict"] == "proved"
    assert 27.149968 <= result["constant"] <= 27.149968 * 1.002


def test_a_state_that_falls_through_zero():
    model = model_of({"x": "1 - y", "y": "x - y"})
    result = analyse("positivity", model)
    assert result["verdict"] == "refuted"
    assert result["witness"][0] == 0
    assert result["witness"][1] > 1
