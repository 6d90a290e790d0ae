"""Delayed values, histories and slopes: how they are read, compiled and refused."""

import pickle

import numpy as np
import pytest
import sympy

import fracx
from fracx import InputError, Model
from fracx.plugin import Block, Experiment

PARAMS = {"tau": 0.5, "a": 0.25, "b": 2}


def model_of(formula, **keys):
    return Model({"u": formula, "v": "-v"}, PARAMS, {"u": 3, "v": 4}, **keys)


def member_of(model, order=0.5):
    return Experiment(model, order=order).member()


@pytest.mark.parametrize(
    ("formula", "lag", "value"),
    [
        ("u(t-tau)", "tau", 0.5),
        ("u(t - tau - a)", "tau + a", 0.75),
        ("u(t - (b - a))", "b - a", 1.75),
        ("u(t + a - b)", "b - a", 1.75),
        ("u(t-2*tau)", "2*tau", 1),
        ("u(t - 1.5)", "1.5", 1.5),
        ("u(-tau + t)", "tau", 0.5),
        ("u(-3*tau + t)", "3*tau", 1.5),
        ("u(t − τ)", "τ", 0.5),
        ("u(t - whole)", "whole", 2.25),
        ("u(t - a^order)", "a^order", 0.5),
    ],
)
def test_lags_are_read_as_papers_print_them(formula, lag, value):
    model = model_of(formula, define={"whole": "a + b"})
    assert model.delays == (("u", lag, "u_lag1"),)
    assert member_of(model).lags == [value]
    assert not model.uses("t")
    assert model.undelayed.equations["u"] == "u"


def test_the_compiled_model_takes_the_delayed_values_after_the_states():
    model = model_of("b*u*v(t - tau)^2 - u(t - a) + v(-tau + t)")
    member, point = member_of(model), [2, 3, 5, 7]
    assert [(delay.state, delay.lag) for delay in model.delays] == [("v", "tau"), ("u", "a")]
    assert member.rhs(point).tolist() == [98, -3]
    assert member.jacobian(point).tolist() == [[50, 0, 41, -1], [0, -1, 0, 0]]
    assert member.rhs_derivative(point, [0, 0, 1, 0], "b").tolist() == [20, 0]
    for call in (member.rhs, member.jacobian, lambda y: member.rhs_derivative(y, "b")):
        with pytest.raises(ValueError, match="4 long"):
            call([2, 3])
    with pytest.raises(InputError, match="delayed_expressions"):
        _ = model.expressions
    assert member.replace(model=model.undelayed).rhs([2, 3]).tolist() == [37, -3]


def test_a_definition_at_an_earlier_time_is_delayed_throughout():
    define = {"eaten": "b*season*u*v(t - a)", "season": "sin(t)"}
    model = model_of("eaten(t - tau) - eaten(t)", define=define)
    member = member_of(model)
    names = zip(model.delays, member.lags.tolist(), strict=True)
    at = {
        (delay.state, lag): model.parse(f"{delay.state}(t - ({delay.lag}))") for delay, lag in names
    }
    assert set(at) == {("u", 0.5), ("v", 0.75), ("v", 0.25)}
    t, tau, b, u = map(model.parse, ["t", "tau", "b", "u"])
    earlier = b * sympy.sin(t - tau) * at["u", 0.5] * at["v", 0.75]
    assert model.delayed_expressions[0] == earlier - b * sympy.sin(t) * u * at["v", 0.25]


def test_a_history_is_a_formula_or_the_members_initial_value():
    model = model_of("u(t - tau) + v(t - tau)", history={"u": "b + sin(t)"})
    member = member_of(model).replace({"b": 7, "initial_v": 9})
    t = np.linspace(-2, 0, 11)
    np.testing.assert_allclose(member.history(t), np.c_[7 + np.sin(t), 9 + 0 * t], rtol=1e-15)
    assert member.history(0).tolist() == [7, 9]
    assert model.uses("b") and model.uses("tau") and not model.uses("t")
    assert Block([member, member.replace({"tau": 2})]).lags.tolist() == [[0.5, 0.5], [2, 2]]


def test_history_and_slope_survive_a_pickle_and_a_config():
    model = model_of("u(t - tau)", history={"u": "cos(t)"}, slope={"v": -2})
    experiment = Experiment(model, order={"u": 1.5, "v": 1.5})
    for again in (
        pickle.loads(pickle.dumps(model)),
        Experiment._from_config(experiment._config()).model,
    ):
        assert (again.history, again.slope, again.delays) == (
            model.history,
            {"v": -2},
            model.delays,
        )
    member = experiment.member()
    assert member.slope.tolist() == [0, -2]
    assert member.replace(model=model_of("-u")).slope.tolist() == [0, -2]
    assert Block([member, member.replace(order=1)]).slope.tolist() == [[0, -2], [0, 0]]


def test_the_gate_keeps_a_delay_from_a_solver_that_does_not_claim_it():
    class Plain(fracx.Solver):
        name = "plain"

    with pytest.raises(InputError, match="cannot take a delay"):
        fracx.solve(model_of("u(t - tau)"), order=1, solver=Plain())


def test_a_function_model_is_told_that_delays_need_formulas():
    def called(t, y):
        return -y(t - 1)

    with pytest.raises(InputError, match="delays in formulas"):
        fracx.solve(fracx.Model.from_function(called, initial={"u": 1}), order=1)
    with pytest.raises(InputError, match="delays in formulas"):
        fracx.Model.from_function(called, initial={"u": 1}, history={"u": 1})


@pytest.mark.parametrize(
    ("formula", "words"),
    [
        ("u(t + tau)", "this is an advance"),
        ("u(t - (-1))", "this is an advance"),
        ("u(t - u)", "depends on the state u"),
        ("u(t - age)", "depends on the state u"),
        ("u(t/2)", "depends on t"),
        ("u(t - sin(t))", "depends on t"),
        ("u(t - tau + 2)", "is -1 at tau = 1, which makes it an advance"),
    ],
)
def test_what_is_no_constant_lag_is_refused_by_name(formula, words):
    with pytest.raises(InputError, match=words):
        model = fracx.Model({"u": formula}, {"tau": 1}, {"u": 1}, define={"age": "2*u"})
        fracx.run(model, order=0.9, t_end=1, solver="pece", analyses=[])


def test_a_single_solve_refuses_an_advance():
    with pytest.raises(fracx.InputError, match="makes it an advance"):
        fracx.solve("gestation", order=0.9, params={"tau": -1}, solver="pece")
