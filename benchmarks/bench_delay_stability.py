"""Stability with delays, against long solves and against critical lags found another way."""

from collections import Counter
from collections.abc import Iterator
from functools import cache

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import brentq

import fracx
from benchmarks.timing import Goal
from fracx.plugin import Experiment, FloatArray, Member
from fracx_plugins.analyses._stability import characteristic_matrix

MODELS, SCANS = 200, 20
# A solve starts this far from the equilibrium, and has left it at so many times that.
START, ESCAPED = 1e-3, 30
# A solve that shows neither decay nor escape is repeated to the next of these times.
HORIZONS = (100, 800, 6400, 51200)
LONGEST_LAG = 12


@cache
def model_of(size: int) -> fracx.Model:
    """Return D x = A·x + B·x(t − tau) + C·x(t − sigma) − x³, with the entries as params."""
    states = range(size)
    row = "a{i}{j}*x{j} + b{i}{j}*x{j}(t - tau) + c{i}{j}*x{j}(t - sigma)"
    rates = {
        f"x{i}": " + ".join(row.format(i=i, j=j) for j in states) + f" - x{i}^3" for i in states
    }
    params = {"tau": 1.0, "sigma": 1.0, **entries(np.zeros((3, size, size)))}
    return fracx.Model(rates, params, dict.fromkeys(rates, 0.0))


def entries(matrices: FloatArray) -> dict[str, float]:
    return {f"{'abc'[k]}{i}{j}": float(x) for (k, i, j), x in np.ndenumerate(matrices)}


def random_member(seed: int) -> Member:
    """One to three states, one lag or two, and orders that are 1, common, unequal or above 1."""
    draw = np.random.default_rng(seed)
    size = 1 + seed % 3
    matrices = draw.normal(size=(3, size, size)) / np.sqrt(size)
    matrices[0] -= np.eye(size)
    matrices[2] *= seed % 2 / 2
    orders = [1.0, draw.uniform(0.6, 1), draw.uniform(0.6, 1, size), draw.uniform(0.7, 1.4, size)]
    lags = dict(zip(("tau", "sigma"), 10 ** draw.uniform(-1, 0.7, 2), strict=True))
    member = Experiment(model_of(size), order=1, solver=None).member()
    start = START * draw.uniform(0.5, 1, size) * draw.choice([-1, 1], size)
    return member.replace(entries(matrices) | lags, order=orders[seed // 6 % 4], initial=start)


def verdict_of_solves(member: Member) -> str:
    """Return unstable if a disturbance escapes, and stable if it is small and still falling."""
    for horizon in HORIZONS:
        solution = member.replace(times=np.linspace(0, horizon, 4001)).solution
        if solution.status != "ok":
            return f"a solve that is {solution.status}"
        sizes = np.abs(solution.trajectory[1:]).max(axis=1).reshape(4, -1).max(axis=1) / START
        if sizes[-1] > ESCAPED:
            return "unstable"
        # Far below the solver's absolute tolerance a disturbance need not go on falling.
        if sizes[-1] < 1e-4 or (sizes[-1] < 0.1 and (np.diff(sizes) < 0).all()):
            return "stable"
    return "neither decay nor escape"


def compare_with_solves() -> Iterator[Goal]:
    verdicts: Counter[str] = Counter()
    differences = []
    for seed in range(MODELS):
        member = random_member(seed)
        matrix = characteristic_matrix(member, np.zeros(len(member.order)))
        verdicts[verdict := matrix.verdict()] += 1
        if (seen := verdict_of_solves(member)) != verdict:
            rate = np.exp(matrix.log_roots).real.max(initial=-np.inf)
            differences.append(f"seed {seed} is {verdict} (Re s = {rate:.2g}), and shows {seen}")
    counts = ", ".join(f"{count} {verdict}" for verdict, count in verdicts.items())
    yield Goal(
        f"of {MODELS} random delayed models ({counts}), those whose long solves agree",
        MODELS - len(differences),
        least=MODELS,
        detail="; ".join(differences),
    )


def critical_lags(present: FloatArray, delayed: FloatArray, orders: FloatArray) -> FloatArray:
    """Return each τ with det((iω)^q − A − B·z) = 0 for z = exp(−iωτ), from where |z| passes 1."""

    def factors(frequency: ArrayLike) -> np.ndarray:
        symbols = (1j * np.asarray(frequency)[..., None]) ** orders
        undelayed = symbols[..., None] * np.eye(len(orders)) - present
        values = np.linalg.eigvals(np.linalg.solve(delayed, undelayed))
        return np.take_along_axis(values, np.abs(values).argsort(), -1)

    grid, lags = np.geomspace(1e-3, 100, 20_000), []
    outside = np.abs(factors(grid)) > 1
    for step, k in np.argwhere(outside[1:] != outside[:-1]):
        ends = grid[step : step + 2]
        frequency = brentq(lambda w, k=k: abs(factors(w)[k]) - 1, *ends, xtol=1e-15)
        phase = -np.angle(factors(frequency)[k]) % (2 * np.pi)
        lags += list(np.arange(phase, frequency * LONGEST_LAG, 2 * np.pi) / frequency)
    return np.sort(lags)


def compare_critical_lags() -> Iterator[Goal]:
    analysis = fracx.get_analysis("continuation", param="tau", span=(0, LONGEST_LAG))
    row = "a{i}0*x0 + a{i}1*x1 + b{i}0*x0(t - tau) + b{i}1*x1(t - tau)"
    rates = {f"x{i}": row.format(i=i) for i in range(2)}
    model = fracx.Model(rates, {"tau": 1, **entries(np.ones((2, 2, 2)))}, dict.fromkeys(rates, 1))
    error, count = 0.0, 0
    for seed in range(SCANS):
        draw = np.random.default_rng(seed)
        # A weakly damped rotation makes stability switch back and forth.
        matrices = draw.normal(size=(2, 2, 2)) * draw.uniform(0.1, 0.8)
        matrices[0] += draw.uniform(0.5, 2) * np.array([[-0.1, -1], [1, -0.1]])
        orders = draw.uniform(0.8, 1.2, 2)
        keys = {"order": dict(zip(rates, orders, strict=True)), "params": entries(matrices)}
        found = fracx.run(model, solver=None, analyses=analysis, **keys)["continuation"].location
        exact = critical_lags(*matrices, orders)
        gaps = np.abs(found.values - exact) if found.size == exact.size else [np.inf]
        error, count = max([error, *gaps]), count + len(exact)
    yield Goal(f"largest error in the {count} critical lags of {SCANS} models", error, most=1e-8)


def measure() -> Iterator[Goal]:
    yield from compare_critical_lags()
    yield from compare_with_solves()
