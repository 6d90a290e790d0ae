"""The analysis fit with counts and known errors, against scipy's likelihoods of exact solutions."""

import json

import numpy as np
import pytest
from pymittagleffler import mittag_leffler
from scipy import optimize, stats

import fracx
from fracx.plugin import Caution, Results
from fracx_plugins.analyses.fit import Fit

# C gathers what x loses, so its increments are the new cases.
OUTFLOW = fracx.Model({"x": "-k*x", "C": "k*x"}, {"k": 0.5}, {"x": 700, "C": 0})
TIMES = np.arange(31.0) / 2
FREE = ["k", "initial_x", "order"]
TRUTH = (0.3, 1000, 0.8)


def left(times, k, start, order):
    return start * mittag_leffler(-k * times**order + 0j, order, 1.0).real


def new_cases(*values):
    return -np.diff(left(TIMES, *values))


def counts(dispersion=1e9, truth=TRUTH):
    chance = dispersion / (dispersion + new_cases(*truth))
    return np.random.default_rng(3).negative_binomial(dispersion, chance)


def run(data, free=FREE, **options):
    fit = fracx.get_analysis("fit", data=data, free=free, **{"starts": 3, **options})
    tree = fracx.run(OUTFLOW, order=0.9, solver=None, analyses=fit)
    assert tree["fit"].status == "ok", tree["fit"].message.item()
    return tree


def run_on_counts(cases, first=None, **options):
    data = {"t": TIMES, "Cases": [first, *cases]}
    return run(data, columns={"C": "Cases"}, increments=["Cases"], **options)


def cautions(tree):
    findings = Fit.summary(Results(tree, "fit"))
    return " ".join(finding.text for finding in findings if isinstance(finding, Caution))


def likeliest(log_likelihood, start):
    options = {"xatol": 1e-8, "fatol": 1e-11, "maxfev": 4000}
    found = optimize.minimize(
        lambda z: -log_likelihood(*np.exp(z)), np.log(start), method="Nelder-Mead", options=options
    )
    return np.exp(found.x), -found.fun


def slopes(function, values):
    steps = 1e-5 * np.diag(values)
    quotients = [(function(*values + h) - function(*values - h)) / (2 * h.sum()) for h in steps]
    return np.transpose(quotients)


def test_poisson_counts():
    cases = counts()
    tree = run_on_counts(cases, noise="poisson")
    found = tree["fit"]

    def log_likelihood(*values):
        return stats.poisson.logpmf(cases, new_cases(*values)).sum()

    values, most = likeliest(log_likelihood, TRUTH)
    np.testing.assert_allclose(found.estimate, values, rtol=1e-5)
    np.testing.assert_allclose(found.fitted[1:, 0], mean := new_cases(*values), rtol=1e-5)
    assert (found.log_likelihood, found.aic) == pytest.approx((most, 6 - 2 * most), abs=1e-6)
    jacobian = slopes(new_cases, values)
    covariance = np.linalg.inv(jacobian.T / mean @ jacobian)
    np.testing.assert_allclose(found.stderr, np.diag(covariance) ** 0.5, rtol=1e-3)
    reach = 1.959964 * np.sqrt(jacobian[-1] @ covariance @ jacobian[-1]) / mean[-1]
    np.testing.assert_allclose(found.band[:, -1, 0], mean[-1] * np.exp([-reach, 0, reach]), 1e-3)
    for end in (found.low[2].item(), found.high[2].item()):
        held = likeliest(lambda k, x, q=end: log_likelihood(k, x, q), TRUTH[:2])[1]
        assert 2 * (most - held) == pytest.approx(stats.chi2.ppf(0.95, 1), rel=3e-3)
    held = likeliest(lambda *rest: log_likelihood(found.high[0].item(), *rest), TRUTH[1:])[1]
    assert 2 * (most - held) == pytest.approx(stats.chi2.ppf(0.95, 1), rel=3e-3)
    assert found.fractional == "supported"
    assert not cautions(tree)


def test_negative_binomial_counts():
    cases = counts(dispersion=6)
    tree = run_on_counts(cases, noise="negative_binomial")
    found = tree["fit"]

    def log_likelihood(size, *values):
        return stats.nbinom.logpmf(cases, size, size / (size + new_cases(*values))).sum()

    values, most = likeliest(log_likelihood, (6, *TRUTH))
    np.testing.assert_allclose([*found.count_dispersion, *found.estimate], values, rtol=1e-4)
    assert (found.log_likelihood, found.aic) == pytest.approx((most, 8 - 2 * most), abs=1e-6)
    at_one = likeliest(lambda *others: log_likelihood(*others, 1.0), (6, *TRUTH[:2]))[1]
    assert found.aic_integer == pytest.approx(6 - 2 * at_one, abs=1e-5)
    assert next(plot.name for plot in Fit.figures(Results(tree, "fit"))) == "fit_curves"


def test_overdispersion_does_not_pass_for_a_fractional_order():
    tree = run_on_counts(counts(2, (0.4, 1e5, 1.0)), first=5, noise="poisson")
    assert tree["fit"].fractional != "supported"
    assert "noise=negative_binomial" in cautions(tree)
    assert "first value of C is left out" in cautions(tree)
    assert "falls again" in cautions(tree)


def test_counts_without_overdispersion_have_an_infinite_dispersion():
    cases = new_cases(*TRUTH).round()
    found = run_on_counts(cases, noise="negative_binomial")["fit"]
    assert found.count_dispersion == np.inf
    assert found.log_likelihood == pytest.approx(
        stats.poisson.logpmf(cases, found.fitted[1:, 0]).sum()
    )


def test_an_increment_after_a_gap_covers_one_interval():
    cases = new_cases(*TRUTH)
    cases[[3, 4, 10]] = np.nan
    np.testing.assert_allclose(run_on_counts(cases)["fit"].estimate, TRUTH, rtol=1e-6)


def test_known_errors_from_a_column_and_by_series():
    sigma = np.r_[5 + TIMES, np.full(31, 40)]

    def both(_, *values):
        return np.r_[left(TIMES, *values), values[1] - left(TIMES, *values)]

    y = both(0, *TRUTH) + sigma * np.random.default_rng(0).standard_normal(62)
    data = {"SD": sigma[30::-1], "clock": TIMES[::-1], "x": y[30::-1], "C": y[:30:-1]}
    tree = run(data, sigma={"x": "SD", "C": 40})
    found = tree["fit"]
    values, covariance = optimize.curve_fit(both, 0, y, TRUTH, sigma, True, ftol=1e-13)
    np.testing.assert_allclose(found.estimate, values, rtol=1e-6)
    np.testing.assert_allclose(found.stderr, np.diag(covariance) ** 0.5, rtol=1e-4)
    assert found.log_likelihood == pytest.approx(
        stats.norm.logpdf(y, both(0, *values), sigma).sum()
    )
    assert not cautions(tree)
    again = run(**json.loads(tree.attrs["config"])["analysis"]["fit"])
    np.testing.assert_array_equal(again["fit"].estimate, found.estimate)
    assert "too narrow" in cautions(run(data, ["k"], sigma=1, columns={"t": "clock"}))


def test_the_likelihood_and_the_band_of_normal_noise():
    x = left(TIMES, *TRUTH[:2], 0.9) * np.exp(0.1 * np.random.default_rng(0).standard_normal(31))
    found = run({"t": TIMES, "x": x}, ["initial_x"], scale="log")["fit"]
    spread = np.sqrt(found.rss.item() / 31)
    density = stats.lognorm.logpdf(x, spread, scale=found.fitted[:, 0]).sum()
    assert found.log_likelihood == pytest.approx(density)
    # The logarithm of the initial value is a mean of 31 values.
    reach = stats.t.ppf(0.975, 30) * spread / 30**0.5
    np.testing.assert_allclose(np.log(found.band.sel(quantile=0.975) / found.curve), reach, 1e-5)


def test_no_band_where_the_curve_depends_on_what_the_data_leave_open():
    model = fracx.Model(
        {"x": "-a*b*x", "y": "c*max(t - 8, 0)"}, {"a": 1, "b": 1, "c": 1}, {"x": 9, "y": 0}
    )
    x = left(TIMES, 0.3, 9, 1.0) + 0.1 * np.random.default_rng(0).standard_normal(31)
    data = {"t": TIMES, "x": x, "y": np.where(TIMES < 5, 0.0, np.nan)}
    fit = fracx.get_analysis("fit", data=data, free=["a", "b", "c"], starts=2)
    edge = fracx.run(model, order=1, solver=None, analyses=fit)["fit"].band[0]
    assert edge.sel(series="x").notnull().all()
    assert edge.sel(series="y")[[0, -1]].isnull().values.tolist() == [False, True]


@pytest.mark.parametrize(
    ("x", "options", "message"),
    [
        ([3, 2.5, 1], {"noise": "poisson"}, "row 1, column 'x': '2.5' is no count"),
        ([3, -2, 1], {"noise": "negative_binomial"}, "is no count"),
        ([3, 2, 1], {"noise": "poisson", "scale": "log"}, "fit.scale: with noise=poisson"),
        ([3, 2, 1], {"noise": "poisson", "sigma": 2}, "fit.sigma: with noise=poisson"),
        ([3, 2, 1], {"sigma": 0}, "it is 0 for x at t = 0"),
        ([3, 2, 1], {"sigma": "sd"}, "it is missing for x at t = 1"),
        ([3, 2, 1], {"sigma": "sdd"}, "Did you mean 'sd'"),
        ([3, 2, 1], {"sigma": {}}, "the series 'x' has none"),
        ([3, 2, 1], {"increments": ["C"]}, "'C' is not a series"),
        ([3, 2, None], {"increments": True}, "1 values for 1 unknowns"),
    ],
)
def test_bad_noise_is_refused(x, options, message):
    with pytest.raises(fracx.InputError, match=message):
        run({"t": [0, 1, 2], "x": x, "sd": [1, None, 1]}, ["k"], **options)
