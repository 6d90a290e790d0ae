"""Peaks, limits and basins; and long-run behaviour with delays and other derivatives."""

import numpy as np
import pytest

import fracx
from fracx.plugin import Results

approx = pytest.approx
WEIGHTED = {"derivative": fracx.get_derivative("fractal_fractional", dimension=0.9)}


def system(equations, *initial, **params):
    return fracx.Model(equations, params, dict(zip(equations, initial, strict=True)))


def judge(model, order=1, analyses="attractor", **keys):
    results = Results(fracx.run(model, order=order, analyses=analyses, **keys), "attractor")
    assert (results.data.status == "ok").all(), results.data.message.values
    return results


def figures(results):
    return {plot.name: plot.figure for plot in fracx.get_analysis("attractor").figures(results)}


def test_the_peaks_of_a_doubled_period():
    """The solution is cos t + a·cos(t/2), whose peaks are 1 + a and 1 − a in turn."""
    model = system({"x": "-sin(t) - a/2*sin(t/2) + cos(t) + a*cos(t/2) - x"}, 0, a=0)
    results = judge(model, params={"a": [0, 0.25]}, t_end=100)
    expected = [[1, 1, 1, 1], [1.25, 0.75, 1.25, 0.75]]
    assert results.data.tail_peak.values[..., 0] == approx(np.array(expected), abs=1e-6)
    dots = figures(results)["attractor_peaks"].axes[0].lines[0].get_xydata().round(5)
    assert {*map(tuple, dots.tolist())} == {(0, 1), (0.25, 0.75), (0.25, 1.25)}


def test_the_basins_of_two_like_competitors():
    """By symmetry, the species that starts ahead wins."""
    model = system({"x": "x*(1 - x - 2*y)", "y": "y*(1 - y - 2*x)"}, 1, 1)
    x, y = np.array([0.1, 0.5, 0.9, 1.3]), np.array([0.3, 0.7, 1.1])
    results = judge(model, 0.9, ["attractor", "equilibria"], initial={"x": x, "y": y})
    ahead = x[:, None] > y
    assert results.data.point.values == approx(np.stack([ahead, ~ahead], -1) * 1.0)
    listed = results.run["equilibria"].point.values[0, 0]
    reached = listed[results.data.equilibrium_index.values.astype(int)]
    assert reached == approx(results.data.point.values)
    axes = figures(results)["attractor_basins"].axes[0]
    assert {patch.get_label() for patch in axes.patches} == {"to (1, 0)", "to (0, 1)"}
    cells = axes.collections[0].get_array()
    assert ((cells == cells[0, -1]).all(axis=-1) == ahead.T).all()


def test_a_closed_population_reaches_the_equilibrium_of_its_level():
    model = system({"S": "-2*S*I + 0.5*I", "I": "2*S*I - 0.5*I"}, 0.9, 0.1)
    data = judge(model, 0.6, initial={"S": [0.9, 1.9]}).data
    assert data.point.values == approx(np.array([[0.25, 0.75], [0.25, 1.75]]))


def test_no_point_of_a_continuum_is_given_before_the_solution_has_stopped():
    model = system({"S": "-2*S*I", "I": "2*S*I - 0.5*I", "R": "0.5*I"}, 0.9, 0.1, 0)
    data = judge(model, [0.8, 1]).data
    assert (data.outcome == "equilibrium").all() and data.point[0].isnull().all()
    spared = data.point.values[1, 0]
    assert spared == approx(0.9 * np.exp(-4 * (1 - spared)), rel=1e-6)


def test_a_delay_destabilises_at_the_critical_lag():
    """That is 0.6π = 1.885 at order 0.8. A lag beyond the horizon has not acted yet."""
    model = system({"u": "u*(1 - u(t - tau))"}, 1.2, tau=1)
    data = judge(model, 0.8, params={"tau": [1.5, 2.3, 400]}, t_end=300).data
    assert data.outcome.values.tolist() == ["equilibrium", "cycle", "undecided"]
    assert data.point[0] == approx(1) and data.suggested_t_end[2] == 5000


def test_the_cycle_of_a_delayed_relay():
    """x′ = −sign x(t − 1) has a sawtooth of period 4 and height 1, which tanh rounds off."""
    data = judge(system({"x": "-tanh(50*x(t - 1))"}, 0.5), t_end=60).data
    assert data.outcome == "cycle" and data.period == approx(4, abs=1e-6)
    assert data.high[0] == approx(1 - np.log(2) / 50, abs=1e-6)


@pytest.mark.parametrize(
    ("rates", "order", "keys", "outcome"),
    [
        ({"x": "-x - y", "y": "x - y"}, 1.3, {}, "equilibrium"),
        ({"x": "-x - y", "y": "x - y"}, 1.6, {}, "diverged"),
        ({"x": "-2*x(t - 1)"}, 1, {}, "diverged"),
        ({"x": "3*x"}, 0.5, {"derivative": "caputo_fabrizio"}, "equilibrium"),
        ({"x": "0.5*x"}, 0.5, {"derivative": "caputo_fabrizio"}, "diverged"),
        ({"x": "-x"}, 0.7, {"derivative": "atangana_baleanu"}, "equilibrium"),
        ({"x": "-x"}, 0.7, {"derivative": "conformable"}, "equilibrium"),
        ({"x": "y", "y": "-20*x"}, 0.8, {"derivative": "conformable"}, "undecided"),
        ({"x": "-x"}, 0.8, WEIGHTED, "equilibrium"),
        ({"x": "0.1*x - y", "y": "x + 0.1*y"}, 0.7, WEIGHTED, "undecided"),
    ],
)
def test_linear_models_of_each_kind(rates, order, keys, outcome):
    data = judge(system(rates, *[1] * len(rates)), order, t_end=100, **keys).data
    assert data.outcome == outcome, data.reason


def outcome_of(equation, start, t_end):
    model = fracx.Model({"x": equation}, initial={"x": start})
    found = fracx.run(model, order=1, t_end=t_end, analyses="attractor")["attractor"]
    return found.outcome.item(), found.reason.item()


def test_a_very_rare_invader_is_not_said_to_diverge():
    assert outcome_of("x*(1 - x)", 1e-200, 100)[0] == "undecided"
    assert outcome_of("x", 1e-200, 100)[0] == "diverged"


def test_rest_on_a_threshold_is_told_from_lingering():
    assert "on a threshold" in outcome_of("x*(1 - x) - if(x > 0.3, 2*x, 0)", 0.1, 100)[1]
