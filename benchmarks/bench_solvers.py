"""Whole warm calls of `fracx.solve`, against pycaputo, a direct sum and scipy."""

import subprocess
import sys
import tracemalloc
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
from scipy.integrate import solve_ivp

import fracx
from benchmarks import peers
from benchmarks.direct_sum import direct_pece
from benchmarks.timing import HEADLINE, Goal, best

CONVERGED = np.array([2.49680530287, 3.02365288499])


def solve(**changes: Any) -> Any:
    return fracx.solve(**{**HEADLINE, **changes})


def ratio(what: str, above: float, below: float, note: str = "", **bound: Any) -> Goal:
    return Goal(
        what, above / below, detail=f"{above * 1e3:.4g} ms / {below * 1e3:.4g} ms{note}", **bound
    )


def peak_memory(**changes: Any) -> int:
    """The kernels allocate nothing themselves, so Python's tracing sees all of it. In KiB."""
    solve(**changes)
    tracemalloc.start()
    solve(**changes)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return round(peak / 1024)


def across_members(single: float) -> Goal:
    sweep = partial(solve, solver="pece", params={"theta": "range(0.3,0.3256,0.0001)"}, workers=1)
    return ratio("a single pece solve over a member of a sweep", single, best(sweep) / 256)


def fixed_step(direct: float) -> Iterator[Goal]:
    ours = best(partial(solve, solver="pece"))
    end = solve(solver="pece")["trajectory"].values[-1]
    np.testing.assert_allclose(direct_pece(0.9, 500.0, 32_000), end, atol=1e-6)
    yield ratio("direct sum over pece", direct, ours, least=30)
    finer = fracx.get_solver("pece", step=1 / 640)
    yield ratio("pece, ten times the steps", best(partial(solve, solver=finer)), ours, most=12)
    fine, coarse = peak_memory(solver=finer), peak_memory(solver="pece")
    yield Goal("its memory", fine / coarse, most=1, detail=f"{fine} KiB / {coarse} KiB")
    yield across_members(ours)
    command = [sys.executable, "-O", "-m", "benchmarks.peers"]
    theirs, *their_end = map(float, subprocess.check_output(command).split())
    np.testing.assert_allclose(their_end, end, atol=1e-5)
    yield ratio("pycaputo's PECE over pece", theirs, ours, least=10_000)


def against_scipy() -> Goal:
    """Each scipy method gets the loosest tolerance that matches our error at all times."""
    tight = solve(order=1, solver=fracx.get_solver("collocation", rtol=1e-14))
    exact, times = tight["trajectory"].values, tight["time"].values
    error = np.abs(solve(order=1)["trajectory"].values - exact).max()
    seconds = {}
    for method in ("DOP853", "LSODA", "RK45"):
        for rtol in np.logspace(-9, -13.5, 10):
            options = {"rtol": rtol, "atol": rtol / 10, "t_eval": times}
            call = partial(solve_ivp, peers.rates, (0, 500), [3, 4], method, **options)
            if np.abs(call().y.T - exact).max() <= error:
                break
        seconds[method] = best(call)
    fastest = min(seconds, key=seconds.__getitem__)
    ours, note = best(partial(solve, order=1)), f", {fastest}, error {error:.0e}"
    return ratio("solve_ivp over collocation, order 1", seconds[fastest], ours, note, least=25)


def patches(count: int) -> fracx.Model:
    """The headline model on a ring, with migration between neighbours."""
    equations, initial = {}, {}
    for i in range(count):
        u, v, left, right = f"u{i}", f"v{i}", (i - 1) % count, (i + 1) % count
        eaten = f"0.49*{u}^2/(0.5 + 0.49*{u}^2)*{v}"
        equations[u] = f"{u} - 0.05*{u}^2 - {eaten} + d*(u{left} + u{right} - 2*{u})"
        equations[v] = f"1.2*{eaten} - 0.8*{v} - 0.01*{u}*{v} + d*(v{left} + v{right} - 2*{v})"
        initial.update({u: 3 + np.sin(i), v: 4 + np.cos(i)})
    return fracx.Model(equations, {"d": 0.01}, initial)


def measure() -> Iterator[Goal]:
    direct, ours = best(partial(direct_pece, 0.9, 500.0, 32_000), 1), best(solve)
    error = np.abs(solve()["trajectory"].values[-1] - CONVERGED).max()
    yield Goal("collocation's error at t = 500", error, most=1e-8)
    yield ratio("direct sum over collocation", direct, ours, least=25)
    yield against_scipy()
    yield ratio("collocation, ten times t_end", best(partial(solve, t_end=5000)), ours, most=12)
    many = best(partial(solve, model=patches(50)))
    yield ratio("100 states over 2, for each state", many / 100, ours / 2, most=5)
    yield from fixed_step(direct)
