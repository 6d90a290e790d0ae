"""Conserved totals and the reduced member, against totals known by hand and the full solution."""

import numpy as np
import pytest

import fracx
from fracx.plugin import Experiment
from fracx_plugins.analyses._conservation import level_of, why_not_conserved

SIRS = {"S": "-b*S*I + w*R", "I": "b*S*I - g*I", "R": "g*I - w*R"}
ENZYME = {"S": "-b*S*E + g*C", "E": "-b*S*E + (g + w)*C", "C": "b*S*E - (g + w)*C", "P": "w*C"}
RATES = {"b": 2, "g": 0.5, "w": 0.25}
START = {"S": 0.7, "I": 0.2, "R": 0.1, "E": 0.3, "C": 0, "P": 0}


def member_of(equations, params=None, order=0.8, **keys):
    initial = {state: START[state] for state in equations}
    model = fracx.Model(equations, RATES | (params or {}), initial, domain="nonnegative", **keys)
    return Experiment(model, order=order, t_end=5).member()


@pytest.mark.parametrize(
    ("equations", "params", "level"),
    [
        (SIRS, {}, "S + I + R = 1"),
        (ENZYME, {}, "S + C + P = 0.7 and E + C = 0.3"),
        ({"S": "-b*S^2 + 2*g*I", "I": "b*S^2/2 - g*I"}, {}, "S + 2*I = 1.1"),
        ({"S": "-S*I/(1 + S) + g*I", "I": "I*(1 - 1/(1 + S) - g)"}, {}, "S + I = 0.9"),
        ({"S": "-S*I^1.5 + g^order*I", "I": "I*(S*sqrt(I) - g^order)"}, {}, "S + I = 0.9"),
        ({"S": "-exp(-b*I)*S*sin(t)^2", "I": "exp(-c*I)*S*sin(t)^2"}, {"c": 2}, "S + I = 0.9"),
        ({"S": "-if(I > 0.3, S, 2*S)", "I": "if(I > 0.3, S, 2*S)"}, {}, "S + I = 0.9"),
        ({**SIRS, "R": "g*I - w*R - d*R"}, {"d": 0}, "S + I + R = 1"),
        ({"S": "-order_S*S", "I": "order_I*S"}, {}, "S + I = 0.9"),
        ({"S": "w*N - b*S*I - w*S", "I": "b*S*I - w*I"}, {"N": 0.9}, "S + I = 0.9"),
    ],
)
def test_the_reduced_member_has_the_full_solution(equations, params, level):
    member = member_of(equations, params)
    found = level_of(member)
    assert str(found) == level and found.proved and found.everywhere == ("N" not in params)
    lifted = found.lift(found.reduced.solution.trajectory)
    np.testing.assert_allclose(lifted, member.solution.trajectory, atol=1e-6)


@pytest.mark.parametrize(
    ("equations", "params"),
    [
        ({**SIRS, "R": "g*I - w*R - d*R"}, {"d": 1e-30}),
        ({"S": "w*N - b*S*I - w*S", "I": "b*S*I - w*I"}, {"N": 0.9000001}),
        ({"S": "-exp(-b*I)*S", "I": "exp(-g*I)*S"}, {}),
        # An absent species and a state at rest make planes invariant, but are no totals.
        ({"S": "0.7 - S", "C": "-C", "I": "I*(S - I)"}, {}),
    ],
)
def test_a_leak_leaves_no_total(equations, params):
    member = member_of(equations, params)
    assert level_of(member) is None and not why_not_conserved(member)


def test_the_level_is_exact_and_bounds_the_kept_states():
    level = level_of(member_of(SIRS))
    assert level.values.tolist() == [1.0] != [0.7 + 0.2 + 0.1] and level.kept == [1, 2]
    assert level.contains([[0.3, 0.7], [0.4, 0.7]]).tolist() == [True, False]
    assert level.lift([0.3, 0.7]).tolist() == [0, 0.3, 0.7]
    assert [part.tolist() for part in level.constraints] == [[[1, 1]], [1]]
    other = level.at(level.member.replace({"initial_S": 5}))
    assert str(other) == "S + I + R = 5.3" and other.reduced.model is level.reduced.model
    slopes = level.member.jacobian([0.7, 0.2, 0.1])[level.kept] @ level.tangents
    np.testing.assert_allclose(level.reduced.jacobian([0.2, 0.1]), slopes)


def test_a_total_must_outlast_what_is_varied():
    leaking = member_of({**SIRS, "R": "g*I - w*R - d*R"}, {"d": 0})
    assert level_of(leaking, ["b", "order"]) and not level_of(leaking, ["d"])
    assert not level_of(leaking, ["order_S"])
    born = member_of({"S": "w*N - b*S*I - w*S", "I": "b*S*I - w*I"}, {"N": 0.9})
    assert level_of(born, ["b"]) and not level_of(born, everywhere=True)
    assert not level_of(born, ["N"]) and not level_of(born, ["initial_S"])


def test_only_states_of_one_order_make_a_total():
    member = member_of(ENZYME, order={"S": 0.9, "E": 0.8, "C": 0.8, "P": 0.9})
    assert str(level_of(member)) == "E + C = 0.3"
    assert "S + C + P" in why_not_conserved(member) and "orders" in why_not_conserved(member)


def test_above_order_one_the_total_must_start_with_no_slope():
    assert level_of(member_of(SIRS, order=1.2, slope={"S": -0.1, "I": 0.1}))
    assert level_of(member_of(SIRS, order=0.9, slope={"I": 0.1}))
    drifting = member_of(SIRS, order=1.2, slope={"I": 0.1})
    assert not level_of(drifting) and "slope" in why_not_conserved(drifting)


def test_a_delayed_flow_must_arrive_when_it_leaves():
    assert not level_of(member_of({"S": "-b*S*I + g*I(t - 1)", "I": "b*S*I - g*I"}))
    both = {"S": "-b*S(t - 2)*I + g*I(t - 1)", "I": "b*S(t - 2)*I - g*I(t - 1)"}
    level = level_of(member_of(both, history={"I": "0.2 + t/100"}))
    assert str(level) == "S + I = 0.9" and sorted(level.reduced.lags) == [1, 2]


def test_a_function_is_sampled():
    def dimers(t, y, k, leak):
        return np.array([-2 * k * y[0] ** 2 + 2 * y[1], k * y[0] ** 2 - y[1] - leak * y[1]])

    model = fracx.Model.from_function(dimers, params={"k": 3, "leak": 0}, initial={"A": 1, "B": 2})
    member = Experiment(model, order=0.8, t_end=2).member()
    level = level_of(member)
    assert str(level) == "A + 2*B = 5" and not level.proved
    lifted = level.lift(level.reduced.solution.trajectory)
    np.testing.assert_allclose(lifted, member.solution.trajectory, atol=1e-6)
    assert not level_of(member.replace({"leak": 1e-9})) and not level_of(member, ["leak"])


def test_a_large_ring_is_screened_and_then_proved():
    def ring(loss):
        rates = {f"x{i}": f"x{(i - 1) % 60}^2 - {loss}*x{i}^2" for i in range(60)}
        return Experiment(fracx.Model(rates, initial=dict.fromkeys(rates, 1)), order=1).member()

    assert str(level_of(ring(1))) == "x0 + x1 + … + x59 = 60" and level_of(ring(1)).proved
    assert level_of(ring(1.01)) is None
