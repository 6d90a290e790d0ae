"""fit, accuracy and sensitivity with delays, other derivatives and orders above 1.

All are held to exact solutions of the linear equation D y = −k·y, or −k·y(t − lag).
"""

import numpy as np
import pytest
from pymittagleffler import mittag_leffler
from scipy.special import gamma

import fracx

TIMES = np.arange(21) * 0.29
DECAY = fracx.Model({"y": "-k*y"}, {"k": 0.7}, {"y": 2})
SWINGING = fracx.Model({"y": "-k*y"}, {"k": 0.7}, {"y": 2}, slope={"y": 0.5})
DELAYED = fracx.Model({"y": "-k*y(t - tau)"}, {"k": 0.7, "tau": 1.3}, {"y": 2})


def relaxation(rate, order, second=1.0):
    return mittag_leffler(-rate * TIMES**order + 0j, order, second).real


def delayed(k=0.7, initial_y=2, order=0.8, tau=1.3):
    n = np.arange(8)[:, None]
    since = np.maximum(TIMES - (n - 1) * tau, 0)
    return initial_y * np.sum((-k) ** n * since ** (n * order) / gamma(n * order + 1), axis=0)


def swinging(k=0.7, initial_y=2, order=1.4):
    return initial_y * relaxation(k, order) + 0.5 * TIMES * relaxation(k, order, 2.0)


def with_instant_term(k, initial_y, order, power, normalization):
    divisor = 1 + k * (1 - order) / normalization
    later = relaxation(order / normalization * k / divisor, power) / divisor
    return initial_y * np.where(TIMES > 0, later, 1)


def atangana_baleanu(k=0.7, initial_y=2, order=0.8):
    return with_instant_term(k, initial_y, order, order, 1 - order + order / gamma(order))


def caputo_fabrizio(k=0.7, initial_y=2, order=0.8):
    return with_instant_term(k, initial_y, order, 1.0, 1.0)


def conformable(k=0.7, initial_y=2, order=0.8):
    return initial_y * np.exp(-k * TIMES**order / order)


def fractal_fractional(k=0.7, initial_y=2, order=0.8, dimension=0.7):
    power, n = order + dimension - 1, np.arange(80)
    ratios = -k * dimension * gamma(n * power + dimension) / gamma(n * power + dimension + order)
    return initial_y * np.polynomial.polynomial.polyval(TIMES**power, np.cumprod(np.r_[1, ratios]))


CASES = {
    "delay": (DELAYED, delayed, 0.8, "caputo", {}),
    "above one": (SWINGING, swinging, 1.4, "caputo", {}),
    "atangana_baleanu": (DECAY, atangana_baleanu, 0.8, "atangana_baleanu", {}),
    "caputo_fabrizio": (DECAY, caputo_fabrizio, 0.8, "caputo_fabrizio", {}),
    "conformable": (DECAY, conformable, 0.8, "conformable", {}),
    "fractal_fractional": (
        DECAY,
        fractal_fractional,
        0.8,
        "fractal_fractional",
        {"dimension": 0.7},
    ),
}


@pytest.fixture(params=CASES)
def case(request):
    """Return the exact solution, the true values of its arguments, and a run's settings."""
    model, exact, order, name, options = CASES[request.param]
    derivative = fracx.get_derivative(name, **options)
    settings = {"model": model, "order": order, "derivative": derivative, "t_eval": TIMES}
    return exact, {**model.params, "initial_y": 2, "order": order}, settings


def fit(y, free, settings, **options):
    analysis = fracx.get_analysis("fit", data={"t": TIMES, "y": y}, free=free, starts=2, **options)
    found = fracx.run(**settings, analyses=analysis)["fit"]
    assert found.status == "ok", found.message.item()
    return found


def test_planted_values_are_recovered(case):
    exact, truth, settings = case
    start = {"order": 0.9, "params": {name: 0.7 * truth[name] for name in settings["model"].params}}
    bounds = {"order": [0.3, 2]} if truth["order"] > 1 else None
    found = fit(exact(), list(truth), settings | start, bounds=bounds)
    np.testing.assert_allclose(found.estimate, list(truth.values()), rtol=1e-6)
    assert found.fractional == "supported"


def test_an_order_passes_one_only_if_its_bounds_ask():
    assert fit(swinging(), ["order"], {"model": SWINGING, "order": 1.4}).estimate == 1
    with pytest.raises(fracx.InputError, match="pece cannot take an order above 1"):
        settings = {"model": SWINGING, "order": 0.9, "solver": "pece"}
        fit(swinging(), ["order"], settings, bounds={"order": [0.5, 1.5]})
    with pytest.raises(fracx.InputError, match=r"bounds.order: .* has no higher orders"):
        settings = {"model": DECAY, "order": 0.9, "derivative": "conformable"}
        fit(swinging(), ["order"], settings, bounds={"order": [0.5, 1.5]})


@pytest.mark.parametrize(("lag", "least"), [("tau", 0), ("tau - 1", 1)])
def test_a_lag_does_not_become_an_advance(lag, least):
    model = fracx.Model({"y": f"-0.7*y(t - ({lag}))"}, {"tau": 1.3}, {"y": 2})
    found = fit(2 * np.exp(-0.6 * TIMES), ["tau"], {"model": model, "order": 1})
    assert found.estimate.item() == pytest.approx(least, abs=1e-4)


def test_the_estimate_of_the_error_is_the_true_error(case):
    exact, _, settings = case
    solver = fracx.get_solver("collocation", rtol=1e-2)
    run = fracx.run(**settings, solver=solver, analyses="accuracy")
    true = np.abs(run["solution"].trajectory.values[:, 0] - exact()).max()
    assert run["accuracy"].error == pytest.approx(true, rel=0.1)


def test_the_gradient_is_that_of_the_exact_solution(case):
    exact, truth, settings = case
    found = fracx.run(**settings, analyses="sensitivity")["sensitivity"].to_dataset()
    for name, value in truth.items():
        near, far = (exact(**{name: value + h}) - exact(**{name: value - h}) for h in (2e-4, 4e-4))
        one = found.sel(wrt=name, state="y")
        np.testing.assert_allclose(one.gradient, (8 * near - far) / 24e-4, atol=1e-6)
        assert one.gradient_basis == ("differences" if name == "tau" else "variational")


def test_the_gradient_follows_a_history():
    """Up to the lag, y = 2 − I^q[c·t] = 2 − c·t^(q+1)/Γ(q + 2)."""
    model = fracx.Model({"y": "-y(t - 6)"}, {"c": 3}, {"y": 2}, history={"y": "c*(t + 6)"})
    run = fracx.run(model, order=0.8, t_eval=TIMES, analyses="sensitivity")
    by_c, by_start, _ = run["sensitivity"].gradient.values[:, 0].T
    np.testing.assert_allclose(by_c, -(TIMES**1.8) / gamma(2.8), atol=1e-7)
    np.testing.assert_allclose(by_start, 1)
