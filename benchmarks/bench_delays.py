"""Whole warm calls on the Mackey–Glass equation, against jitcdde and a compiled direct sum."""

import math
import time
import warnings
from collections.abc import Iterator
from functools import partial
from typing import Any

import numba
import numpy as np

import fracx
from benchmarks.timing import Goal, best
from fracx.plugin import FloatArray

MODEL = fracx.Model({"x": "2*x(t - 2)/(1 + x(t - 2)^8) - x"}, initial={"x": 0.5})
LAG, START, T_END = 2.0, 0.5, 200.0
# jitcdde is called from Python for each output, so it is asked for few.
TIMES = np.linspace(0, T_END, 21)


def solve(order: float, rtol: float = 1e-9, t_end: float = T_END) -> FloatArray:
    solver = fracx.get_solver("collocation", rtol=rtol)
    result = fracx.solve(MODEL, order=order, t_end=t_end, samples=len(TIMES), solver=solver)
    return np.array(result["trajectory"].values[:, 0])


def ratio(what: str, above: float, below: float, note: str = "", **bound: Any) -> Goal:
    detail = f"{above * 1e3:.4g} ms / {below * 1e3:.4g} ms{note}"
    return Goal(what, above / below, detail=detail, **bound)


@numba.njit(inline="always")
def _rate(x: float, delayed: float) -> float:
    return 2 * delayed / (1 + delayed**8) - x


@numba.njit(fastmath=True)
def _sums(b: FloatArray, a: FloatArray, f: FloatArray) -> tuple[float, float]:
    bf = af = 0.0
    for j in range(len(f)):
        bf += b[j] * f[j]
        af += a[j] * f[j]
    return bf, af


@numba.njit
def direct_pece(q: float, step: float) -> FloatArray:
    """Return the solution at every step, of which the lag is a whole number."""
    steps, back = round(T_END / step), round(LAG / step)
    m, scale = np.arange(steps, 0, -1.0), step**q / math.gamma(q + 2)
    b = scale * (q + 1) * (m**q - (m - 1) ** q)
    a = scale * ((m + 1) ** (q + 1) - 2 * m ** (q + 1) + (m - 1) ** (q + 1))
    first = scale * ((m - 1) ** (q + 1) - (m - 1 - q) * m**q) - a
    x, f = np.full(steps + 1, START), np.full(steps + 1, _rate(START, START))
    for n in range(1, steps + 1):
        bf, af = _sums(b[steps - n :], a[steps - n :], f[:n])
        delayed = x[max(n - back, 0)]
        x[n] = START + af + first[steps - n] * f[0] + scale * _rate(START + bf, delayed)
        f[n] = _rate(x[n], delayed)
    return x


def loosest(order: float, exact: FloatArray, allowed: float) -> tuple[float, float]:
    """Return the loosest rtol whose error at all times is as allowed, and that error."""
    for rtol in np.logspace(-6, -13, 15):
        if (error := np.abs(solve(order, rtol) - exact).max()) <= allowed:
            return rtol, error
    raise RuntimeError(f"no tolerance gives an error of {allowed:g}")


def against_jitcdde() -> Iterator[Goal]:
    """Its compilation and setting up are not timed. We get the loosest rtol that errs no more."""
    from jitcdde import jitcdde, t, y

    peer = jitcdde([2 * y(0, t - LAG) / (1 + y(0, t - LAG) ** 8) - y(0)], verbose=False)
    peer.compile_C(simplify=False)

    def integrate(rtol: float) -> tuple[float, FloatArray]:
        peer.purge_past()
        peer.constant_past([START])
        peer.set_integration_parameters(rtol=rtol, atol=rtol / 100, first_step=1e-3, min_step=1e-14)
        peer.adjust_diff(1e-10)
        start = time.perf_counter()
        values = [peer.integrate(end)[0] for end in TIMES[1:]]
        return time.perf_counter() - start, np.array([START, *values])

    exact = solve(1, 1e-14)
    for theirs in (1e-7, 1e-10):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            runs = [integrate(theirs) for _ in range(5)]
        their_error = np.abs(runs[0][1] - exact).max()
        rtol, error = loosest(1, exact, their_error)
        seconds, ours = min(run[0] for run in runs), best(partial(solve, 1, rtol))
        note = f", errors {their_error:.0e} and {error:.0e}"
        yield ratio("jitcdde over collocation, order 1", seconds, ours, note, least=3)


def measure() -> Iterator[Goal]:
    exact = solve(0.9, 1e-14)
    rtol, error = loosest(0.9, exact, 1e-8)
    direct = partial(direct_pece, 0.9, 2.0**-8)
    their_error = np.abs(direct()[np.rint(TIMES * 2**8).astype(int)] - exact).max()
    note, ours = f", errors {their_error:.0e} and {error:.0e}", best(partial(solve, 0.9, rtol))
    yield ratio("direct sum over collocation, order 0.9", best(direct), ours, note, least=25)
    short, long = (best(partial(solve, 0.9, t_end=end)) for end in (10 * T_END, 100 * T_END))
    yield ratio("collocation, ten times t_end", long, short, most=12)
    yield from against_jitcdde()
