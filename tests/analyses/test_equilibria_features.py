"""Equilibria of closed populations, with delays, with other derivatives, and of large models."""

import numpy as np
import pytest
from equilibria_helpers import assert_points, equilibria, model_of

import fracx
from fracx.plugin import Results

approx = pytest.approx
SIS = {"S": "-b*S*I + g*I", "I": "b*S*I - g*I"}
SIR = {"S": "-b*S*I", "I": "b*S*I - g*I", "R": "g*I"}


def closed(equations, *initial, **params):
    start = dict(zip(equations, initial, strict=True))
    return model_of(equations, params, "nonnegative", start)


def told(model, **keys):
    """Return the summary as one text, and the figures."""
    results = Results(fracx.run(model, solver=None, **keys), "equilibria")
    kind = type(fracx.get_analysis("equilibria"))
    return " ".join(map(str, kind.summary(results))), list(kind.figures(results))


def test_a_closed_population_is_searched_on_its_level():
    data = equilibria(closed(SIS, 0.9, 0.1, b=2, g=0.5))
    assert (data.search, data.level_search) == ("continuum", "exhaustive")
    assert data.conserved_totals == "S + I = 1"
    assert assert_points(data, [(1, 0), (0.25, 0.75)]) == [0, 1]
    assert data.stability.values.tolist() == ["unstable", "stable"]
    assert data.unstable_roots.values.tolist() == [1, 0]
    assert data.eigenvalue.values.tolist() == [[1.5, 0], [-1.5, 0]]


def test_the_level_follows_a_swept_start():
    data = equilibria(closed(SIS, 0.9, 0.1, b=2, g=0.5), initial={"S": [0.1, 0.4, 0.9]})
    assert data.found.values.tolist() == [1, 2, 2]
    assert data.point.values[:, 0, 0] == approx([0.2, 0.5, 1])
    assert data.stability.values[:, 0].tolist() == ["stable", "unstable", "unstable"]


def test_an_enzyme_has_two_totals():
    rates = {"E": "-2*E*S + 4*C", "S": "-2*E*S + C", "C": "2*E*S - 4*C", "P": "3*C"}
    data = equilibria(closed(rates, 1, 10, 0, 0))
    assert_points(data, [(1, 0, 0, 10)])
    assert data.stability.item() == "stable"
    assert sorted(data.eigenvalue.values[0, :2].real) == approx(sorted(np.roots([1, 6, 6])))


def test_a_level_that_is_not_rational_is_searched_heuristically():
    rates = {"S": "-2*S*(1 - exp(-I)) + I", "I": "2*S*(1 - exp(-I)) - I"}
    data = equilibria(closed(rates, 0.9, 0.1))
    assert (data.level_search, data.found) == ("heuristic", 2)
    infected = data.point.values[1, 1]
    assert 2 * (1 - infected) * (1 - np.exp(-infected)) == approx(infected) and infected > 0.1


def test_unequal_orders_conserve_nothing():
    data = equilibria(closed(SIS, 0.9, 0.1, b=2, g=0.5), order={"S": 0.9, "I": 0.8})
    assert (data.found, data.level_search) == (0, "")
    assert "the orders of its states differ" in data.remark.item()


@pytest.mark.parametrize(
    ("rates", "words"),
    [
        (SIR, " is S < 0.25,"),
        ({"S": "-b*S*I", "E": "b*S*I - E", "I": "E - g*I", "R": "g*I"}, " is S < 0.25,"),
        ({**SIR, "S": "-b*S*I/(S+I+R)", "I": "b*S*I/(S+I+R) - g*I"}, " is 3*S < R,"),
    ],
)
def test_the_stable_part_of_a_continuum(rates, words):
    """An outbreak starts where the effective reproduction number b·S/g, or b·S/(g·N), is over 1."""
    data = equilibria(closed(rates, 0.9, *[0.1] * (len(rates) - 1), b=2, g=0.5))
    assert (data.level_search, data.found) == ("continuum", 0)
    assert words in data.remark.item()


def test_a_non_singular_kernel_may_have_more_of_a_continuum_stable():
    """The eigenvalue 2·S − 0.5 passes 1/(1 − q) at S = 0.964, beyond the points that are tested."""
    model = closed(SIR, 0.9, 0.1, 0, b=2, g=0.5)
    remark = equilibria(model, 0.3, derivative="caputo_fabrizio").remark.item()
    assert "includes S < 0.25," in remark and "B/(1−q)" in remark


def test_an_inequality_that_the_samples_refute_is_not_given():
    """The determinant is 1 all along, and a complex pair crosses at x = 1."""
    rates = {"x": "y^2", "y": "(x - 1)*y - z", "z": "y"}
    remark = equilibria(model_of(rates), order=1).remark.item()
    assert "but not" in remark and "determinant" not in remark


@pytest.mark.parametrize("order", [0.8, 1, 1.3])
def test_the_delayed_logistic_equation(order):
    """Pairs of roots cross at τ = π − qπ/2 + 2πk."""
    first = np.pi - order * np.pi / 2
    lags = [0, first - 1e-6, first + 1e-6, first + 2 * np.pi + 1e-3]
    model = model_of({"u": "u*(1 - u(t - tau))"}, {"tau": 1})
    data = equilibria(model, order, params={"tau": lags})
    assert data.unstable_roots.values.tolist() == [[1, 0], [1, 0], [1, 2], [1, 4]]
    assert data.stability.values[:, 1].tolist() == ["stable"] * 2 + ["unstable"] * 2
    assert data.critical_order[0, 1] == 2 and data.critical_order[1:].isnull().all()


def test_a_delay_on_a_level():
    """On S + I = 1 this is the delayed logistic equation."""
    model = closed({"S": "-I*S(t - tau)", "I": "I*S(t - tau)"}, 0.5, 0.5, tau=1)
    data = equilibria(model, 1, params={"tau": [1.57, 1.58]})
    assert data.point.values[0].tolist() == [[1, 0], [0, 1]]
    assert data.unstable_roots.values.tolist() == [[1, 0], [1, 2]]


def test_what_cancels_without_the_lag_still_counts():
    kinked = equilibria(model_of({"u": "1 - u + 9*abs(u - u(t - 1))"}))
    assert kinked.stability.item() == "undefined"
    model = model_of({"u": "1 - u + a*sin(t)*(u - u(t - 1))"}, {"a": 1})
    assert equilibria(model, params={"a": [0, 1]}).search.values.tolist() == ["exhaustive", ""]


def test_the_exponential_kernel_is_unstable_inside_a_disc():
    """Its diameter is [0, 1/(1 − q)], here [0, 2]."""
    model = model_of({"x": "a*x - b*y", "y": "b*x + a*y"}, {"a": 1, "b": 1})
    a, b = np.array([-0.5, 0.3, 1.1, 1.9, 2.5]), np.array([0, 0.6, 0.9, 1.2])
    data = equilibria(model, 0.5, derivative="caputo_fabrizio", params={"a": a, "b": b})
    inside = np.abs(a[:, None] + 1j * b - 1) < 1
    assert (data.unstable_roots.values[..., 0] == 2 * inside).all()
    assert ((data.stability.values[..., 0] == "stable") == ~inside).all()
    assert data.critical_order.isnull().all()


def test_the_summary_and_the_figure_of_a_non_singular_kernel():
    text, (plot,) = told(model_of({"x": "3*x"}), order=0.5, derivative="caputo_fabrizio")
    assert "above B/(1−q) = 2 counts as stable" in text
    rim = plot.figure.axes[0].patches[0].get_xy() @ [1, 1j]
    assert np.abs(rim - 1) == approx(1)
    assert "counts as" not in told(model_of({"x": "x"}), order=0.5, derivative="caputo_fabrizio")[0]


def test_a_function_model_has_its_derivatives_border_too():
    model = fracx.Model.from_function(lambda t, y: 3 * y, initial={"x": 1})
    text, (plot,) = told(model, order=0.5, derivative="caputo_fabrizio")
    assert "= 2 counts as stable" in text and "real axis at 0 and 2." in plot.caption


def test_matignons_test_is_kept_to_its_range():
    """The eigenvalues 0.1 ± i are stable for Caputo's derivative below order 0.94."""
    model = model_of({"x": "0.1*x - y", "y": "x + 0.1*y"})
    data = equilibria(model, 0.5, derivative="conformable")
    assert data.stability.item() == "unstable" and data.critical_order.isnull().all()
    weighted = fracx.get_derivative("fractal_fractional", dimension=0.9)
    data = equilibria(model, 0.5, derivative=weighted)
    assert data.found == 1 and data.stability.item() == "undefined"
    assert data.unstable_roots.isnull().all() and "power of t" in data.remark.item()


def test_orders_above_one():
    """The eigenvalues −1 ± i have the angle 1.5·π/2."""
    data = equilibria(model_of({"x": "-x - y", "y": "x - y"}), [1.4, 1.5, 1.6])
    assert data.stability.values.ravel().tolist() == ["stable", "marginal", "unstable"]
    assert data.unstable_roots.values.ravel().tolist() == [0, 0, 2]


def test_the_figure_of_a_delay_has_the_rightmost_roots():
    """The roots of s = −exp(−2s) are Wₖ(−2)/2."""
    from scipy.special import lambertw

    (plot,) = told(model_of({"x": "-x(t - 2)"}), order=1)[1]
    drawn = plot.figure.axes[0].lines[0].get_xydata() @ [1, 1j]
    assert drawn[drawn.imag > 0] == approx([lambertw(-2, k) / 2 for k in range(5)])


def test_a_large_model_gets_a_bounded_search(monkeypatch):
    """At (1, 1.6) in every patch, the uniform mode has the eigenvalues 0.1 ± √0.19·i."""
    rates, start, n = {}, {}, 60
    for i in range(n):
        near = [j for j in (i - 1, i + 1) if 0 <= j < n]
        lu, lv = (" + ".join(f"({x}{j} - {x}{i})" for j in near) for x in "uv")
        rates[f"u{i}"] = f"u{i}*(1 - u{i}/5) - u{i}*v{i}/(1 + u{i}) + 0.72*({lu})"
        rates[f"v{i}"] = f"v{i}*(u{i}/(1 + u{i}) - 0.5) + 7.2*({lv})"
        start |= {f"u{i}": 2 + np.cos(np.pi * (i + 0.5) / n), f"v{i}": 1}
    model = model_of(rates, domain="nonnegative", initial=start)

    def coexistence():
        data = equilibria(model, [0.8, 0.9])
        assert (data.search == "heuristic").all() and "missing" in data.remark.values[0]
        row = np.isclose(data.point.values[0], [1, 1.6] * n, 1e-10).all(axis=1)
        return data.isel(equilibrium=np.flatnonzero(row).item())

    data = coexistence()
    assert data.stability.values.tolist() == ["stable", "unstable"]
    assert data.eigenvalue.values[0, 0] == approx(0.1 + 0.19**0.5 * 1j)
    monkeypatch.setattr(
        f"{type(fracx.get_analysis('equilibria')).__module__}._large._DENSE_WORK", 0
    )
    data = coexistence()
    assert data.stability.values.tolist() == ["undefined", "unstable"]
    assert data.critical_order.isnull().all() and data.unstable_roots.isnull().all()
