"""The analysis fit on synthetic data: its time, its search, and the coverage of its intervals."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr

import fracx
from benchmarks.timing import Goal, seconds

PARAMS = {"a": 0.54, "b": 0.027, "c": 0.8, "d": 0.024}
INITIAL = {"x": 34.0, "y": 6.0}
FREE = [*PARAMS, "initial_x", "initial_y", "order"]
REPEATS = 100

OUTBREAK = fracx.Model(
    {"S": "-new", "I": "new - g*I", "C": "new"},
    {"beta": 0.6, "g": 0.25},
    {"S": 9990, "I": 10, "C": 0},
    define={"new": "beta*S*I/10000"},
)
OUTBREAK_TRUTH = {"beta": 0.6, "g": 0.25, "order": 0.9}
DATA_SETS, DISPERSION = 200, 10


def synthetic(order: float, seed: int, noise: float) -> xr.DataArray:
    """Return 21 yearly counts of prey and predator, with log-normal noise."""
    exact = fracx.solve(
        "lotka_volterra", order=order, t_end=20, samples=21, params=PARAMS, initial=INITIAL
    ).trajectory
    return exact * np.exp(noise * np.random.default_rng(seed).standard_normal(exact.shape))


def fit(data: xr.DataArray, factors: Any, free: list[str] = FREE, **options: Any) -> xr.Dataset:
    """Fit, starting from the truth times `factors`."""
    start = np.multiply([*PARAMS.values(), *INITIAL.values()], factors)
    run = fracx.run(
        "lotka_volterra",
        order=0.9,
        solver=None,
        params=dict(zip(PARAMS, start[:4], strict=True)),
        initial=dict(zip(INITIAL, start[4:], strict=True)),
        analyses=fracx.get_analysis("fit", data=data, free=free, scale="log", **options),
    )
    return run["fit"].to_dataset()


def repeats(order: float, count: int) -> xr.Dataset:
    fits = (
        fit(synthetic(order, seed, 0.1), 1, ["a", "c", "order"], starts=1) for seed in range(count)
    )
    kept = ["low", "high", "fractional"]
    return xr.concat([found[kept].sel(free="order") for found in fits], "repeat")


def coverage_of_counts(noise: str) -> Iterator[Goal]:
    """Fit 40 daily counts of new cases, and count the 95% intervals that hold the truth."""
    total = fracx.solve(OUTBREAK, order=0.9, t_end=40, samples=41).trajectory.sel(state="C")
    mean, truth, covered = np.diff(total), list(OUTBREAK_TRUTH.values()), []
    for seed in range(DATA_SETS):
        random = np.random.default_rng(seed)
        spread = 1 if noise == "poisson" else random.gamma(DISPERSION, 1 / DISPERSION, len(mean))
        data = {"t": total.time.values, "C": [None, *random.poisson(mean * spread)]}
        analysis = fracx.get_analysis(
            "fit", data=data, free=list(OUTBREAK_TRUTH), noise=noise, increments=True, starts=1
        )
        found = fracx.run(OUTBREAK, order=0.9, solver=None, analyses=analysis)["fit"]
        low, _, high = found.band.sel(curve_time=30, method="nearest").values[:, 0]
        covered.append(
            [*((found.low <= truth) & (found.high >= truth)).values, low <= mean[29] <= high]
        )
    names = [*OUTBREAK_TRUTH, "the curve at t = 30"]
    for name, share in zip(names, np.mean(covered, axis=0), strict=True):
        what = f"{noise} counts: share of 95% intervals that cover {name}"
        yield Goal(what, share, 0.9, 0.99, f"of {DATA_SETS} data sets")


def measure() -> Iterator[Goal]:
    data = synthetic(1, seed=0, noise=0.2)
    least = fit(data, 1).rss.item()
    corners = 2.0 ** np.random.default_rng(0).choice([-1, 1], (4, 6))
    found: list[float] = []
    times = [seconds(lambda c=c: found.append(fit(data, c).rss.item())) for c in corners]
    yield Goal("7 unknowns, 42 values, starts off by a factor of 2: seconds", max(times), most=10)
    yield Goal("their RSS over that from the truth, less 1", max(found) / least - 1, most=1e-5)
    fits = repeats(0.8, REPEATS)
    covered = float(((fits.low <= 0.8) & (fits.high >= 0.8)).mean())
    detail = f"of {REPEATS} repeats, so ± {2 * (0.95 * 0.05 / REPEATS) ** 0.5:.2f}"
    yield Goal("order 0.8: share of 95% intervals that cover it", covered, 0.9, detail=detail)
    yield Goal("order 0.8: share supported", float((fits.fractional == "supported").mean()), 0.95)
    for noise in ("poisson", "negative_binomial"):
        yield from coverage_of_counts(noise)
