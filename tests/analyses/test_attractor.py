"""Long-run behaviour against exact solutions and published values."""

import numpy as np
import pytest
import xarray as xr

import fracx

approx = pytest.approx
REFUGE = "karthikeyan2023"


def system(equations, *initial):
    return fracx.Model(equations, initial=dict(zip(equations, initial, strict=True)))


def spring(damping):
    return system({"x": "y", "y": f"-x - ({damping})*y"}, 1, 0)


def roessler(c):
    return system({"x": "-y - z", "y": "x + 0.1*y", "z": f"0.1 + z*(x - {c})"}, 1, 1, 0)


def judge(model, order=1, tail=0.25, **keys):
    analysis = fracx.get_analysis("attractor", tail=tail)
    data = fracx.run(model, order=order, analyses=analysis, **keys)["attractor"].to_dataset()
    assert (data.status == "ok").all(), data.message.values
    return data


def test_range_of_the_ratio_dependent_cycle():
    """The range is that of an independent collocation solver."""
    data = judge("djakaria2021", t_end=5000)
    assert data.outcome == "cycle"
    assert [data.low[0], data.high[0]] == approx([0.0861770, 0.5775903], abs=1e-7)


def test_van_der_pols_period_and_amplitude():
    data = judge(system({"x": "y", "y": "(1 - x^2)*y - x"}, 1, 0))
    assert [data.period, data.high[0]] == approx([6.66328686, 2.00861986], abs=1e-6)


@pytest.mark.parametrize("order", [0.5, 0.9, 1])
@pytest.mark.parametrize("frequency", [1, 2 * np.pi * 1535 / 250])
def test_forced_cycle(order, frequency):
    """The second frequency is that of the first sampling, which sees a constant."""
    data = judge(system({"x": f"-x + sin({frequency!r}*t)"}, 0), order)
    assert data.outcome == "cycle"
    assert data.period == approx(2 * np.pi / frequency, rel=1e-5)
    assert (data.high - data.low)[0] == approx(2 / abs((1j * frequency) ** order + 1), rel=1e-3)


def test_two_frequencies_repeat_only_if_commensurate():
    assert judge(system({"x": "-x + sin(t) + sin(1.5*t)"}, 0)).period == approx(4 * np.pi)
    assert judge(system({"x": "-x + sin(t) + sin(sqrt(2)*t)"}, 0)).outcome == "irregular"


@pytest.mark.parametrize(("c", "laps"), [(4, 1), (6, 2), (8.5, 4), (12, 3)])
def test_period_doubling_in_roesslers_system(c, laps):
    assert judge(roessler(c), t_end=1500).period / laps == approx(6.05, abs=0.08)


def test_chaos():
    assert judge("lorenz", t_end=400).outcome == "irregular"
    assert judge(roessler(18), t_end=1000).outcome == "irregular"


def test_a_closed_orbit_round_a_centre_is_not_said_to_attract():
    data = judge(spring(0))
    assert data.period == approx(2 * np.pi) and "need not attract" in data.reason.item()


def test_the_solution_that_the_refuge_paper_missed():
    data = judge(REFUGE, params={"theta": 0, "mu": 0.04})
    assert data.outcome == "equilibrium" and np.isnan(data.period)
    assert data.high.values == approx([20, 0], abs=1e-9)


def test_no_outcome_contradicts_the_critical_order():
    orders = np.array([0.5, 0.8, 0.87, 0.875, 0.879, 0.8795, 0.88, 0.882, 0.89, 0.9, 0.99, 1])
    outcomes = judge(REFUGE, orders).outcome.values
    expected = np.where(orders < 0.879596275, "equilibrium", "cycle")
    assert ((outcomes == expected) | (outcomes == "undecided")).all()
    assert (outcomes == expected)[np.abs(orders - 0.8796) > 0.008].all()


@pytest.mark.parametrize(
    ("model", "order", "keys"),
    [
        (system({"x": "-x^3"}, 1), 1, {}),
        (system({"x": "x*(1 - x)"}, 0), 0.8, {}),
        (system({"x": "1 - x + exp(-t)"}, 0), 0.7, {}),
        (system({"S": "-0.4*S*I", "I": "0.4*S*I - 0.04*I"}, 0.9, 0.1), 1, {}),
        (REFUGE, 0.9, {"initial": {"v": 0}}),
        ("djakaria2021", 1, {"initial": {"y": 0.3}}),
    ],
)
def test_rest_where_linear_stability_does_not_decide(model, order, keys):
    assert judge(model, order, **keys).outcome == "equilibrium"


@pytest.mark.parametrize(
    ("model", "order"),
    [
        (spring(1e-6), 1),
        (spring(-1e-6), 1),
        ("lotka_volterra", 0.999),
        (system({"x": "-1e-12*x"}, 1), 1),
        (system({"x": "-1e-6 - x^2"}, 1), 1),
        (system({"x": "0.02*x*(1 - x/1e9)"}, 1), 1),
        (system({"x": "-x + sin(t/1000)"}, 0), 1),
        (system({"x": "x*(1 - x - y)", "y": "0.01*y*(x - 0.5)"}, 0.5, 1e-12), 1),
        (system({"x": "y", "y": "-x - y/1e3 + u/2", "u": "v", "v": "x/2 - 2*u"}, 1, 0, 0, 0), 1),
    ],
)
def test_too_short_a_horizon_is_undecided(model, order):
    data = judge(model, order)
    assert data.outcome == "undecided" and data.suggested_t_end > 500


@pytest.mark.parametrize(("model", "order"), [(system({"x": "-x"}, 1), 0.25), (spring(0.002), 1)])
def test_the_suggested_horizon_decides(model, order):
    short = judge(model, order)
    assert short.outcome == "undecided"
    assert judge(model, order, t_end=short.suggested_t_end.item()).outcome == "equilibrium"


@pytest.mark.parametrize("formula", ["x^2", "0.05*x", "1", "t"])
def test_unbounded_growth(formula):
    assert judge(system({"x": formula}, 1), 0.9).outcome == "diverged"


@pytest.mark.parametrize("solver", ["collocation", "pece"])
def test_the_output_times_have_no_effect(solver):
    usual = judge(REFUGE, 0.9, solver=solver)
    assert usual.outcome == "cycle"
    xr.testing.assert_equal(usual, judge(REFUGE, 0.9, solver=solver, samples=2))
    xr.testing.assert_equal(usual, judge(REFUGE, 0.9, solver=solver, t_eval=[3, 500]))


@pytest.mark.parametrize("tail", [0.01, 0.5, 0.8, 1])
def test_tail_is_a_part_of_the_horizon(tail):
    data = judge(system({"x": "-x"}, 1), tail=tail, t_end=4)
    assert [data.low[0], data.high[0]] == approx(np.exp([-4, -4 * (1 - tail)]), rel=1e-7)


def test_a_tail_given_as_a_time_is_refused():
    with pytest.raises(fracx.InputError, match="part of the horizon"):
        fracx.get_analysis("attractor", tail=100)


def test_summary_and_figures(capsys):
    from fracx._summary.terminal import show

    line = fracx.run(REFUGE, order=[0.8, 0.88, 0.95], analyses="attractor")
    show(line)
    printed = " ".join(capsys.readouterr().out.split())
    assert "1 of 3 members are undecided" in printed and "Try t_end=" in printed
    labels = {text.get_text() for text in fracx.figures(line)["attractor_range"].legends[0].texts}
    assert labels == {"range of the cycle", "equilibrium", "undecided"}
    plane = fracx.run(REFUGE, order=[0.8, 0.95], params={"mu": [0, 0.01]}, analyses="attractor")
    labels = {text.get_text() for text in fracx.figures(plane)["attractor_map"].legends[0].texts}
    assert labels == {"cycle", "equilibrium"}
