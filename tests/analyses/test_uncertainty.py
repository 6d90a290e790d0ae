"""Indices and bands against exact values."""

import math

import numpy as np
import pytest
from scipy import stats

import fracx
from fracx.plugin import Experiment, Results

DECAY = fracx.Model({"y": "-k*y"}, {"k": 1, "unused": 0}, {"y": 1}, domain="nonnegative")


def run_of(model, ranges, output=None, samples=256, seed=0, **keys):
    analysis = fracx.get_analysis(
        "uncertainty", ranges=ranges, output=output, samples=samples, seed=seed
    )
    return fracx.run(model, **{"order": 1, "t_end": 1, "samples": 11, "analyses": analysis, **keys})


def study(*arguments, **keys):
    return run_of(*arguments, **keys)["uncertainty"].to_dataset()


def test_ishigami():
    """The exact indices follow from V₁ = (1 + 0.1π⁴/5)²/2, V₂ = 49/8 and V₁₃ = 0.08π⁸/225."""
    rate = "sin(a) + 7*sin(b)^2 + 0.1*c^4*sin(a)"
    model = fracx.Model({"y": rate}, {"a": 0, "b": 0, "c": 0}, {"y": 0})
    run = run_of(model, dict.fromkeys("abc", (-math.pi, math.pi)), samples=5120, order=0.8)
    found = run["uncertainty"]
    one, two, both = (1 + 0.1 * math.pi**4 / 5) ** 2 / 2, 49 / 8, 0.08 * math.pi**8 / 225
    for name, parts in (("first", [one, two, 0]), ("total", [one + both, two, both])):
        gap = abs(found[f"sobol_{name}"] - np.array(parts) / (one + two + both))
        assert (gap < 0.02).all()
        assert (gap < 3 * found[f"sobol_{name}_error"]).all()
    assert {"uncertainty_indices", "uncertainty_bands"} <= set(fracx.figures(run))


def test_prcc_is_the_correlation_of_residual_ranks():
    found = study(DECAY, {"k": (0.5, 2), "initial_y": (1, 2), "unused": (0, 1)})
    ranks = stats.rankdata(np.column_stack([found.sample_location, found.sample_output]), axis=0)
    for j in range(3):
        others = np.column_stack([np.ones(len(ranks)), np.delete(ranks[:, :3], j, axis=1)])
        residuals = ranks[:, [j, 3]] - others @ np.linalg.lstsq(others, ranks[:, [j, 3]])[0]
        assert found.prcc[j] == pytest.approx(np.corrcoef(residuals.T)[0, 1], abs=1e-9)
    assert found.sobol_total.sel(factor="unused") == 0


def test_bands_of_one_factor():
    found = study(DECAY, {"k": (1, 3)}, samples=1024)
    exact = np.exp(-(3 - 2 * found["quantile"]) * found.time)
    np.testing.assert_allclose(found.band.sel(state="y"), exact, rtol=0.01)
    np.testing.assert_allclose([found.prcc[0], found.sobol_total[0]], [-1, 1], atol=0.02)
    assert (found.failed_samples, found.remark) == (0, "")


@pytest.mark.parametrize(
    ("output", "exact"),
    [
        ("k*y + t", lambda k: k * np.exp(-k) + 1),
        ("mean(y)", lambda k: (1 - np.exp(-k)) / k),
        ("peak(t*y)", lambda k: 1 / (k * math.e)),
        ("peak_time(t*y)", lambda k: 1 / k),
    ],
)
def test_outputs(output, exact):
    analysis = fracx.get_analysis("uncertainty", ranges={"k": (2, 3)}, output=output, samples=1)
    found = fracx.run(DECAY, order=1, t_end=1, samples=201, analyses=analysis)["uncertainty"]
    np.testing.assert_allclose(found.sample_output, exact(found.sample_location[:, 0]), rtol=1e-4)


def test_r0_as_the_output():
    found = study("sir", {"beta": (0.2, 0.6), "gamma": (0.1, 0.2)}, "r0")
    beta, gamma = found.sample_location.values.T
    np.testing.assert_allclose(found.sample_output, beta / (gamma + 0.02), rtol=1e-12)


def test_failed_samples_are_counted_and_reported():
    """y′ = y² blows up at t = 1/y₀."""
    run = run_of(fracx.Model({"y": "y^2"}, initial={"y": 0.5}), {"initial_y": (0, 1.25)}, samples=1)
    found = run["uncertainty"]
    assert found.failed_samples == (found.sample_location > 1).sum() > 0
    assert found.sample_output.isnull().sum() == found.failed_samples
    said = fracx.get_analysis("uncertainty", ranges={}).summary(Results(run, "uncertainty"))
    assert any("samples failed" in getattr(finding, "text", "") for finding in said)


def test_it_repeats_with_any_workers_and_differs_by_seed():
    ranges = {"k": (1, 2), "order": (0.6, 1)}
    one, two, other = (
        study(DECAY, ranges, samples=600, seed=s, workers=w) for s, w in ((0, 1), (0, 2), (1, 1))
    )
    assert one.equals(two)
    assert not np.array_equal(one.prcc, other.prcc)


def test_doubts():
    assert "does not vary" in study(DECAY, {"unused": (0, 1)}).remark.item()
    assert "raise t_end" in study(DECAY, {"k": (1, 2)}, "peak(-y)").remark.item()
    coarse = fracx.get_solver("euler", step=0.1)
    assert "numerical error" in study(DECAY, {"k": (1, 1.1)}, solver=coarse).remark.item()


def test_a_lag_as_a_factor():
    """Up to t = 2τ, y′ = −y(t − τ) has y = 1 − t + (t − τ)²/2."""
    model = fracx.Model({"y": "-y(t - tau)"}, {"tau": 1}, {"y": 1})
    found = study(model, {"tau": (0.5, 1)}, samples=1)
    np.testing.assert_allclose(
        found.sample_output, (1 - found.sample_location[:, 0]) ** 2 / 2, atol=1e-7
    )


@pytest.mark.parametrize(
    ("ranges", "output", "words"),
    [
        ({}, "y", "empty"),
        ({"kk": (0, 1)}, "y", "not a param"),
        ({"k": (1, 1)}, "y", "no range"),
        ({"order": (0, 1)}, "y", "order"),
        ({"initial_y": (-1, 1)}, "y", "domain"),
        ({"k": (0, 1)}, "z", "unknown name"),
        ({"k": (0, 1)}, "peak(y)/mean(y)", "whole output"),
        ({"k": (0, 1)}, "r0", "can invade"),
    ],
)
def test_refusals(ranges, output, words):
    with pytest.raises(fracx.InputError, match=words):
        fracx.get_analysis("uncertainty", ranges=ranges, output=output).prepare(
            Experiment(DECAY, order=1)
        )
