"""The estimate of the error against the true error, and what the summary makes of it."""

import numpy as np
import pytest
from pymittagleffler import mittag_leffler

import fracx
from fracx.plugin import Caution, Results

SPIRAL = fracx.Model({"x": "-x/10 - y", "y": "x - y/10"}, initial={"x": 1, "y": 0})


def cautions(run):
    findings = fracx.get_analysis("accuracy").summary(Results(run, "accuracy"))
    return " ".join(finding.text for finding in findings if isinstance(finding, Caution))


@pytest.mark.parametrize("order", [0.4, 0.9, 1])
@pytest.mark.parametrize(
    ("name", "options"),
    [
        *((name, {}) for name in ("pece", "euler", "trapezoid", "grunwald", "collocation")),
        ("grunwald", {"start": "power"}),
        ("collocation", {"rtol": 1e-4}),
    ],
)
def test_the_estimate_is_the_true_error(name, options, order):
    solver = fracx.get_solver(name, **options)
    run = fracx.run(SPIRAL, order=order, t_end=20, samples=201, solver=solver, analyses="accuracy")
    z = mittag_leffler((-0.1 + 1j) * run["solution"].time.values ** order, order, 1)
    true = np.abs(run["solution"].trajectory.values - np.c_[z.real, z.imag]).max()
    assert run["accuracy"].error == pytest.approx(true, rel=0.1)


def test_an_error_that_would_show_is_called_out():
    coarse = fracx.run("karthikeyan2023", order=0.9, solver="pece", analyses="accuracy")
    assert coarse["accuracy"].error >= 3.032569297991 - 3.02365288499
    assert "change a figure" in cautions(coarse)
    assert "chaos" not in cautions(coarse)
    assert not cautions(fracx.run("karthikeyan2023", order=[0.9, 1], analyses="accuracy"))


def test_chaos_is_called_out_with_its_time():
    """Lorenz's system loses a digit in about 2.5 time units, after a calm start."""
    run = fracx.run("lorenz", order=1, t_end=100, analyses="accuracy")
    assert 25 < run["accuracy"].t_visible < run["accuracy"].t_unpredictable < 60
    assert "chaos" in cautions(run)


@pytest.mark.parametrize("rtol", [1e-13, 1e-14, 1e-15])
def test_chaos_is_called_out_at_the_tightest_tolerances(rtol):
    solver = fracx.get_solver("collocation", rtol=rtol)
    assert "chaos" in cautions(
        fracx.run("lorenz", order=1, t_end=100, solver=solver, analyses="accuracy")
    )


def test_no_estimate_where_the_tight_solve_ends_first():
    model = fracx.Model({"y": "y^2"}, initial={"y": 1})
    run = fracx.run(model, order=1, t_end=1.05, solver="euler", analyses="accuracy")
    assert run["solution"].status == "ok"
    assert np.isnan(run["accuracy"].error)
    assert "not known" in cautions(run)
