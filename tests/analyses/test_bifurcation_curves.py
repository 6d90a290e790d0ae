"""Curves in two params, against exact curves, computed points and `equilibria` on a grid."""

from unittest import mock

import numpy as np
import pytest
from scipy.special import gamma

import fracx
from fracx import drawing
from fracx.plugin import Caution, Experiment, Results
from fracx_plugins.analyses.bifurcation_curves import BifurcationCurves, _seeds


def run(model, spans, order=0.9, lines=_seeds._LINES[1:2], **settings):
    """Most tests seed from the middle lines alone, which takes a third of the time."""
    analysis = BifurcationCurves(spans)
    with mock.patch.object(_seeds, "_LINES", lines):
        found = fracx.run(model, order=order, solver=None, analyses=analysis, workers=1, **settings)
    assert (found["bifurcation_curves"].status == "ok").all()
    return Results(found, "bifurcation_curves")


def plain(equations, params, domain="real"):
    return fracx.Model(equations, params, dict.fromkeys(equations, 0.1), domain=domain)


def curves(results, kind):
    """Return the two params along each curve of a kind."""
    places = results.data.curve_location.values[results.data.curve_kind.values == kind]
    return [row[np.isfinite(row[:, 0])].T for row in places]


def events(results, kind):
    return results.data.location.values[results.data.kind.values == kind]


def cautions(results):
    return [f.text for f in BifurcationCurves.summary(results) if isinstance(f, Caution)]


def test_the_catalytic_oscillator_has_its_cusp_and_bogdanov_takens_points():
    """The points were computed by a root finder on the exact equations."""
    model = fracx.Model(
        {"x": "5*z^2 - 2*x^2 - 10*x*y", "y": "p*z - 0.1*y - 10*x*y", "s": "0.0675*(z - k*s)"},
        {"p": 1, "k": 0.4},
        {"x": 0.1, "y": 0.1, "s": 0.1},
        define={"z": "1 - x - y - s"},
        domain="nonnegative",
    )
    results = run(model, {"p": (0.5, 2), "k": (0.1, 1.5)}, order=1)
    np.testing.assert_allclose(events(results, "cusp"), [[1.00640833, 0.35599127]], atol=1e-8)
    double = [[1.16119871, 0.72233907], [1.41762764, 0.97139757]]
    np.testing.assert_allclose(events(results, "bogdanov_takens"), double, atol=1e-8)
    ends = dict(zip(results.data.curve_kind.values, results.data.curve_end.values, strict=True))
    assert ends["hopf"].tolist() == ["bogdanov_takens"] * 2
    assert ends["fold"].tolist() == ["span"] * 2
    assert set(results.data.stable_equilibria.values) == {"none", "interior", "2 × interior"}
    assert not cautions(results)


def test_a_hopf_point_changes_its_type_with_the_order():
    """D^q z = (μ + i)z − (1 + 2i)|z|²z has its Hopf point at μ = cot(qπ/2)."""
    model = plain(
        {"x": "mu*x - y - (x - 2*y)*(x^2 + y^2)", "y": "x + mu*y - (y + 2*x)*(x^2 + y^2)"},
        {"mu": 0},
    )
    results = run(model, {"mu": (0, 1.2), "order": (0.5, 1)})
    [(mu, order)], turn = curves(results, "hopf"), 2 / np.pi * np.arctan(2)
    np.testing.assert_allclose(mu, 1 / np.tan(order * np.pi / 2), atol=1e-10)
    np.testing.assert_allclose(events(results, "generalized_hopf"), [[0.5, turn]], atol=1e-9)
    types = results.data.curve_criticality.values[0]
    assert set(types[order > turn + 1e-6]) == {"supercritical"}
    assert set(types[order < turn - 1e-6]) == {"subcritical"}


def test_the_critical_lag_is_exact_below_and_above_order_one():
    model = fracx.Model({"u": "2*u*(1 - u(t - tau))"}, {"tau": 1}, {"u": 1.2})
    results = run(model, {"tau": (0, 1), "order": (0.5, 1.5)})
    first = min(curves(results, "hopf"), key=lambda curve: curve[0].min())
    tau, order = first
    np.testing.assert_allclose(tau, (np.pi - order * np.pi / 2) / 2 ** (1 / order), rtol=1e-10)
    assert (order.min(), order.max()) == (0.5, 1.5)


def test_a_delay_makes_a_double_root_of_one_equation():
    """s = a + b·exp(−s) has the double root 0 at (1, −1), and iω at (ω·cot ω, −ω/sin ω)."""
    model = plain({"u": "a*u + b*u(t - 1) - u^3"}, {"a": 0, "b": 0}, "nonnegative")
    results = run(model, {"a": (0.3, 1.2), "b": (-1.5, -0.8)}, order=1)
    np.testing.assert_allclose(events(results, "bogdanov_takens"), [[1, -1]], atol=1e-9)
    data = results.data
    [number] = np.flatnonzero(
        (data.curve_kind == "hopf") & ~(data.curve_point > 0).any("node")[:, 0]
    )
    a, b = data.curve_location[number].dropna("node").values.T
    omega = data.curve_frequency.values[number]
    np.testing.assert_allclose(b, -1 / np.sinc(omega[: len(b)] / np.pi), atol=1e-9)
    np.testing.assert_allclose(a, -b * np.cos(omega[: len(b)]), atol=1e-9)


@pytest.mark.parametrize("orders", [(0.8, 0.8), (0.9, 0.7)])
def test_a_fractional_hopf_curve_ends_at_the_bogdanov_takens_point(orders):
    model = plain({"x": "y", "y": "a + b*x + x^2 - x*y"}, {"a": 0, "b": 0})
    results = run(model, {"a": (-0.3, 0.2), "b": (-0.5, 0.6)}, dict(zip("xy", orders, strict=True)))
    [(a, b)] = curves(results, "fold")
    np.testing.assert_allclose(4 * a, b**2, atol=1e-10)
    np.testing.assert_allclose(events(results, "bogdanov_takens"), [[0, 0]], atol=1e-9)
    hopf = results.data.isel(curve=list(results.data.curve_kind.values).index("hopf"))
    assert "bogdanov_takens" in hopf.curve_end.values
    [(a, b)] = curves(results, "hopf")
    s, x = 1j * hopf.curve_frequency.values[: len(a)], hopf.curve_point.values[: len(a), 0]
    np.testing.assert_allclose(s ** orders[0] * (s ** orders[1] + x), b + 2 * x, atol=1e-9)


@pytest.mark.parametrize("derivative", ["caputo_fabrizio", "atangana_baleanu", "conformable"])
def test_other_derivatives_have_the_curves_of_their_symbols(derivative):
    """The eigenvalues are a ± i and 4a − 1."""
    model = plain({"x": "a*x - y", "y": "x + a*y", "w": "(4*a - 1)*w"}, {"a": 0})
    results = run(model, {"a": (-0.2, 1.5), "order": (0.6, 0.95)}, derivative=derivative)
    [(a, q)] = curves(results, "hopf")
    assert set(results.data.curve_criticality.values.ravel()) == {"", "undecided"}
    if derivative == "conformable":
        np.testing.assert_allclose(a, 0, atol=1e-10)
        return
    exponential = derivative == "caputo_fabrizio"

    def instant(q):
        return (1 - q) / (1 if exponential else 1 - q + q / gamma(q))

    angle = np.angle((a + 1j) / (1 - instant(q) * (a + 1j)))
    np.testing.assert_allclose(angle, np.pi / 2 * (1 if exponential else q), atol=1e-10)
    [(a, q)] = curves(results, "pole")
    np.testing.assert_allclose((4 * a - 1) * instant(q), 1, atol=1e-10)


def test_a_pitchfork_away_from_zero_is_followed():
    model = plain({"x": "(x - 1 - a*b)*(b - a^2 - (x - 1 - a*b)^2)"}, {"a": 0, "b": 0})
    results = run(model, {"a": (-0.5, 0.6), "b": (-0.1, 0.2)})
    [(a, b)] = curves(results, "branch")
    np.testing.assert_allclose(b, a**2, atol=1e-10)
    np.testing.assert_allclose(sorted(a[[0, -1]]), [-(0.2**0.5), 0.2**0.5])


def test_a_closed_population_has_its_threshold_on_the_level():
    rates = {"S": "-b*S*I + g*I", "I": "b*S*I - g*I"}
    model = fracx.Model(rates, {"b": 1, "g": 0.5}, {"S": 1.9, "I": 0.1})
    results = run(model, {"b": (0, 1), "g": (0.1, 1)})
    [(b, g)] = curves(results, "branch")
    np.testing.assert_allclose(2 * b, g, atol=1e-10)
    assert results.data.conserved_totals == "S + I = 2"


def test_a_closed_curve_that_meets_no_line_is_found_from_the_samples():
    model = plain({"x": "0.01 - (a - 0.25)^2 - (b - 0.25)^2 - x^2"}, {"a": 0, "b": 0})
    results = run(model, {"a": (0, 1), "b": (0, 1)})
    [(a, b)] = curves(results, "fold")
    np.testing.assert_allclose(np.hypot(a - 0.25, b - 0.25), 0.1, atol=1e-10)
    middles = np.hypot((a[1:] + a[:-1]) / 2 - 0.25, (b[1:] + b[:-1]) / 2 - 0.25)
    np.testing.assert_allclose(middles, 0.1, atol=1e-4)
    assert results.data.curve_end.values.tolist() == [["closed", "closed"]]


def test_a_border_that_is_no_bifurcation_is_followed_or_owned_up_to():
    """x = (b − 0.3)/a leaves the domain at b = 0.3, and through infinity at a = 0."""
    model = plain({"x": "b - 0.3 - a*x"}, {"a": 1, "b": 1}, "nonnegative")
    results = run(model, {"a": (-1, 1.3), "b": (0, 1)})
    for _, b in (found := curves(results, "exit")):
        np.testing.assert_allclose(b, 0.3, atol=1e-10)
    assert found and (np.abs(results.data.unresolved.sel(axis="a")) < 0.23).any()
    assert any("across no curve" in text for text in cautions(results))
    [plot] = BifurcationCurves.figures(results)
    assert "dotted region" in plot.caption


def test_the_drawn_regions_agree_with_equilibria_on_a_grid():
    thetas, orders = np.linspace(0.02, 0.97, 14), np.linspace(0.71, 0.99, 11)
    results = run("karthikeyan2023", {"theta": (0, 1), "order": (0.7, 1)}, lines=_seeds._LINES)
    [plot] = BifurcationCurves.figures(results)
    plot.figure.canvas.draw()
    axes, pixels = plot.figure.axes[0], np.asarray(plot.figure.canvas.buffer_rgba())[::-1]
    keys = {
        tuple(np.round(255 * np.array(key.get_facecolor()))): key.get_label()
        for key in axes.patches
    }
    labels = {(True, True): "stable: interior", (True, False): "stable: u only"}
    grid = fracx.run(
        "karthikeyan2023",
        order=orders,
        params={"theta": thetas},
        solver=None,
        analyses="equilibria",
    )["equilibria"].to_dataset()
    compared = 0
    for theta in thetas:
        for order in orders:
            one = grid.sel(theta=theta, order=order)
            stable = [labels[tuple(y != 0)] for y in one.point.values[one.stability == "stable"]]
            across, up = axes.transData.transform((theta, order)).astype(int)
            # A pixel that has no region's colour is under a curve.
            if drawn := keys.get(tuple(pixels[up, across])):
                assert [drawn] == (stable or ["no stable equilibrium"])
                compared += 1
    assert compared > 0.95 * len(thetas) * len(orders)


@pytest.mark.parametrize(
    ("spans", "settings", "words"),
    [
        ({"theta": (0, 1)}, {}, "two different params"),
        ({"theta": (0, 1), "muu": (0, 1)}, {}, "spans.muu.*'mu'"),
        ({"theta": (0, 1), "mu": (1, 1)}, {}, "no range"),
        ({"theta": (0, 1), "order": (0, 1)}, {}, "outside"),
        ({"order": (0.5, 1), "order_u": (0.5, 1)}, {}, "every state's order"),
        ({"theta": (0, 1), "order_u": (0.5, 1)}, {"derivative": "conformable"}, "depends on t"),
    ],
)
def test_what_has_no_diagram_is_refused(spans, settings, words):
    experiment = Experiment(fracx.get_model("karthikeyan2023"), order=0.9, solver=None, **settings)
    with pytest.raises(fracx.InputError, match=words):
        BifurcationCurves(spans).prepare(experiment)


@pytest.mark.parametrize(("side", "marked"), [(3, 8), (100, 0)])
def test_only_a_coarse_map_marks_its_samples(side, marked):
    _, axes = drawing.figure()
    cells = np.full((side, side), "a", object)
    cells[0, 0] = ""
    drawing.category_map(axes, np.arange(side), np.arange(side), cells)
    assert sum(len(line.get_xdata()) for line in axes.lines) == marked
