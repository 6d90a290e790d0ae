"""Comparisons, logic and `if` mean what they mean in Python, compiled and in sympy alike."""

import math

import numpy as np
import pytest
import sympy

import fracx
from fracx._report.mathml import Typesetter
from fracx.plugin import Experiment

MEANINGS = {
    "(x > 1) + 2*(x >= 1) + 4*(x < 1) + 8*(x ≤ 1) + 16*(x == 1) + 32*(x != 1)": lambda x: (
        (x > 1) + 2 * (x >= 1) + 4 * (x < 1) + 8 * (x <= 1) + 16 * (x == 1) + 32 * (x != 1)
    ),
    "0 <= x < 2": lambda x: 0 <= x < 2,
    "x < 0 or not x > 1 and x > 0": lambda x: x < 0 or (not x > 1 and x > 0),
    "x > 0 and (log(x) < 0.5)": lambda x: x > 0 and math.log(x) < 0.5,
    "if(x > 0, log(x), if(x, sqrt(-x)/x, 7))": lambda x: (
        math.log(x) if x > 0 else math.sqrt(-x) / x if x else 7
    ),
    "if(k > 0, log(k)/k, x) + if(1 > 2, 1/0, 3) + (0 and log(-1))": lambda x: x + 3,
    "if(x < 1, exp(1000*x), acosh(x))": lambda x: math.exp(1000 * x) if x < 1 else math.acosh(x),
}


def model_of(formula):
    return fracx.Model({"x": formula}, {"k": 0}, {"x": 1})


def member_of(formula):
    return Experiment(model_of(formula), order=1).member()


@pytest.mark.parametrize("formula", MEANINGS)
def test_meaning(formula):
    member = member_of(formula)
    model = member.model
    spelled = sympy.lambdify([model.parse("x"), model.parse("k")], model.expressions[0], "numpy")
    for x in (-1.0, 0.0, 0.5, 1.0, 2.0):
        expected = pytest.approx(float(MEANINGS[formula](x)), rel=1e-14)
        assert member.rhs([x])[0] == expected
        assert spelled(x, 0.0) == expected


def test_only_the_branch_taken_needs_a_value():
    member = member_of("if(x > 0, sqrt(x), x^3 + k*x)")
    assert member.jacobian([[-2], [4]]).ravel().tolist() == [12, 0.25]
    assert member.rhs_derivative([-2], [1], [1]) == -12
    assert member.rhs_derivative([-2], "k") == -2
    assert np.isnan(member_of("if(log(x) > 0, 1, 2)").rhs([-1]))


def test_the_words_stay_legal_names():
    params = {"if": 2, "and": 3, "not": 5}
    model = fracx.Model({"or": "not - if*and + if(or and and, if, not)"}, params, {"or": 1})
    assert Experiment(model, order=1).member().rhs([1]) == 5 - 6 + 2


@pytest.mark.parametrize("pulse", ["20*(t > 1)*(t < 1.05)", "if(1 < t < 1.05, 20, 0)"])
def test_the_solver_finds_a_pulse(pulse):
    solution = fracx.solve(model_of(f"-x + {pulse}"), order=1, t_end=3, samples=2)
    exact = math.exp(-3) + 20 * (math.exp(-1.95) - math.exp(-2))
    assert solution["trajectory"].values[-1, 0] == pytest.approx(exact, rel=1e-7)


def test_nested_conditions_are_bounded():
    with pytest.raises(fracx.InputError, match="limit"):
        model_of("if(" * 55 + "x" + " > 1, 1/x, 2)" * 55)


def test_a_comma_in_a_flow_mapping(tmp_path):
    (tmp_path / "m.yaml").write_text("equations: {x: if(t > 1, 1, 0)}\ninitial: {x: 1}")
    with pytest.raises(fracx.InputError, match="quotes around a formula that has a comma"):
        fracx.get_model(tmp_path / "m.yaml")


def test_typesetting():
    typesetter = Typesetter({"model": {"initial": {"x": 1}}, "order": 1})
    cases = typesetter.formula("if(0 < x <= 1, 1, if(x > 2 or not x, 2, 3))")
    assert cases.count("<mtr>") == 3
    assert "<mn>0</mn><mo>&lt;</mo><mi>x</mi><mo>≤</mo><mn>1</mn>" in cases
    assert ">(</mo>" in typesetter.formula("2*(x > 1)")
