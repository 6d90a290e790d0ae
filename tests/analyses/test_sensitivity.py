"""The analysis sensitivity, against exact gradients and differences of precise solves."""

import numpy as np
import pytest
from pymittagleffler import mittag_leffler
from scipy.special import digamma, gamma

import fracx
from fracx.plugin import Caution, Results
from fracx_plugins.analyses.sensitivity import Sensitivity

DECAY = fracx.Model({"x": "-k*x"}, {"k": 0.7}, {"x": 2})
TIMES = np.linspace(0, 5, 11)


def run(model, wrt=None, **settings):
    analysis = fracx.get_analysis("sensitivity", wrt=wrt)
    settings = {"order": 0.8, "t_eval": TIMES, "solver": None, **settings}
    tree = fracx.run(model, analyses=analysis, **settings)
    assert (tree["sensitivity"].status == "ok").all(), tree["sensitivity"].message.values
    return tree


def gradient(*args, by=None, **settings):
    """Return the gradient with the axes name, state and time. `by` is each name's method."""
    found = run(*args, **settings)["sensitivity"]
    assert by is None or "".join(method[0] for method in found.gradient_basis.values) == by
    return found.gradient.values.T


def slope(function, at, step=1e-3):
    """Return a function's derivative by the five-point rule."""
    near, far = (function(at + h) - function(at - h) for h in (step, 2 * step))
    return (8 * near - far) / (12 * step)


def cautions(tree):
    findings = Sensitivity.summary(Results(tree, "sensitivity"))
    return " ".join(finding.text for finding in findings if isinstance(finding, Caution))


def test_a_predator_prey_model():
    """The values are differences of precise solves, on which two methods agreed."""
    tree = run("karthikeyan2023", ["theta", "order"], order=0.9, t_eval=[10, 20])
    found = tree["sensitivity"].gradient.sel(time=20)
    np.testing.assert_allclose(found.sel(wrt="theta"), [3.80335191, 3.29844211], atol=3e-8)
    np.testing.assert_allclose(found.sel(wrt="order"), [39.21754, 15.74738], atol=1e-5)
    assert "most sensitive to order" in next(
        iter(Sensitivity.summary(Results(tree, "sensitivity")))
    )
    assert [plot.name for plot in Sensitivity.figures(Results(tree, "sensitivity"))] == [
        "sensitivity"
    ]
    assert not cautions(tree)


def relaxation(k=0.7, start=2.0, order=0.8):
    return start * mittag_leffler(-k * TIMES**order + 0j, order, 1.0).real


@pytest.mark.parametrize("order", [0.2, 0.8, 1.0])
@pytest.mark.parametrize("by", ["vvv", "ddd"])
def test_the_mittag_leffler_function(order, by):
    function = fracx.Model.from_function(
        lambda t, y, k: -k * y, params={"k": 0.7}, initial={"x": 2}
    )
    exact = [
        slope(lambda k: relaxation(k, order=order), 0.7),
        relaxation(start=1, order=order),
        slope(lambda q: relaxation(order=q), order),
    ]
    found = gradient(DECAY if by == "vvv" else function, order=order, by=by)
    np.testing.assert_allclose(found[:, 0], exact, atol=2e-8 if by == "vvv" else 2e-7)


def test_each_state_has_its_order_and_the_formulas_may_use_it():
    model = fracx.Model({"x": "3^order_x", "y": "1"}, initial={"x": 0, "y": 1e9})
    found = run(model, order={"x": 0.5, "y": 1})["sensitivity"].gradient[1:]
    assert found.wrt.values.tolist() == ["initial_x", "initial_y", "order_x", "order_y"]
    for state, u, q in (("x", 3 * TIMES[1:], 0.5), ("y", TIMES[1:], 1.0)):
        exact = u**q / gamma(q + 1) * (np.log(u) - digamma(q + 1))
        np.testing.assert_allclose(found.sel(state=state, wrt=f"order_{state}"), exact, atol=1e-8)
    assert not found.sel(state="x", wrt="order_y").any()


def test_a_switching_time_that_moves():
    """x = a·(t − T)₊^q / Γ(q + 1), which has no derivative by T at t = T."""
    model = fracx.Model({"x": "a*(t > T)"}, {"a": 3, "T": 2}, {"x": 0})
    after = np.maximum(TIMES - 2, 1e-300)
    for q in (0.8, 1.0):
        tree = run(model, ["a", "T"], order=q)
        by_a, by_time = tree["sensitivity"].gradient.values.T[:, 0]
        exact = np.where(TIMES == 2, np.nan, (TIMES > 2) * -3 * after ** (q - 1) / gamma(q))
        np.testing.assert_allclose(by_a, after**q / gamma(q + 1), atol=1e-8)
        np.testing.assert_allclose(by_time, exact, atol=1e-6)
        assert "by T is NaN at 1 of the times, first at t = 2." in cautions(tree)


def test_a_threshold_in_a_state():
    """x rises at the rate a up to c, and then at the rate 3: x = c + 3·(t − (c − x₀)/a)."""
    model = fracx.Model({"x": "if(x < c, a, 3)"}, {"a": 0.8, "c": 1}, {"x": 0})
    found = gradient(model, ["a", "c", "initial_x"], order=1, by="ddd")[:, 0]
    np.testing.assert_allclose(found[:, -1], [3 / 0.64, 1 - 3 / 0.8, 3 / 0.8], rtol=1e-6)
    np.testing.assert_allclose(found[:, 2], [1, 0, 1], atol=1e-7)


def test_a_jacobian_without_a_value_falls_back_on_differences():
    model = fracx.Model({"x": "a", "y": "sqrt(x)"}, {"a": 4}, {"x": 0, "y": 0})
    np.testing.assert_allclose(gradient(model, ["a"], order=1)[0, 1], TIMES**1.5 / 6, atol=1e-7)


def test_the_gradient_ends_with_the_solution_or_its_predictability():
    tree = run(fracx.Model({"x": "x^2"}, initial={"x": 0.45}), ["initial_x"], order=1)
    exact = np.where(TIMES < 2.2, (1 - 0.45 * TIMES) ** -2.0, np.nan)
    np.testing.assert_allclose(tree["sensitivity"].gradient[:, 0, 0], exact, rtol=1e-7)
    tree = run("lorenz", ["initial_x"], order=1, t_eval=[5, 80])
    assert tree["sensitivity"].gradient.isnull().values[:, 0, 0].tolist() == [False, True]
    assert "chaos" in cautions(tree)


def test_a_sweep_and_bad_names():
    tree = run(DECAY, ["initial_x"], params={"k": [0.5, 1]})
    exact = [relaxation(k, 1) for k in (0.5, 1)]
    np.testing.assert_allclose(tree["sensitivity"].gradient[..., 0, 0], exact, atol=1e-8)
    with pytest.raises(fracx.InputError, match=r"sensitivity.wrt: 'x0' .* 'initial_x'"):
        run(DECAY, ["x0"])


def test_differences_keep_to_a_budget_and_then_say_nothing():
    wave = fracx.Model({"x": "k*y", "y": "-max(x, -2)"}, {"k": 1}, {"x": 1, "y": 0})
    analysis = fracx.get_analysis("sensitivity", wrt="k")
    run = fracx.run(wave, order=1, t_eval=[1, 40_000], solver=None, analyses=analysis)
    early, late = run["sensitivity"].gradient.sel(state="x", wrt="k").values
    assert early == pytest.approx(-np.sin(1) / 2, abs=1e-5) and np.isnan(late)
