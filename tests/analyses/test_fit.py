"""The analysis fit, on synthetic data from exact solutions and from scipy's integrator."""

import json

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from pymittagleffler import mittag_leffler
from scipy import optimize, stats
from scipy.integrate import solve_ivp

import fracx
from fracx.plugin import Caution, Results
from fracx_plugins.analyses.fit import Fit

DECAY = fracx.Model({"x": "-k*x"}, {"k": 1}, {"x": 4})
TIMES = np.linspace(0, 10, 31)
FREE = ["k", "initial_x", "order"]


def decay(times, k=0.5, start=2.0, order=0.8):
    """The exact solution of D^order x = -k x."""
    return start * mittag_leffler(-k * times**order + 0j, order, 1.0).real


def noise(size, seed=1):
    return np.random.default_rng(seed).standard_normal(size)


def synthetic(order=0.8, seed=1, sigma=0.02):
    return {"t": TIMES, "x": decay(TIMES, order=order) + sigma * noise(len(TIMES), seed)}


def run(data, free, model=DECAY, settings=None, **options):
    fit = fracx.get_analysis("fit", data=data, free=free, **{"starts": 4, **options})
    settings = {"order": 0.9, "t_end": 10, "samples": 11, "analyses": fit, **(settings or {})}
    return fracx.run(model, **settings)


def fit(*args, **options):
    found = run(*args, **options)["fit"].to_dataset()
    assert (found.status == "ok").all(), found.message.values
    return found


def findings(tree, kind):
    found = [item for item in Fit.summary(Results(tree, "fit")) if isinstance(item, kind)]
    return " ".join(item if kind is str else item.text for item in found)


@pytest.fixture(scope="module")
def fractional():
    return run(synthetic(), FREE)


def test_estimates_and_errors_are_those_of_the_exact_solution(fractional):
    found, x = fractional["fit"], synthetic()["x"]
    values, covariance = optimize.curve_fit(decay, TIMES, x, [0.5, 2, 0.8], xtol=1e-13, ftol=1e-13)
    rss = np.sum((decay(TIMES, *values) - x) ** 2)
    np.testing.assert_allclose(found.estimate, values, rtol=1e-6)
    np.testing.assert_allclose(found.stderr, np.sqrt(np.diag(covariance)), rtol=1e-4)
    np.testing.assert_allclose(found.fitted[:, 0], decay(TIMES, *values), rtol=1e-6)
    np.testing.assert_array_equal(found.observed[:, 0], x)
    assert found.rss == pytest.approx(rss, rel=1e-6)
    assert found.aic == pytest.approx(31 * np.log(rss / 31) + 6, abs=1e-4)


def least_rss(x, order):
    found = optimize.least_squares(lambda p: decay(TIMES, *p, order) - x, [0.5, 2], ftol=1e-13)
    return 2 * found.cost


def test_a_fractional_order_is_recovered_and_supported(fractional):
    found, x = fractional["fit"].to_dataset().sel(free="order"), synthetic()["x"]
    assert found.low < 0.8 < found.high < 0.9
    assert found.rss_integer == pytest.approx(least_rss(x, 1.0), rel=1e-6)
    assert found.aic_integer == pytest.approx(31 * np.log(found.rss_integer / 31) + 4)
    for end in (found.low.item(), found.high.item()):
        statistic = (least_rss(x, end) / found.rss - 1) * 28
        assert statistic == pytest.approx(stats.f.ppf(0.95, 1, 28), rel=2e-3)
    assert found.fractional == "supported"
    assert "The data support a fractional order: " in findings(fractional, str)
    assert not findings(fractional, Caution)


def test_the_interval_covers_the_truth():
    """If it covers 95%, fewer than 34 of 40 has the chance 0.003; errors in t units have sd 1."""
    fits = [fit(synthetic(seed=seed), FREE, starts=1).sel(free="order") for seed in range(40)]
    assert sum(bool(found.low <= 0.8 <= found.high) for found in fits) >= 34
    assert 0.7 < np.std([(found.estimate - 0.8) / found.stderr for found in fits]) < 1.4


def test_an_order_that_presses_on_one_ends_on_it():
    tree = run({"t": TIMES, "x": 2 * np.exp(-0.5 * TIMES**1.1)}, FREE)
    found = tree["fit"].to_dataset().sel(free="order")
    assert (found.estimate, found.high, found.bound) == (1, 1, "upper")
    assert 0.9 < found.low < 1
    assert found.aic - found.aic_integer == pytest.approx(2, abs=1e-5)
    assert "The data do not support a fractional order" in findings(tree, str)
    assert "order ends on its upper bound" in findings(tree, Caution)


@pytest.mark.parametrize(("order", "verdict"), [(1.0, "unsupported"), (0.8, "supported")])
def test_data_without_noise(order, verdict):
    tree = run(synthetic(order, sigma=0), FREE)
    np.testing.assert_allclose(tree["fit"].estimate, [0.5, 2, order], rtol=1e-6)
    assert tree["fit"].fractional == verdict
    assert "solver's error" not in findings(tree, Caution)


def test_a_coarse_solver_does_not_pass_for_a_fractional_order():
    """A step's error changes the curve's shape, which a free order then takes up."""
    settings = {"solver": fracx.get_solver("euler", step=0.5)}
    model = fracx.Model({"x": "-0.5*x"}, initial={"x": 2})
    tree = run(synthetic(1.0, sigma=1e-4), ["order"], model, settings)
    assert tree["fit"].estimate.item() < 0.99
    assert tree["fit"].fractional == "undecided"
    assert "solver's error" in findings(tree, Caution)


def test_the_solution_and_later_members_use_the_fitted_values(fractional):
    values = fractional["fit"].estimate.values
    solution = fractional["solution"].trajectory[:, 0]
    np.testing.assert_allclose(solution, decay(solution.time.values, *values), rtol=1e-6)
    member = Results(fractional, "solution").member()
    assert [member.value(name) for name in FREE] == values.tolist()


def predator_prey(times, a=0.55, b=0.028, c=0.8, d=0.024, start=(33, 6)):
    def rates(t, y):
        return y[0] * (a - b * y[1]), y[1] * (d * y[0] - c)

    return solve_ivp(rates, (0, times[-1]), start, "DOP853", times, rtol=1e-11, atol=1e-11).y


def test_many_cycles_from_a_poor_start_with_any_number_of_threads(monkeypatch):
    monkeypatch.setattr("fracx_plugins.analyses.fit._search._WORTH_THREADS", 0)
    times = np.arange(61.0)
    hare, lynx = predator_prey(times) * np.exp(0.1 * noise((2, 61)))
    lynx[0] = np.nan
    data = pd.DataFrame({"Year": 1900 + times, "Lynx": lynx, "Hare": hare})
    free = ["a", "b", "c", "d", "initial_x", "initial_y"]
    start = {"order": 1, "params": {"a": 1.1, "b": 0.014, "c": 1.6, "d": 0.048}}
    options = {"scale": "log", "columns": {"x": "Hare", "y": "Lynx"}, "starts": 8}
    one, two = (
        fit(data, free, "lotka_volterra", {**start, "workers": workers}, **options)
        for workers in (1, 2)
    )
    xr.testing.assert_identical(one, two)
    assert (abs(one.estimate - [0.55, 0.028, 0.8, 0.024, 33, 6]) < 3 * one.stderr).all()
    assert one.rss <= np.nansum(np.log([hare, lynx] / predator_prey(times)) ** 2)
    assert one.rss_integer.isnull() and one.fractional == ""


def test_starts_that_blow_up_do_not_end_the_fit():
    model = fracx.Model({"x": "k*x^2"}, {"k": 0.3}, {"x": 1})
    data = {"t": TIMES, "x": 1 / (1 - 0.09 * TIMES)}
    found = fit(data, ["k"], model, {"order": 1}, starts=8)
    assert found.estimate.item() == pytest.approx(0.09, rel=1e-6)


def test_a_descent_that_failing_solves_halt_is_not_called_converged():
    """The data call for k = 2, and beyond k = 1 the second equation has no value."""
    model = fracx.Model({"x": "-k*x", "y": "sqrt(1 - k)"}, {"k": 0.5}, {"x": 2, "y": 0})
    tree = run({"t": TIMES, "x": 2 * np.exp(-2 * TIMES)}, ["k"], model, {"order": 1})
    assert tree["fit"].estimate.item() == pytest.approx(1, abs=1e-4)
    assert "stopped before it came to rest" in findings(tree, Caution)


def test_a_trial_with_a_billion_cycles_fails_instead_of_running_on():
    model = fracx.Model({"x": "w*y", "y": "-w*x"}, {"w": 1.2}, {"x": 1, "y": 0})
    data = {"t": np.sqrt(10 * TIMES), "x": np.cos(np.sqrt(10 * TIMES))}
    found = fit(data, ["w"], model, {"order": 1}, bounds={"w": [0, 1e9]})
    assert found.estimate.item() == pytest.approx(1, rel=1e-6)


def test_a_poor_model_and_unequal_errors_show_in_the_residuals():
    model = fracx.Model({"x": "-k*x", "y": "0"}, {"k": 1}, {"x": 2, "y": 0})
    data = {**synthetic(0.5), "y": 1e-3 * noise(31, seed=2)}
    cautions = findings(run(data, ["k"], model, {"order": 1}), Caution)
    assert "Successive residuals are correlated" in cautions
    assert "weighs all values alike" in cautions


def test_a_fit_that_no_start_can_solve_says_so():
    model = fracx.Model({"x": "k*x^2"}, {"k": 1}, {"x": 1})
    settings = {"order": 1, "initial": {"x": [1, -1]}}
    tree = run(synthetic(), ["k"], model, settings, bounds={"k": [0.5, 2]})
    assert tree["fit"].status.values.tolist() == ["failed", "ok"]
    assert "none of 4 starts" in tree["fit"].message.values[0]


@pytest.mark.parametrize("start", [{"b": 0, "c": 0}, {"b": 3e-8, "c": 1e3}])
def test_params_that_are_zero_negative_or_of_very_different_size(start):
    model = fracx.Model({"x": "0.5*x - b*x^2", "y": "c"}, start, {"x": 1e6, "y": 0})

    def exact(t, b, c):
        return np.r_[0.5 / (b + (0.5e-6 - b) * np.exp(-0.5 * t)), c * t]

    y = exact(TIMES, 1e-7, -2e5) + 1e4 * noise(62)
    values, covariance = optimize.curve_fit(
        lambda t, b, c: exact(t, b * 1e-7, c * 1e5), TIMES, y, [1, -2], ftol=1e-13
    )
    tree = run({"t": TIMES, "x": y[:31], "y": y[31:]}, ["b", "c"], model, {"order": 1})
    np.testing.assert_allclose(tree["fit"].estimate, values * [1e-7, 1e5], rtol=1e-6)
    np.testing.assert_allclose(tree["fit"].stderr, np.diag(covariance) ** 0.5 * [1e-7, 1e5], 1e-4)
    assert ("c changed sign" in findings(tree, Caution)) == (start["c"] > 0)


def test_params_that_the_data_cannot_tell_apart():
    model = fracx.Model({"x": "-a*b*x", "y": "-c*y"}, {"a": 1, "b": 2, "c": 1}, {"x": 4, "y": 1})
    tree = run(synthetic(), ["a", "b", "c", "initial_x"], model, {"order": 0.8})
    found, plain = tree["fit"], fit(synthetic(), FREE[:2], settings={"order": 0.8})
    assert found.identifiability.values.tolist() == ["none", "none", "none", "good"]
    assert np.isinf(found.stderr[:3]).all()
    assert found.stderr[3] == pytest.approx(plain.stderr[1].item() * (29 / 27) ** 0.5, rel=1e-4)
    assert "can't tell a and b apart" in findings(tree, Caution)
    assert "can't determine c" in findings(tree, Caution)


def test_params_that_the_data_can_hardly_tell_apart():
    model = fracx.Model({"x": "-v*x/(K + x)"}, {"v": 5, "K": 10}, {"x": 2})
    data = {"t": TIMES, "x": 2 * np.exp(-0.5 * TIMES**1.01) + 0.01 * noise(31)}
    assert "tell v and K apart" in findings(run(data, ["v", "K"], model, {"order": 1}), Caution)


def test_a_second_minimum_that_fits_as_well_is_named():
    """The middle of a chain looks the same with its two rates swapped, and the dose rescaled."""
    model = fracx.Model({"x": "-a*x", "y": "a*x - b*y"}, {"a": 1, "b": 0.6}, {"x": 1, "y": 0})
    y = 1.5 * (np.exp(-0.4 * TIMES) - np.exp(-1.2 * TIMES)) + 0.003 * noise(31)
    tree = run({"t": TIMES, "y": y}, ["a", "b", "initial_x"], model, {"order": 1}, starts=12)
    np.testing.assert_allclose(tree["fit"].rival[:2], tree["fit"].estimate[1::-1], rtol=1e-3)
    assert "fit about as well" in findings(tree, Caution)


def test_bounds_hold():
    tree = run(synthetic(), FREE[:2], settings={"order": 0.8}, bounds={"k": ["0.6", "inf"]})
    shape = decay(TIMES, 0.6, 1)
    best = [0.6, shape @ synthetic()["x"] / (shape @ shape)]
    np.testing.assert_allclose(tree["fit"].estimate, best, rtol=1e-6)
    assert "k ends on its lower bound, 0.6" in findings(tree, Caution)


def test_an_order_for_each_state():
    model = fracx.Model({"x": "-0.5*x", "y": "-0.5*y"}, initial={"x": 2, "y": 2})
    data = {**synthetic(0.6), "y": synthetic(0.9, seed=2)["x"]}
    found = fit(data, ["order_x", "order_y"], model)
    assert (abs(found.estimate - [0.6, 0.9]) < 3 * found.stderr).all()
    assert ((found.low < found.estimate) & (found.estimate < found.high)).all()
    exponential = decay(TIMES, order=1.0)
    assert found.rss_integer == pytest.approx(np.sum(([data["x"], data["y"]] - exponential) ** 2))


def test_a_formula_of_a_function_models_states_is_observed():
    def chain(t, y, k, share):
        return -k * y[0], k * y[0]

    model = fracx.Model.from_function(chain, params={"k": 1, "share": 1}, initial={"x": 2, "y": 0})
    data = {"t": TIMES, "reported": 0.3 * (2 - decay(TIMES))}
    tree = run(data, ["k", "share", "order"], model, columns={"share*y": "reported"})
    np.testing.assert_allclose(tree["fit"].estimate, [0.5, 0.3, 0.8], rtol=1e-5)
    assert [plot.name for plot in Fit.figures(Results(tree, "fit"))] == [
        "fit_curves",
        "fit_profile",
    ]


def test_each_member_of_a_sweep_is_fitted():
    orders = [0.7, 0.8, 1.0]
    tree = run(synthetic(), FREE[:2], settings={"order": orders})
    expected = [least_rss(synthetic()["x"], order) for order in orders]
    np.testing.assert_allclose(tree["fit"].rss, expected, rtol=1e-6)
    assert "The best member has order = 0.8." in findings(tree, str)
    assert [plot.name for plot in Fit.figures(Results(tree, "fit"))] == ["fit_curves", "fit_sweep"]


def test_a_run_repeats_without_its_file(tmp_path):
    pd.DataFrame(synthetic()).to_csv(file := tmp_path / "synthetic.csv", index=False)
    settings = {"out": tmp_path / "run", "report": False}
    first = run(file, FREE, settings=settings, bounds={"k": [0, np.inf]}, starts=2)
    file.unlink()
    options = json.loads(first.attrs["config"])["analysis"]["fit"]
    again = run(**options)
    assert json.loads(again.attrs["config"])["analysis"]["fit"] == options
    np.testing.assert_array_equal(again["fit"].estimate, first["fit"].estimate)


@pytest.mark.parametrize(
    ("free", "settings", "options", "message"),
    [
        ([], {}, {}, "it is empty"),
        (["kk"], {}, {}, "Did you mean 'k'"),
        (["x0"], {}, {}, "Did you mean 'initial_x'"),
        (["k", "k"], {}, {}, "listed twice"),
        (["order", "order_x"], {}, {}, "covers 'order_x'"),
        (["k"], {"params": {"k": [1, 2]}}, {}, "'k' is both free and swept"),
        (["order_x"], {"order": [0.8, 0.9]}, {}, "both free and swept"),
        (["order"], {"order": 1, "solver": "rk4"}, {}, "rk4 can't solve orders below 1"),
        (["k"], {}, {"bounds": {"order": [0.5, 1]}}, "'order' is not free"),
        (["k"], {}, {"bounds": {"k": [2, 1]}}, "leaves no room"),
        (["k"], {}, {"bounds": {"k": ["low", 1]}}, "'low' will not do"),
        (["order"], {}, {"bounds": {"order": [0.5, 3]}}, r"bounds.order: 3 is outside \(0, 2\)"),
        (["order"], {}, {"bounds": {"order": [-1, 1]}}, r"bounds.order: -1 is outside"),
        (["k"], {}, {"starts": 0}, "Give 1 or more"),
        (["k"], {"initial": {"x": 0}}, {"scale": "log"}, "model.initial.x: 0 has no logarithm"),
        (FREE, {}, {"data": {"t": [0, 1, 2], "x": [3, None, 1]}}, "2 values for 3 unknowns"),
        (["k"], {}, {"data": "nowhere.csv"}, "no file 'nowhere.csv'"),
    ],
)
def test_bad_options_are_refused(free, settings, options, message):
    with pytest.raises(fracx.InputError, match=message):
        run(**{"data": synthetic(), **options}, free=free, settings=settings)
