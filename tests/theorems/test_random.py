"""Soundness and strength on random models."""

import numpy as np
import pytest
from theorem_helpers import (
    Field,
    analyse,
    check_boundedness,
    check_lipschitz,
    check_lyapunov,
    check_positivity,
    model_of,
)

import fracx

CHECKS = {
    "positivity": check_positivity,
    "boundedness": check_boundedness,
    "lipschitz": check_lipschitz,
    "lyapunov": check_lyapunov,
}


def chain(size):
    """Return a Lotka–Volterra food chain in which each species limits itself."""
    equations = {}
    for i in range(size):
        gain = "d0" if i == 0 else f"c{i}*x{i - 1} - d{i}"
        loss = f" - b{i}*x{i + 1}" if i + 1 < size else ""
        equations[f"x{i}"] = f"x{i}*({gain} - a{i}*x{i}{loss})"
    return model_of(equations, params={f"{k}{i}": 1 for k in "abcd" for i in range(size)})


def chain_params(model, random):
    """Return params for which any number of the species may survive. Some have all 17 digits."""
    digits = random.choice([2, 3, 17])
    params = {name: float(f"{random.uniform(0.1, 2):.{digits}g}") for name in model.params}
    return params | {"d0": 4 * params["d0"], "a0": params["a0"] / 2}


MIXED = [
    model_of(
        {"x": "a + x*(b - c*x) + d*y + e*y^2 - x*y", "y": "f*x + y*(g - y + h*x)"},
        params=dict.fromkeys("abcdefgh", 1),
    ),
    model_of(
        {
            "x": "x*(1 + a - x - (1 + b)*y/(2 + c + x))",
            "y": "y*((1 + d)*x/(2 + c + x) - 0.3 - e*y)",
        },
        params=dict.fromkeys("abcde", 1),
    ),
    model_of(
        {"x": "a + exp(-y) - x + b*sin(y)", "y": "c*tanh(x) + d - y*(1 + e*x^2)"},
        params=dict.fromkeys("abcde", 1),
    ),
]
"""Models that have each property for some signs of their params, and not for others."""


def check_against_a_solve(model, params, order, field, results):
    initial = dict.fromkeys(model.states, 1.0)
    lyapunov = results["lyapunov"]
    if lyapunov["verdict"] == "proved":
        function, step = field.function(lyapunov["function"]), 1.0
        while not field.exactly(function, lyapunov["point"] + step) < lyapunov["level"]:
            step /= 1.2
        initial = dict(zip(model.states, lyapunov["point"] + step, strict=True))
    solution = fracx.solve(model, order=order, params=params, initial=initial, t_end=30)
    states = solution["trajectory"].dropna("time").values.T
    if results["positivity"]["verdict"] == "proved":
        assert states.min() > -1e-6
    if (bounded := results["boundedness"])["verdict"] == "proved":
        total = bounded["weight"] @ states
        assert solution["status"] == "ok"
        assert total.max() <= max(total[0], bounded["bound"]) + 1e-6
    if lyapunov["verdict"] == "proved":
        (values,) = field.sampled([function], states)
        assert values.max() <= values[0] + 1e-6


@pytest.mark.parametrize("family", range(len(MIXED)))
def test_no_verdict_is_contradicted(family, count=6):
    model, random, seen = MIXED[family], np.random.default_rng(family), set()
    for _ in range(count):
        params = {name: round(random.uniform(-0.4, 1), 2) for name in model.params}
        order = float(random.choice([0.6, 0.9, 1]))
        field = Field(model, params)
        results = {name: analyse(name, model, order, params) for name in CHECKS}
        for name, check in CHECKS.items():
            check(field, results[name])
            seen.add((name, results[name]["verdict"]))
        check_against_a_solve(model, params, order, field, results)
    assert {(name, "proved") for name in CHECKS} <= seen


@pytest.mark.parametrize("size", [2, 3, 4])
def test_chains_are_proved(size, count=5):
    model, random = chain(size), np.random.default_rng(size)
    for _ in range(count):
        params = chain_params(model, random)
        field = Field(model, params)
        for name, check in CHECKS.items():
            result = analyse(name, model, params=params)
            assert result["verdict"] == "proved", (name, params)
            check(field, result)
        assert np.isinf(result["level"]), params
        assert result["strict"], params


def test_random_weights_are_proved_or_refuted(count=8):
    model, random, verdicts = chain(2), np.random.default_rng(0), set()
    for _ in range(count):
        params = chain_params(model, random)
        result = analyse("lyapunov", model, params=params, weights=[1, 10 ** random.uniform(-2, 2)])
        check_lyapunov(Field(model, params), result)
        verdicts.add(result["verdict"])
    assert verdicts == {"proved", "refuted"}


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    "face",
    [
        "(y - {0})^2 + (z - {1})^2 - 1e-18",
        "(y - {0})^4 + (z - {1})^2*(1 + y) - 1e-16",
        "1 - 1.001*exp(-1e12*((y - {0})^2 + (z - {1})^2))",
    ],
)
def test_a_tiny_dip_in_a_face_is_found(face, seed):
    place = np.random.default_rng(seed).uniform(0.1, 50, 2).round(5)
    model = model_of({"x": face.format(*place) + " - x", "y": "-y", "z": "-z"})
    result = analyse("positivity", model)
    assert result["verdict"] == "refuted"
    check_positivity(Field(model), result)


def test_a_narrow_spike_counts_in_every_theorem():
    spike = "30/(1 + 1e14*(x - 7.3137)^2)"
    model = model_of({"x": f"1 - x + (x - 1)^2*{spike}"})
    field, height = Field(model), 6.3137**2 * 30
    bounded = analyse("boundedness", model, weights=[1], rate=1)
    assert bounded["verdict"] == "proved"
    assert height < bounded["bound"] < 1.1 * height
    # The steepest slope of h/(1 + k·x²) is (3√3/8)·h·√k.
    steepest = 3 * np.sqrt(3) / 8 * height * 1e7
    assert (
        0.999 * steepest
        < analyse("lipschitz", model, box={"x": [0, 9]})["constant"]
        < 1.1 * steepest
    )
    given = analyse("lyapunov", model, equilibrium=[1], function="(x - 1)^2")
    assert given["verdict"] == "refuted"
    check_lyapunov(field, given)
    found = analyse("lyapunov", model, equilibrium=[1])
    assert found["verdict"] == "proved"
    assert found["level"] < field.exactly(field.function(found["function"]), [7.3137])
