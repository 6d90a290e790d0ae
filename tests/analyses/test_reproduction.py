"""R₀ against hand calculations."""

import math

import numpy as np
import pytest

import fracx
from fracx.plugin import Experiment


def model(equations, params, initial, **keys):
    states = dict(zip(equations, initial, strict=True))
    return fracx.Model(equations, params, states, **{"domain": "nonnegative", **keys})


def analysed(subject, order=0.9, derivative="caputo", **options):
    experiment = Experiment(subject, order=order, derivative=derivative)
    analysis = fracx.get_analysis("reproduction", **options).prepare(experiment)
    found = dict(analysis.analyse(experiment.member()), infected=analysis.infected)
    return found | {"by": dict(zip(experiment.model.params, found["elasticity"], strict=True))}


def value_of(formula, subject, **changed):
    names = {**subject.params, **{f"initial_{s}": y for s, y in subject.initial.items()}}
    functions = {"sqrt": math.sqrt, "exp": math.exp, "max": max, "order": 0.9}
    return eval(formula.replace("^", "**"), {**names, **functions, **changed})


SEIR = fracx.get_model("seir")
BACKWARD = model(
    {
        "S": "A - d*S - lam*S*I/(1 + k*I)",
        "I": "lam*S*I/(1 + k*I) - (d + eps + mu)*I - r*I/(1 + al*I)",
        "R": "mu*I + r*I/(1 + al*I) - d*R",
    },
    {"A": 16, "d": 0.1, "lam": 0.01, "k": 0.01, "eps": 0.2, "mu": 0.1, "r": 2, "al": 1},
    [100, 20, 0],
)
CHAIN = model(
    {"x": "x*(1 - x) - a*x*y", "y": "y*(a*x - d - b*z)", "z": "z*(b*y - m)"},
    {"a": 2, "d": 0.5, "b": 1, "m": 0.25},
    [0.01, 0.2, 0.1],
)
SIR = {"S": "-b*S*I", "I": "b*S*I - g*I"}

# Each has the infected, R₀ by hand, and the direction.
CASES = {
    "seir": (SEIR, "E I", "beta*sigma/((sigma + mu)*(gamma + mu))", "forward"),
    "saturated treatment": (BACKWARD, "I", "lam*A/d/(d + eps + mu + r)", "backward"),
    "top predator left out": (CHAIN, "y", "a/d", "forward"),
    "virus": (
        model(
            {"T": "s - d*T - k*T*V", "I": "k*T*V - delta*I", "V": "p*I - c*V"},
            {"s": 1e4, "d": 0.01, "k": 2.4e-8, "delta": 1, "p": 3000, "c": 23},
            [1e6, 0, 1e-3],
        ),
        *("I V", "k*p*s/(d*delta*c)", "forward"),
    ),
    "ross": (
        model(
            {"x": "a*b*m*y*(1 - x) - r*x", "y": "a*c*x*(1 - y) - mu*y"},
            {"a": 0.3, "b": 0.5, "c": 0.5, "m": 2, "r": 0.02, "mu": 0.1},
            [0.01, 0.01],
        ),
        *("x y", "sqrt(a^2*b*c*m/(r*mu))", "forward"),
    ),
    "closed": (
        model(SIR | {"R": "g*I"}, {"b": 0.002, "g": 0.5}, [900, 30, 70]),
        *("I", "b*(initial_S + initial_I)/g", "undecided"),
    ),
    "closed, the recovered left out": (
        model(SIR, {"b": 0.002, "g": 0.5}, [900, 30]),
        *("I", "b*(initial_S + initial_I)/g", "undecided"),
    ),
    "closed, with waning": (
        model(
            SIR | {"S": "w*R - b*S*I", "R": "g*I - w*R"},
            {"b": 0.002, "g": 0.5, "w": 0.1},
            [900, 30, 70],
        ),
        *("I", "b*(initial_S + initial_I + initial_R)/g", "forward"),
    ),
    "virus is no cell": (
        model(
            {"T": "-k*T*V", "I": "k*T*V - d*I", "V": "p*I - c*V"},
            {"k": 0.01, "d": 1, "p": 0.5, "c": 2},
            [1000, 5, 300],
        ),
        *("I V", "k*p*(initial_T + initial_I)/(c*d)", "undecided"),
    ),
    "rates to the order": (
        model(
            {"S": "m^order*(1 - S) - b^order*S*I", "I": "I*(b^order*S - g^order - m^order)"},
            {"b": 0.6, "g": 0.2, "m": 0.02},
            [0.9, 0.1],
        ),
        *("I", "b^order/(g^order + m^order)", "forward"),
    ),
    "sign taken out": (
        model({"x": "x*(1 - x - y)", "y": "-y*(d - c*x)"}, {"c": 2, "d": 0.5}, [0.5, 0.1]),
        *("y", "c/d", "forward"),
    ),
    "multiplied out": (
        model({"I": "b*I - b*I^2 - g*I"}, {"b": 0.6, "g": 0.2}, [0.1]),
        *("I", "b/g", "forward"),
    ),
    "two strains": (
        model(
            {"S": "m - m*S - S*(a*I + b*J)", "I": "a*S*I - g*I", "J": "b*S*J - h*J"},
            {"m": 0.1, "a": 0.5, "b": 0.9, "g": 0.2, "h": 0.3},
            [1, 0.1, 0.1],
        ),
        *("I J", "max(a/g, b/h)", "forward"),
    ),
    "two groups, leaky vaccine": (
        model(
            {
                "S": "m - (m + v)*S - b*S*(I + k*J)",
                "V": "v*S - m*V - (1 - e)*c*V*(J + I)",
                "I": "b*S*(I + k*J) - g*I",
                "J": "(1 - e)*c*V*(J + I) - g*J",
            },
            {"m": 0.1, "v": 0.3, "b": 2, "c": 1, "k": 0.5, "e": 0.6, "g": 0.2},
            [1, 0, 0.1, 0],
        ),
        "I J",
        "(b*m + (1-e)*c*v + sqrt((b*m - (1-e)*c*v)^2 + 4*b*m*k*(1-e)*c*v))/(2*g*(m + v))",
        "forward",
    ),
    "virus used up, immune response": (
        model(
            {
                "x": "l - d*x - b*x*v",
                "y": "b*x*v - a*y - y*z",
                "v": "k*y - u*v - b*x*v",
                "z": "y*z - z",
            },
            {"l": 10, "d": 0.1, "b": 0.01, "a": 0.5, "k": 5, "u": 3},
            [50, 0, 1, 1],
        ),
        *("y v", "b*l*k/(a*(d*u + b*l))", "forward"),
    ),
    "not rational, capped treatment": (
        model(
            {
                "S": "1 - S - b*S*(1 - exp(-I - A))",
                "I": "p*b*S*(1 - exp(-I - A)) - I - min(r*I, 2)",
                "A": "(1 - p)*b*S*(1 - exp(-I - A)) - A",
            },
            {"b": 3, "p": 0.3, "r": 0.5},
            [1, 0.1, 0],
        ),
        *("I A", "b*(p/(1 + r) + 1 - p)", "forward"),
    ),
    "closed, with a vaccine": (
        model(
            {
                "S": "w*V + g*I - b*S*I - v*S",
                "V": "v*S - w*V - e*b*V*I",
                "I": "b*I*(S + e*V) - g*I",
            },
            {"b": 3, "v": 2, "w": 0.01, "g": 1, "e": 0.1},
            [0.5, 0.3, 0.2],
        ),
        *("I", "b*(w + e*v)/(g*(w + v))", "backward"),
    ),
    "latency as a delay": (
        model(
            {
                "S": "m - m*S - b*S*I",
                "E": "b*S*I - b*exp(-m*tau)*S(t - tau)*I(t - tau) - m*E",
                "I": "b*exp(-m*tau)*S(t - tau)*I(t - tau) - g*I",
            },
            {"m": 0.1, "b": 0.6, "g": 0.2, "tau": 3},
            [1, 0, 0.1],
        ),
        *("I", "b*exp(-m*tau)/g", "forward"),
    ),
    "treatment is a transfer, and no import": (
        model(
            {
                "S": "1 - S - b*S*(I + k*T)",
                "I": "p + b*S*(I + k*T) - I - r*I/(1 + I)",
                "T": "r*I/(1 + I) - 2*T",
            },
            {"b": 3, "k": 0.5, "r": 0.1, "p": 0},
            [1, 0.1, 0],
        ),
        *("I T", "b*(1 + k*r/2)/(1 + r)", "forward"),
    ),
}


@pytest.mark.parametrize("name", CASES)
def test_number_formula_elasticities_and_direction(name):
    subject, infected, by_hand, direction = CASES[name]
    found = analysed(subject)
    assert (" ".join(found["infected"]), found["direction"]) == (infected, direction)
    assert found["r0"] == pytest.approx(value_of(by_hand, subject), rel=1e-11)
    for param, value in subject.params.items():
        up, down = ({param: value * math.exp(step)} for step in (1e-5, -1e-5))
        exact = value_of(by_hand, subject, **up)
        assert value_of(found["formula"], subject, **up) == pytest.approx(exact, rel=1e-12)
        slope = math.log(exact / value_of(by_hand, subject, **down)) / 2e-5
        assert found["by"][param] == pytest.approx(slope, abs=1e-8)


def test_a_run_stores_and_shows_it():
    run = fracx.run(
        "seir", order=0.9, solver=None, params={"beta": [0.1, 0.5]}, analyses="reproduction"
    )
    found = run["reproduction"].to_dataset().sel(beta=0.5)
    assert found.formula.item() == "beta*sigma/((gamma + mu)*(mu + sigma))"
    assert found.formula_latex.item().startswith(r"\frac{{\beta} {\sigma}}")
    np.testing.assert_allclose(found.f_matrix, [[0, 0.5], [0, 0]])
    np.testing.assert_allclose(found.v_matrix, [[0.22, 0], [-0.2, 0.12]])
    np.testing.assert_allclose(found.point, [1, 0, 0, 0])
    assert found.elasticity.sel(param="beta") == 1
    assert found.threshold_value == pytest.approx(0.22 * 0.12 / 0.2)
    assert list(run["reproduction"].stability.values) == ["stable", "unstable"]
    assert {"elasticities", "reproduction_number"} <= set(fracx.figures(run))


def test_an_endemic_state_below_one_is_reported():
    found = analysed(BACKWARD)
    member = Experiment(BACKWARD, order=1).member()
    assert "does not imply extinction" in found["remark"]
    assert found["endemic_point"][1] > 1
    np.testing.assert_allclose(member.rhs(found["endemic_point"]), 0, atol=1e-11)


@pytest.mark.parametrize(("factor", "direction"), [(0.999, "forward"), (1.001, "backward")])
def test_the_direction_turns_where_it_should(factor, direction):
    """At R₀ = 1, dλ/dI has the sign of (d + ε + μ + r)(k + λ/d) − rα, and λ = 0.015."""
    params = {**BACKWARD.params, "al": factor * 2.4 * (0.01 + 0.15) / 2}
    assert analysed(model(dict(BACKWARD.equations), params, [100, 20, 0]))["direction"] == direction


def test_the_top_predator_by_name():
    """Without z the chain rests at x = d/a and y = (1 − x)/a."""
    found = analysed(CHAIN, infected=["z"])
    np.testing.assert_allclose(found["point"], [0.25, 0.375, 0])
    assert found["r0"] == pytest.approx(1.5)


def test_a_closed_population_is_judged_on_its_level():
    assert analysed(CASES["closed, with a vaccine"][0])["stability"] == "stable"


def test_another_split_has_another_number():
    found = analysed(SEIR, new_infections={"E": "beta*S*I", "I": "sigma*E"})
    assert found["r0"] == pytest.approx(math.sqrt(0.5 * 0.2 / 0.22 / 0.12))


def test_it_says_when_the_threshold_does_not_decide():
    # The prey's equilibrium is unstable once r·tau > π/2.
    cycling = {"x": "x*(1 - x(t - 2)) - x*y", "y": "c*x*y - y"}
    found = analysed(model(cycling, {"c": 0.5}, [0.5, 0.1]), order=1)
    assert (found["r0"], found["stability"]) == (pytest.approx(0.5), "unstable")
    assert "A5 fails" in found["remark"]
    # With the exponential kernel an eigenvalue above 1/(1 − order) is stable.
    fast = model({"I": "b*I*(1 - I) - I"}, {"b": 9}, [0.1])
    assert "fade although" in analysed(fast, 0.5, "caputo_fabrizio")["remark"]


def test_a_tie_has_no_elasticity():
    strains = CASES["two strains"][0]
    tied = model(dict(strains.equations), {**strains.params, "b": 0.75}, [1, 0.1, 0.1])
    assert np.isnan(analysed(tied)["by"]["a"])


@pytest.mark.parametrize(
    ("subject", "options", "words"),
    [
        ("lorenz", {}, "Nothing in lorenz can invade"),
        ("lotka_volterra", {}, "reach no equilibrium"),
        ("seir", {"infected": ["E"]}, r"A4 fails: the term I\*S\*beta feeds E"),
        ("seir", {"infected": ["Q"]}, "not a state"),
        ("seir", {"infected": ["E", "I"], "new_infections": {"R": "I"}}, "A3"),
        ("seir", {"infected": ["E", "I"], "new_infections": {"E": "-beta*S*I"}}, "A1"),
        ("seir", {"new_infections": {"E": "2*beta*S*I"}}, "A2"),
        ("seir", {"new_infections": {"E": "beta*S*I/100"}}, "A5"),
        (model({"I": "(2 + sin(t))*I*(1 - I) - I"}, {}, [0.1]), {}, "depend on t"),
    ],
)
def test_refusals(subject, options, words):
    with pytest.raises(fracx.InputError, match=words):
        analysed(subject, **options)


def test_a_member_without_a_threshold_says_why():
    run = fracx.run(CHAIN, order=1, solver=None, params={"d": [0, 0.5]}, analyses="reproduction")
    np.testing.assert_allclose(run["reproduction"].r0, [np.nan, 4])
    assert "A5" in run["reproduction"].remark.values[0]
