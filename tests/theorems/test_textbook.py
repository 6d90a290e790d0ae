"""The global proofs that textbooks have, closed populations, and what must not be proved."""

import numpy as np
import pytest
import sympy
from theorem_helpers import (
    Field,
    analyse,
    check_boundedness,
    check_lyapunov,
    model_of,
    orthant_points,
)

import fracx
from fracx.plugin import Results
from fracx_plugins.analyses.lyapunov import Lyapunov

SIRS = model_of(
    {"S": "10 - b*S*I - 0.01*S + 0.05*R", "I": "b*S*I - 0.11*I", "R": "0.1*I - 0.06*R"},
    params={"b": 5e-4},  # R₀ = b/0.00011
)
CHOLERA = model_of(
    {"S": "1 - n*S - B/(1e6 + B)*S", "I": "B/(1e6 + B)*S - 0.2^p*I", "B": "10*I - 0.33*B"},
    params={"n": 1e-4, "p": 1},
)
LORENZ = model_of({"x": "10*(y - x)", "y": "x*(r - z) - y", "z": "x*y - 8/3*z"}, "real", {"r": 0.9})
STANDARD = fracx.Model(
    define={"new": "b*S*(I + A/2)/(S + E + I + A + R)"},
    equations={
        "S": "1300 - new - 0.0001*S",
        "E": "new - 0.2*E",
        "I": "0.12*E - 0.15*I",
        "A": "0.06*E - 0.15*A",
        "R": "0.1*I + 0.14*A - 0.0001*R",
    },
    params={"b": 0.1},  # R₀ = 5·b
    initial=dict.fromkeys("SEIAR", 1),
    domain="nonnegative",
)
CLOSED = model_of(
    {"S": "w*R - b*S*I", "I": "b*S*I - 0.2*I", "R": "0.2*I - w*R"},
    params={"b": 0.5, "w": 0.05},
    initial={"S": 0.7, "I": 0.2, "R": 0.1},
)
ROSS = {"x": "0.3*y*(1 - x) - 0.02*x", "y": "0.15*x*(1 - y) - 0.1*y"}


def check_everywhere(field, result, points):
    """Check ∇V·f ≤ 0 at points of all magnitudes, with sympy's own derivative."""
    terms = field.sampled(field.terms(result["function"]), points)
    terms = terms[:, np.isfinite(terms).all(axis=0)]
    assert terms.shape[1] > 5000
    assert (terms.sum(axis=0) <= 1e-7 * np.abs(terms).sum(axis=0) + 1e-18).all()


@pytest.mark.parametrize(
    ("model", "params"),
    [
        (SIRS, {}),
        (SIRS, {"b": 1e-4}),
        (SIRS, {"b": 1.1e-4}),
        (CHOLERA, {}),
        (CHOLERA, {"p": 0.9}),
        (LORENZ, {}),
    ],
)
def test_global_and_strict(model, params):
    result, field = analyse("lyapunov", model, params=params), Field(model, params)
    assert (result["verdict"], result["sublevel"], result["strict"]) == ("proved", np.inf, True)
    check_lyapunov(field, result)
    check_everywhere(field, result, orthant_points(3))


def test_the_infected_die_out_below_the_threshold_at_the_rate_that_is_claimed():
    result, field = analyse("lyapunov", STANDARD), Field(STANDARD)
    assert (result["verdict"], result["sublevel"]) == ("proved", np.inf)
    assert "is asymptotically stable" in result["argument"]
    assert "LaSalle" not in result["argument"]
    rate = sympy.Rational(result["argument"].split("≤ −")[1].split("·V")[0])
    terms = [*field.terms(result["function"]), rate * field.function(result["function"])]
    assert not (field.sampled(terms, orthant_points(5)).sum(axis=0) > 0).any()


def test_at_the_threshold_attraction_is_not_claimed_below_order_one():
    result = analyse("lyapunov", STANDARD, params={"b": 0.2})
    assert (result["verdict"], result["sublevel"], result["strict"]) == ("proved", np.inf, False)
    assert "attraction does not follow" in result["argument"]
    check_everywhere(Field(STANDARD, {"b": 0.2}), result, orthant_points(5))


@pytest.mark.parametrize(
    "equations",
    [
        # R₀ = 0.5, and treatment saturates, so there is a stable endemic state too.
        {"S": "1 - S*I/(S + I) - 0.1*S", "I": "S*I/(S + I) - 0.2*I - 1.8*I/(1 + 20*I)"},
        # The infected die out, but the others have a second stable state.
        {"S": "-(S - 1)*(S - 2)*(S - 3)", "I": "-I"},
    ],
)
def test_no_global_proof_where_another_equilibrium_is_stable(equations):
    model = model_of(equations, initial={"S": 1, "I": 0.001})
    result = analyse("lyapunov", model, equilibrium=[10 if "I" in equations["S"] else 1, 0])
    assert result["point"][1] == 0
    assert result["sublevel"] != np.inf
    check_lyapunov(Field(model), result)


@pytest.mark.parametrize(("b", "point"), [(0.5, [0.4, 0.12, 0.48]), (0.1, [1, 0, 0])])
def test_a_closed_population_is_proved_on_its_level(b, point):
    result = analyse("lyapunov", CLOSED, params={"b": b})
    assert (result["verdict"], result["sublevel"], result["strict"]) == ("proved", np.inf, True)
    assert list(result["point"]) == point
    assert "on the level S + I + R = 1" in result["argument"]
    points = orthant_points(3) + 1e-9
    check_everywhere(Field(CLOSED, {"b": b}), result, points / points.sum(axis=0))


def test_a_witness_lies_on_the_level_and_in_the_domain():
    result = analyse("lyapunov", CLOSED, function="(I - 0.12)^2 + (R - 0.48)^2/100")
    assert result["verdict"] == "refuted"
    assert result["witness"].min() >= 0 and result["witness"].sum() == pytest.approx(1)
    field = Field(CLOSED)
    assert field.exactly(sum(field.terms(result["function"])), result["witness"]) > 0
    assert "not independent" in analyse("lyapunov", CLOSED, weights=[1, 1, 1])["argument"]


def test_a_total_that_unequal_orders_break_proves_nothing():
    order = {"S": 1, "I": 0.8, "R": 0.8}
    for name in ("lyapunov", "boundedness"):
        assert analyse(name, CLOSED, order=order)["verdict"] == "undecided"


@pytest.mark.parametrize(("formula", "opening"), [("-x", "globally"), ("x^3 - x", "locally")])
def test_the_summary_opens_with_the_reach_of_the_proof(formula, opening):
    run = fracx.run(model_of({"x": formula}, "real"), order=1, solver=None, analyses=["lyapunov"])
    first, _ = Lyapunov.summary(Results(run, "lyapunov"))
    assert first == f"Proved {opening}. The equilibrium (0) is asymptotically stable."


@pytest.mark.parametrize(
    ("equations", "weights"),
    [
        (dict(CLOSED.equations), [1, 1, 1]),
        ({"S": "-S*I", "I": "S*I - I"}, [1, 1]),
        ({"S": "C - 2*S*E", "E": "1.5*C - 2*S*E", "C": "2*S*E - 1.5*C", "P": "C/2"}, [1, 1, 2, 1]),
    ],
)
def test_a_total_that_cannot_rise_is_a_bound(equations, weights):
    model = model_of(equations, params=dict(CLOSED.params))
    result = analyse("boundedness", model)
    assert (result["verdict"], result["rate"], result["bound"]) == ("proved", 0, sum(weights))
    assert list(result["weight"]) == weights
    check_boundedness(Field(model), result)


@pytest.mark.parametrize("domain", ["nonnegative", {"x": [0, 1], "y": [0, 1]}])
def test_an_invariant_box_is_a_bound_at_any_orders(domain):
    model = model_of(ROSS, domain, initial={"x": 0.01, "y": 0.01})
    result = analyse("boundedness", model, order={"x": 1, "y": 0.5})
    assert (result["verdict"], result["bound"]) == ("proved", 2)
    assert "0 ≤ x ≤ 1, 0 ≤ y ≤ 1" in result["argument"]


def test_a_domain_that_is_left_is_no_bound():
    model = model_of({"x": "x*(1 + y)", "y": "-y"}, {"x": [0, 2], "y": [0, 2]})
    assert analyse("boundedness", model)["verdict"] == "undecided"
