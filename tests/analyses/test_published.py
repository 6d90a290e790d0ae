"""Models of the kinds that papers publish, against answers worked out by hand."""

import flint
import numpy as np
import pytest
from equilibria_helpers import assert_points, equilibria
from theorem_helpers import Field, analyse, check_boundedness, check_lyapunov, model_of

import fracx

LESLIE = {"x": "x*(1 - x) - x*y", "y": "y*(1 - y/x)"}
SEIR = {
    "S": "400 - 5e-8*S*I - 4e-5*S",
    "E": "5e-8*S*I - 0.20004*E",
    "I": "0.2*E - 0.10004*I",
    "R": "0.1*I - 4e-5*R",
}
UNIT_SQUARE = {"x": [0, 1], "y": [0, 1]}


def continued(model, param, span, order=1):
    analysis = fracx.get_analysis("continuation", param=param, span=span)
    return fracx.run(model, order=order, solver=None, analyses=analysis)["continuation"]


def test_chuas_circuit_has_its_origin_once():
    diode = "-5/7*x - 3/14*(abs(x + 1) - abs(x - 1))"
    equations = {"x": f"15.6*(y - x - ({diode}))", "y": "x - y + z", "z": "-28*y"}
    data = equilibria(model_of(equations, "real", initial={"x": 0.7, "y": 0, "z": 0}))
    assert_points(data, [(0, 0, 0), (1.5, 0, -1.5), (-1.5, 0, 1.5)])


def test_a_cellular_network_has_an_equilibrium_in_each_linear_region():
    u, v = (f"(abs({s} + 1) - abs({s} - 1))/2" for s in "xy")
    data = equilibria(
        model_of({"x": f"-x + 2*{u} - 0.3*{v}", "y": f"-y + 0.2*{u} + 1.7*{v}"}, "real")
    )
    half = np.array([(2.3, -1.5), (1.7, 1.9), (0.3, 1.76), (2 + 0.6 / 7, -2 / 7)])
    assert data.search == "heuristic"
    assert_points(data, [(0, 0), *half, *-half])


@pytest.mark.parametrize(
    ("rate", "zeros"), [("1e-13 - x*exp(x)", [1e-13]), ("x*(1 - x/1e-13)*exp(x)", [0, 1e-13])]
)
def test_a_tiny_equilibrium_is_not_taken_for_rounding(rate, zeros):
    assert_points(equilibria(model_of({"x": rate})), [[x] for x in zeros])


def test_a_line_of_equilibria_with_an_infinite_slope_is_a_continuum():
    data = equilibria(model_of({"S": "-0.5*S*I^0.9", "I": "0.5*S*I^0.9 - 0.1*I"}))
    assert (data.search, data.found) == ("continuum", 0)


def test_rounded_constants_do_not_split_a_double_zero():
    data = equilibria(model_of({"x": "(x - sqrt(2))*(x^2 - 2)"}))
    assert_points(data, [[2**0.5]], rtol=1e-7)
    assert data.stability == "marginal"


def test_the_centres_of_a_replicator_have_no_hopf_point():
    equations = {"x": "x*(1 - x)*(a - 2*y)", "y": "y*(1 - y)*(3*x - 1)"}
    events = continued(
        model_of(equations, UNIT_SQUARE, {"a": 1}, {"x": 0.1, "y": 0.2}), "a", (0.1, 3)
    )
    assert set(events.kind.values) == {"branch"}
    assert events.location.values == pytest.approx(2)


def test_a_forcing_of_no_amplitude_is_none():
    equations = {"x": "1 - (b + 1)*x + x^2*y + a*sin(t)", "y": "b*x - x^2*y"}
    model = model_of(equations, params={"a": 0, "b": 1})
    assert continued(model, "b", (0.1, 3)).location.values == pytest.approx([2])
    assert analyse("lyapunov", model)["verdict"] == "proved"
    with pytest.raises(fracx.InputError, match="depend on t"):
        continued(model, "a", (-1, 0))


@pytest.mark.parametrize(
    ("start", "verdict"), [((1, 1), "proved"), ((1, 0), "proved"), ((0, 1), "undecided")]
)
def test_leslie_gower_is_positive_while_there_is_prey(start, verdict):
    model = model_of(LESLIE, initial=dict(zip("xy", start, strict=True)))
    assert analyse("positivity", model)["verdict"] == verdict


@pytest.mark.parametrize(
    ("x", "y", "verdict"),
    [
        ("y*(1 - y)*(1 - x) - x", "x*(1 - y) - y", "proved"),
        ("1 - y - x", "2*x*y - y", "undecided"),
        ("0.5 - y - x", "-y", "refuted"),
    ],
)
def test_a_witness_against_positivity_lies_in_the_domain(x, y, verdict):
    result = analyse("positivity", model_of({"x": x, "y": y}, UNIT_SQUARE))
    assert result["verdict"] == verdict
    assert not (result["witness"] > 1).any()


@pytest.mark.parametrize(
    "equations",
    [
        LESLIE,
        {"x": "x^0.75 - x"},
        {"x": "0.5*x*log(10/x) - 0.2*x*y", "y": "0.1 + 0.05*x*y - 0.4*y"},
    ],
)
def test_growth_laws_are_bounded(equations):
    model = model_of(equations)
    result = analyse("boundedness", model)
    assert result["verdict"] == "proved"
    check_boundedness(Field(model), result)


def test_an_endemic_equilibrium_is_proved_globally_without_the_recovered():
    model = model_of(SEIR)
    result = analyse("lyapunov", model)
    assert (result["verdict"], result["level"], result["strict"]) == ("proved", np.inf, False)
    assert "R" not in result["function"]
    assert result["point"][[0, 3]] == pytest.approx([2001200.16, 7994002.7988])
    check_lyapunov(Field(model), result)


@pytest.mark.parametrize(
    ("inflow", "recovered", "verdict"),
    [("", "2*I - R", "proved"), ("", "2*I - R^3", "undecided"), (" + R/9", "2*I - R", "refuted")],
)
def test_a_function_may_leave_out_only_a_state_that_follows(inflow, recovered, verdict):
    model = model_of({"S": f"2 - S*I - S{inflow}", "I": "S*I - 3*I", "R": recovered})
    assert analyse("lyapunov", model, function="S - 2 - 2*log(S/2) + I")["verdict"] == verdict


def test_the_stable_one_of_two_close_equilibria_is_taken():
    result = analyse("lyapunov", model_of({"x": "-(x - 1)*(x - 1.00000001)"}))
    assert (result["verdict"], result["point"].tolist()) == ("proved", [1.00000001])


def test_a_proof_does_not_depend_on_the_precision_that_others_left():
    def constant(bits, number):
        with flint.ctx.workprec(bits):
            model = model_of({f"x{number}": f"-x{number}*exp(-x{number})"})
            return analyse("lipschitz", model)["constant"]

    assert constant(8, 0) == constant(53, 1) == pytest.approx(1, rel=2e-3)


def test_a_param_typed_as_a_fraction_is_that_fraction():
    model = model_of({"x": "x*(1 - x) - x*y", "y": "e*x*y - y"}, params={"e": 5 / 6})
    result = analyse("boundedness", model, weights={"x": 1, "y": 1.2}, rate=1)
    assert (result["verdict"], result["bound"]) == ("proved", pytest.approx(1, rel=1e-3))


@pytest.mark.parametrize("orders", [[0.7, 0.9], [0.7, 0.8, 0.9]])
def test_the_maps_of_a_run_have_the_same_axes(orders):
    model = model_of({"x": "k - x"}, params={"k": 1})
    analyses = ["equilibria", "attractor"]
    run = fracx.run(model, order=orders, t_end=5, params={"k": [2, 3]}, analyses=analyses)
    figures = fracx.figures(run)
    for name in ("stability_map", "attractor_map"):
        assert figures[name].axes[0].get_ylabel() == "order"
