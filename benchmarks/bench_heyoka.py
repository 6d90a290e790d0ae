"""A whole `fracx.solve` beside heyoka, a Taylor integrator for order 1, at an equal error.

Each side takes its loosest tolerance whose error at 2,001 outputs is within 1e-8 of each state's
largest size. Neither is timed while it compiles, and heyoka's integrator is built only once.
"""

import functools
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import sympy

import fracx
from benchmarks.timing import HEADLINE, Goal, seconds

_ERROR, _SAMPLES, _ROUNDS = 1e-8, 2001, 300
# From loose to tight, four to a decade.
_TOLERANCES = 10.0 ** -np.arange(4, 15, 0.25)

# Susceptible, exposed, asymptomatic, ill, quarantined, in hospital and recovered; immunity wanes.
_EPIDEMIC = fracx.Model(
    {
        "S": "m - b*S*(I + 0.5*A + 0.1*H) + w*R - m*S",
        "E": "b*S*(I + 0.5*A + 0.1*H) - (k + m)*E",
        "A": "0.4*k*E - (g + m)*A",
        "I": "0.6*k*E - (g + c + h + m)*I",
        "Q": "c*I - (g + m)*Q",
        "H": "h*I - (0.5*g + d + m)*H",
        "R": "g*(A + I + Q + 0.5*H) - (w + m)*R",
    },
    {"b": 0.6, "k": 0.2, "g": 0.1, "c": 0.05, "h": 0.02, "d": 0.005, "w": 0.005, "m": 4e-5},
    {"S": 0.999, "E": 0, "A": 0, "I": 0.001, "Q": 0, "H": 0, "R": 0},
)
# The model, t_end, and the most that the ratios may be at the orders 1 and 0.9.
_CASES = {
    "headline": (HEADLINE["model"], HEADLINE["t_end"], (0.75, 1.0)),
    "Lorenz": ("lorenz", 20, (None, None)),
    "epidemic": (_EPIDEMIC, 500, (None, None)),
}

Solve = Callable[[], Any]


def _heyoka(model: fracx.Model, t_end: float, tolerance: float, kind: type = float) -> Solve:
    import heyoka

    values = {symbol: model.params[symbol.name] for symbol in _params_in(model)}
    system = [
        (heyoka.expression(state), heyoka.from_sympy(sympy.nfloat(formula.subs(values), 15)))
        for state, formula in zip(model.states, model.expressions, strict=True)
    ]
    start = np.array(list(model.initial.values()), kind)
    integrator = heyoka.taylor_adaptive(system, start, tol=kind(tolerance), fp_type=kind)
    times, zero = np.linspace(0, t_end, _SAMPLES).astype(kind), kind(0)

    def solve() -> Any:
        integrator.time, integrator.state[:] = zero, start
        return integrator.propagate_grid(times)[-1]

    return solve


def _params_in(model: fracx.Model) -> list[sympy.Symbol]:
    return [s for s in sympy.Matrix(model.expressions).free_symbols if s.name in model.params]


def _fracx(model: fracx.Model, t_end: float, order: float, tolerance: float) -> Solve:
    solver = fracx.get_solver("collocation", rtol=tolerance)
    return lambda: fracx.solve(model, order=order, t_end=t_end, samples=_SAMPLES, solver=solver)


def _loosest(build: Callable[[float], Solve], exact: Any) -> tuple[Solve, str]:
    for tolerance in _TOLERANCES:
        solve = build(tolerance)
        found = solve()
        gap = np.abs(np.asarray(getattr(found, "trajectory", found)) - exact)
        if (error := float((gap / np.abs(exact).max(axis=0)).max())) <= _ERROR:
            return solve, f"tolerance {tolerance:.1e}, error {error:.1e}"
    raise RuntimeError(f"no tolerance brings the error within {_ERROR:g}")


def measure() -> Iterator[Goal]:
    for name, (given, t_end, bounds) in _CASES.items():
        model = fracx.get_model(given)
        exact = _heyoka(model, t_end, 1e-19, np.longdouble)()
        peer, peer_detail = _loosest(functools.partial(_heyoka, model, t_end), exact)
        for order, most in zip((1, 0.9), bounds, strict=True):
            build = functools.partial(_fracx, model, t_end, order)
            # No peer solves order 0.9 this well. The tests hold the solver to exact values there.
            own, detail = _loosest(build, exact if order == 1 else build(1e-14)().trajectory.values)
            pairs = [(seconds(own), seconds(peer)) for _ in range(_ROUNDS)]
            ours, theirs = map(min, zip(*pairs, strict=True))
            detail = f"{ours * 1e3:.3f} ms ({detail}) against {theirs * 1e3:.3f} ms ({peer_detail})"
            what = f"{name} at order {order:g} over heyoka at order 1"
            yield Goal(what, ours / theirs, most=most, detail=detail)
