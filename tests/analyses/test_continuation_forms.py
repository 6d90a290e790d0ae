"""Continuation with lags, other derivatives, orders above 1 and conserved totals."""

import numpy as np
import pytest
import sympy
from scipy.optimize import brentq

import fracx
from fracx._summary.terminal import show

approx = pytest.approx
HUTCHINSON = fracx.Model({"u": "r*u*(1 - u(t - tau))"}, {"r": 1, "tau": 1}, {"u": 1.2})
# D^q z = (p + i)·z − (1 + ib)·|z|²·z, for z = x + iy.
TWISTED = fracx.Model(
    {"x": "p*x - y - (x^2 + y^2)*(x - b*y)", "y": "p*y + x - (x^2 + y^2)*(y + b*x)"},
    {"p": 0.2, "b": 0},
    {"x": 0.1, "y": 0},
    domain={"x": (-0.3, 0.3), "y": (-0.3, 0.3)},
)
# x″ + c·x′ + x = −k·x(t − τ) gains and loses stability in turn (Cooke and Grossman 1982).
SWITCHING = fracx.Model(
    {"x": "y", "y": "-c*y - x - k*x(t - tau)"}, {"c": 0.1, "k": 0.2, "tau": 1}, {"x": 1, "y": 0}
)
DECAY = fracx.Model({"u": "-r*u(t - 1)"}, {"r": 1}, {"u": 1})
GROWTH = fracx.Model({"x": "p*x - 1"}, {"p": 4}, {"x": 1})


def run(model, param, span, order=1, derivative="caputo", initial=None, **params):
    analysis = fracx.get_analysis("continuation", param=param, span=span)
    keys = {"derivative": derivative, "params": params, "initial": initial}
    return fracx.run(model, order=order, solver=None, analyses=analysis, **keys)


def follow(*args, **keys):
    data = run(*args, **keys)["continuation"].to_dataset()
    assert (data.status == "ok").all(), data.message.values
    return data


def check(data, kind, places):
    assert data.location.values == approx(np.sort(places), abs=1e-10)
    assert set(data.kind.values) <= {kind} and not data.unresolved.size


@pytest.mark.parametrize("order", [0.5, 0.8, 1, 1.4])
def test_every_critical_lag_of_the_delayed_logistic_equation(order):
    """At u = 1 the roots ±iω have ω = r^(1/q) and ωτ = π − qπ/2 + 2πk."""
    data, frequency = follow(HUTCHINSON, "tau", (0, 5), order, r=1.5), 1.5 ** (1 / order)
    lags = (np.pi - order * np.pi / 2 + 2 * np.pi * np.arange(9)) / frequency
    check(data, "hopf", lags[lags < 5])
    assert data.frequency.values == approx(frequency, abs=1e-10)
    stable = data.branch_location.values[data.branch_stability == "stable"]
    assert stable.min() == 0 and stable.max() < lags[0]
    assert list(data.stability_change.values) == ["lost"] + ["none"] * (data.sizes["event"] - 1)


def test_the_delayed_logistic_cycle_has_its_known_amplitude():
    """With τ = 1 its square is 40·(r − π/2)/(3π − 2) (Hassard, Kazarinoff and Wan 1981)."""
    data = follow(HUTCHINSON, "r", (0.5, 2))
    check(data, "hopf", [np.pi / 2])
    growth = (np.pi / 2) / (1 + np.pi**2 / 4)  # d Re s/dr.
    squared = -4 * growth / (data.lyapunov_coefficient.item() * np.pi / 2)
    assert squared == approx(40 / (3 * np.pi - 2), rel=1e-10)
    assert data.criticality.item() == "supercritical"


def test_a_hopf_point_in_the_first_step_from_a_zero_lag():
    check(follow(HUTCHINSON, "tau", (0, 0.01), r=200), "hopf", [np.pi / 400])


def switching_lags(c, k):
    frequencies = np.sqrt(np.roots([1, c**2 - 2, 1 - k**2]))[:, None]
    phases = -np.angle((frequencies**2 - 1 - 1j * c * frequencies) / k) % (2 * np.pi)
    return (phases + 2 * np.pi * np.arange(30)) / frequencies


def test_every_switch_of_stability_is_found_however_narrow_its_window():
    def window(k):
        losses, gains = switching_lags(0.1, k)
        return losses[4] - gains[3] - 1e-4

    k = brentq(window, 0.15, 0.3)
    lags = switching_lags(0.1, k)
    data = follow(SWITCHING, "tau", (0, 30), k=k)
    check(data, "hopf", lags[lags < 30])
    stable = data.branch_location.values[data.branch_stability == "stable"]
    assert lags[1, 3] < stable.max() < lags[0, 4]
    assert list(data.stability_change.values[:9]) == ["lost", "gained"] * 4 + ["lost"]


def test_a_lag_that_also_moves_the_equilibrium():
    """Nicholson's blowflies with deaths in the lag: D x = −x + (1 − ln P)·x(t − τ) near x*."""
    rate = "60*exp(-0.4*tau)*x(t - tau)*exp(-x(t - tau)) - x"
    model = fracx.Model({"x": rate}, {"tau": 1}, {"x": 1}, domain={"x": (0.1, 100)})

    def phase(lag):
        gain = np.log(60) - 0.4 * lag - 1
        return lag * np.sqrt(gain**2 - 1) - np.arccos(-1 / gain)

    check(follow(model, "tau", (0, 6)), "hopf", [brentq(phase, 0.1, 3), brentq(phase, 3, 5.2)])


@pytest.mark.parametrize("order", [0.5, 0.7048327, 0.7048329, 0.9, 1, 1.3])
def test_the_type_that_changes_with_the_order(order):
    """The circle has r² = (p − c)/(1 − bc), c = cot(qπ/2): supercritical above 0.7048327647."""
    data = follow(TWISTED, "p", (-1, 1.5), order, b=2)
    data = data.isel(event=np.flatnonzero((data.kind == "hopf") & ~data.point.any("state")))
    sine, cosine = np.sin(order * np.pi / 2), np.cos(order * np.pi / 2)
    assert data.location.values == approx([cosine / sine], abs=1e-10)
    assert data.criticality.item() == ("supercritical" if order > 0.7048327647 else "subcritical")
    # From s^q = p + i − (1 + ib)·r², with r² = 2|z|² for a mode of length 1.
    assert data.hopf_coefficient.item() == approx(-2 * sine * (sine - 2 * cosine) / order, abs=1e-9)
    assert np.isnan(data.lyapunov_coefficient.item()) == (order != 1)


def test_a_double_root_leaves_the_type_undecided():
    pair = {"u": "u*(1 - u(t - tau))", "v": "v*(1 - v(t - tau))"}
    model = fracx.Model(pair, {"tau": 1}, {"u": 1, "v": 1}, domain=dict.fromkeys(pair, (0.5, 2)))
    data = follow(model, "tau", (1, 2))
    check(data, "hopf", [np.pi / 2])
    assert data.criticality.item() == "undecided"


def test_continuation_in_the_order_across_1():
    check(follow(TWISTED, "order", (0.5, 1.9), p=-0.5), "hopf", [2 / np.pi * np.arctan2(1, -0.5)])
    check(follow(TWISTED, "order", (0.5, 1.5), p=0), "hopf", [1])
    check(follow(HUTCHINSON, "order", (0.3, 1.99)), "hopf", [2 - 2 / np.pi])


def test_the_exponential_kernel_has_hopf_points_on_both_sides_of_its_disc():
    """At order 3/4 the disc is |λ − 2| < 2."""
    data = follow(TWISTED, "p", (-1, 5), 0.75, "caputo_fabrizio")
    check(data, "hopf", [2 - np.sqrt(3), 2 + np.sqrt(3)])
    # A circle acts as p − r², so it is on the right of each: the unstable side of the first only.
    assert list(data.criticality.values) == ["supercritical", "subcritical"]


def test_the_exponential_kernel_has_the_coefficient_of_its_ordinary_equation():
    """At order 3/4 that is (4I − J)·y′ = 3f. This f has quadratic terms, which act through Δ."""
    keys = {"params": {"p": 0}, "initial": {"x": 0, "y": 0}}
    keys["domain"] = dict.fromkeys("xy", (-0.1, 0.1))
    model = fracx.Model({"x": "p*x - y + x^2 + x*y", "y": "p*y + x + 2*x^2"}, **keys)
    field = sympy.Matrix(model.expressions)
    instant = 4 * sympy.eye(2) - field.jacobian([*map(model.parse, "xy")])
    rates = 3 * instant.adjugate() * field / instant.det()
    ordinary = follow(
        fracx.Model(dict(zip("xy", map(str, rates), strict=True)), **keys), "p", (0, 1)
    )
    data = follow(model, "p", (0, 1), 0.75, "caputo_fabrizio")
    assert data.hopf_coefficient.item() == approx(ordinary.lyapunov_coefficient.item(), rel=1e-9)


@pytest.mark.parametrize("derivative", ["caputo_fabrizio", "atangana_baleanu"])
def test_stability_that_changes_through_infinity_is_no_hopf_point(derivative, capsys):
    derivative = fracx.get_derivative(derivative, normalization=1)
    check(follow(GROWTH, "order", (0.3, 1), 1, derivative), "pole", [0.75])
    tree = run(GROWTH, "p", (1, 9), 0.8, derivative)
    check(tree["continuation"], "pole", [5])
    show(tree)
    said = " ".join(capsys.readouterr().out.split())
    assert "stable for p from 5 to 9" in said and "Diethelm" in said
    assert "bifurcation_diagram" in fracx.figures(tree)


def test_a_neutral_equation_is_followed_as_far_as_its_roots_have_a_bound():
    """s/(s/2 + 1/2) = −r·exp(−s) has a root iω at ω = r/√(4 − r²) = π/2 + atan ω."""
    data = follow(DECAY, "r", (1, 3), 0.5, "caputo_fabrizio")
    frequency = brentq(lambda w: w - np.pi / 2 - np.arctan(w), 1, 5)
    assert data.location[0] == approx(2 * frequency / np.hypot(1, frequency), abs=1e-10)
    assert set(data.branch_stability.values[data.branch_location > 2]) == {"undefined"}
    assert "neutral" in data.remark.item() and data.unresolved.values == approx(2, abs=0.01)


def test_without_a_symbol_the_branches_have_no_stability():
    derivative = fracx.get_derivative("fractal_fractional", dimension=0.8)
    data = follow("karthikeyan2023", "mu", (0, 0.1), 0.87, derivative)
    assert list(data.kind.values) == ["branch", "fold"]
    assert set(data.branch_stability.values.ravel()) <= {"undefined", ""}
    assert "Hopf points were not sought" in data.remark.item()


def test_the_conformable_derivative_has_the_hopf_points_of_order_1():
    check(follow(TWISTED, "p", (-1, 1), 0.6, "conformable"), "hopf", [0])


@pytest.mark.parametrize(
    ("model", "param", "span", "derivative", "words"),
    [
        (HUTCHINSON, "tau", (-1, 1), "caputo", "span: the lag tau of u is -1"),
        (GROWTH, "order", (0.5, 1.5), "caputo_fabrizio", r"span: 1.5 is outside \(0, 1\]"),
    ],
)
def test_a_span_is_held_to_the_range_of_lags_and_orders(model, param, span, derivative, words):
    with pytest.raises(fracx.InputError, match=words):
        run(model, param, span, derivative=derivative)


def sis(infected="I"):
    rates = {"S": f"-b*S*{infected} + g*I", "I": f"b*S*{infected} - g*I"}
    return fracx.Model(rates, {"b": 1, "g": 0.5}, {"S": 0.9, "I": 0.1}, domain="nonnegative")


@pytest.mark.parametrize(("infected", "order"), [("I", 1), ("I", 0.7), ("I(t - 2)", 0.9)])
def test_a_closed_population_is_followed_on_its_level(infected, order):
    data = follow(sis(infected), "b", (0.1, 2), order)
    check(data, "branch", [0.5])
    assert (data.search, data.level_search, data.conserved_totals) == (
        "continuum",
        "exhaustive",
        "S + I = 1",
    )
    stable = (data.branch_stability == "stable").values
    b, (s, i) = data.branch_location.values[stable], data.branch_point.values[stable].T
    assert (b.min(), b.max()) == (0.1, 2)
    assert s == approx(np.minimum(0.5 / b, 1)) and i == approx(1 - s)


def test_each_start_has_its_own_level(capsys):
    tree = run(sis(), "b", (0.1, 2), initial={"S": [0.9, 1.9]})
    assert tree["continuation"].location.values.ravel() == approx([0.5, 0.25])
    show(tree)
    assert "in 2 continuations" in capsys.readouterr().out


def test_unequal_orders_conserve_no_total():
    data = follow(sis(), "b", (0.1, 2), {"S": 0.9, "I": 0.8})
    assert (data.search, data.conserved_totals, data.sizes["event"]) == ("continuum", "", 0)
    assert "orders of its states differ" in data.remark.item()
