"""A chain of predator–prey patches with stiff diffusion: time and memory against its states."""

import math
import subprocess
import sys
import time
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from unittest import mock

import numpy as np
from scipy import sparse
from scipy.integrate import solve_ivp

import fracx
from benchmarks.timing import Goal, best
from fracx.plugin import FloatArray

T_END, SAMPLES = 100.0, 101


def chain(states: int) -> fracx.Model:
    """Return the model of states/2 patches, with the states in the order u₀, v₀, u₁, …"""
    n, equations, initial = states // 2, {}, {}
    for i in range(n):
        near = [j for j in (i - 1, i + 1) if 0 <= j < n]
        u, v = f"u{i}", f"v{i}"
        lu, lv = (" + ".join(f"({x}{j} - {x}{i})" for j in near) for x in "uv")
        equations[u] = f"{u}*(1 - {u}/5) - {u}*{v}/(1 + {u}) + Du*({lu})"
        equations[v] = f"{v}*({u}/(1 + {u}) - 0.5) + Dv*({lv})"
        initial |= {u: 2 + math.cos(math.pi * (i + 0.5) / n), v: 1}
    return fracx.Model(equations, {"Du": 0.02 * (n / 10) ** 2, "Dv": 0.2 * (n / 10) ** 2}, initial)


def solve(model: fracx.Model, order: float = 0.9) -> FloatArray:
    result = fracx.solve(model, order=order, t_end=T_END, samples=SAMPLES)
    return np.array(result["trajectory"].values)


def by_scipy(model: fracx.Model) -> FloatArray:
    """Return the solution at order 1, from equations written apart from the formulas."""

    def rates(t: float, y: FloatArray) -> FloatArray:
        pairs = y.reshape(-1, 2)
        u, v = pairs.T
        spread = np.diff(np.pad(pairs, ((1, 1), (0, 0)), "edge"), 2, axis=0)
        local = np.stack([u * (1 - u / 5) - u * v / (1 + u), v * (u / (1 + u) - 0.5)], axis=1)
        return np.ravel(local + spread * [model.params["Du"], model.params["Dv"]])

    size, times = len(model.states), np.linspace(0, T_END, SAMPLES)
    band = sparse.diags_array([1.0] * 5, offsets=range(-2, 3), shape=(size, size))
    start, keys = list(model.initial.values()), {"rtol": 1e-10, "atol": 1e-12, "jac_sparsity": band}
    return np.array(solve_ivp(rates, (0, T_END), start, "Radau", times, **keys).y.T)


def _megabytes(key: str) -> float:
    """Read Linux's account of this process. That of `resource` inherits the parent's peak."""
    return int(Path("/proc/self/status").read_text().split(f"{key}:")[1].split()[0]) / 1024


def first_call(states: int) -> None:
    """Print the CPU time to read, compile and solve, and the peak of memory that it adds, in MB."""
    solve(chain(102))
    before, start = _megabytes("VmRSS"), time.process_time()
    model = chain(states)
    # A new name keeps the compiled model out of the cache.
    unused = {f"p{time.time_ns()}": 0.0}
    solve(fracx.Model(model.equations, {**model.params, **unused}, model.initial))
    print(time.process_time() - start, _megabytes("VmHWM") - before)


def measure() -> Iterator[Goal]:
    models = {states: chain(states) for states in (200, 800, 3200)}
    seconds = {states: best(partial(solve, model)) for states, model in models.items()}
    yield Goal("The chain at 800 states, in seconds", seconds[800], most=1)
    cold = {}
    for states in models:
        code = f"from benchmarks.bench_sparse import first_call; first_call({states})"
        said = subprocess.run([sys.executable, "-c", code], capture_output=True, check=True).stdout
        cold[states] = [float(word) for word in said.split()]
    for few, many in ((200, 800), (800, 3200)):
        what = f"{many:,} states over {few}"
        for name, unit, above, below in (
            ("time", "s", seconds[many], seconds[few]),
            ("first call, with compiling", "s", cold[many][0], cold[few][0]),
            ("memory", "MB", cold[many][1], cold[few][1]),
        ):
            detail = f"{above:.3g} {unit} / {below:.3g} {unit}"
            yield Goal(f"{what}: {name}", above / below, most=6, detail=detail)
    found = solve(models[200])
    with mock.patch("fracx_plugins.solvers.collocation._driver.MOST_DENSE", 200):
        gap = np.abs(found / solve(models[200]) - 1).max()
    yield Goal("200 states: relative gap to the dense factorisation", gap, most=1e-7)
    gap = np.abs(solve(models[800], 1) / by_scipy(models[800]) - 1).max()
    yield Goal("800 states at order 1: relative gap to scipy's Radau", gap, most=1e-7)
