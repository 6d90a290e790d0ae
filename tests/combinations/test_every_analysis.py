"""Every analysis, with every feature, is right, is refused, or says that it has no answer.

Each analysis has a check of its own name. The combinations of features are marked slow.
"""

from itertools import product

import combinations_by_hand as by_hand
import numpy as np
import pytest
import sympy
from combinations import (
    INITIAL,
    POSED,
    assert_refused,
    built_in,
    covering,
    model_of,
    refusals,
    withholds,
)
from numpy.testing import assert_allclose

import fracx

TIMES = [0.3, 0.8, 1.4]
# At this m coexistence is unstable, and both its states are exact as doubles.
UNSTABLE = 0.25
SIS = fracx.Model(
    {"x": "y/4 - x*y", "y": "x*y - y/4"}, initial={"x": 0.5, "y": 1}, domain="nonnegative"
)


def analyse(case, name, options=None, solver=None, **keys):
    analysis = fracx.get_analysis(name, **options or {})
    found = case.run(analyses=analysis, solver=solver, **keys)[name].to_dataset()
    assert (found.status == "ok").all(), found.message.values
    return found


def equilibria(case):
    for m in (UNSTABLE, 0.75, 1.25):
        found = analyse(case, "equilibria", params={"m": m})
        points = by_hand.equilibria(case, m=m)
        by_x = np.argsort(found.point.values[:, 0])
        found = found.isel(equilibrium=by_x[[0, 2, 1]] if m < 1 else by_x)
        assert found.found == len(points)
        assert_allclose(found.point, points, atol=1e-9)
        assert bool(found.conserved_totals.item()) == case.closed
        if withholds("equilibria", case):
            assert (found.stability == "undefined").all()
            assert found.unstable_roots.isnull().all()
            assert "power of t" in found.remark.item()
            continue
        counts = [by_hand.unstable_roots(case, which, m=m) for which in range(len(points))]
        assert list(found.unstable_roots) == counts
        assert list(found.stability) == ["unstable" if count else "stable" for count in counts]


def continuation(case):
    found = analyse(case, "continuation", {"param": "m", "span": (UNSTABLE, 1.25)})
    assert not found.unresolved.size
    if withholds("continuation", case):
        assert list(found.kind) == ["branch"]
        assert_allclose(found.location, [1], atol=1e-7)
        assert set(found.branch_stability.values.flat) <= {"undefined", ""}
        assert "Hopf" in found.remark.item()
        return
    m, frequency = by_hand.hopf(case)
    assert list(found.kind) == ["hopf", "branch"]
    assert_allclose(found.location, [m, 1], atol=1e-7)
    assert_allclose(found.frequency[0], frequency, rtol=1e-7)
    assert found.stability_change[0] == "gained"
    cycle_on_unstable_side = by_hand.cycle(case, 0.1)[0] < m
    assert found.criticality[0] == ("supercritical" if cycle_on_unstable_side else "subcritical")


def cycles(case):
    m, period, orbit = by_hand.cycle(case, 0.1)
    found = analyse(case, "cycles", {"param": "m", "span": (m, m + 0.05)})
    assert list(found.branch_end) == ["span"]
    last = found.isel(branch=0, node=-1)
    assert_allclose([last.location, last.period], [m, period], rtol=1e-6)
    assert_allclose([last.low, last.high], [orbit.min(axis=1), orbit.max(axis=1)], rtol=1e-6)
    assert last.stability == "stable"


def bifurcation_curves(case):
    found = analyse(case, "bifurcation_curves", {"spans": {"m": (0.3, 1.2), "r": (3.5, 4.5)}})
    curves = dict(zip(found.curve_kind.values, found.curve_location, strict=True))
    assert sorted(found.curve_kind.values) == ["branch", "hopf"]
    assert not found.unresolved.size
    assert_allclose(curves["branch"].dropna("node")[:, 0], 1, atol=1e-7)
    m, r = curves["hopf"].dropna("node").values.T
    assert_allclose([r.min(), r.max()], [3.5, 4.5])
    assert_allclose(m, [by_hand.hopf(case, r=value)[0] for value in r], atol=1e-7)


def attractor(case):
    # At order 1.1 a slope would fade as t^(−0.1), and leave the outcome undecided.
    keys = {"model": model_of(case.written, case.closed, sloped=False), "solver": "collocation"}
    rest = analyse(case, "attractor", t_end=600, **keys)
    if withholds("attractor", case) and not case.has_roots and rest.outcome == "undecided":
        assert rest.reason.item()
    else:
        assert rest.outcome == "equilibrium", rest.reason.item()
        assert_allclose(rest.point, by_hand.equilibria(case)[2], atol=1e-8)
    if withholds("attractor", case):
        moving = analyse(case, "attractor", t_end=600, params={"m": 0.35}, **keys)
        assert moving.outcome == "undecided", moving.reason.item()
        return
    # A solution nears its cycle only as a power of t.
    m, period, orbit = by_hand.cycle(case, 0.2)
    moving = analyse(case, "attractor", t_end=2000, params={"m": m}, **keys)
    assert moving.outcome == "cycle", moving.reason.item()
    assert_allclose(moving.period, period, rtol=0.01)
    assert_allclose([moving.low, moving.high], [orbit.min(axis=1), orbit.max(axis=1)], atol=0.02)


def lyapunov_exponents(case):
    """At rest on an unstable focus, two exponents are the real part of its roots."""
    start = dict(zip(case.states, by_hand.equilibria(case, m=UNSTABLE)[2], strict=True))
    keys = {"solver": "collocation", "t_end": 400, "params": {"m": UNSTABLE}, "initial": start}
    found = analyse(case, "lyapunov_exponents", {"count": 2}, **keys)
    rate = by_hand.root(case, m=UNSTABLE).real
    assert (abs(found.exponent - rate) < found.error).all()
    assert_allclose(found.exponent, rate, rtol=0.05)
    assert found.chaotic == "no"


def reproduction(case):
    for m in (0.75, 1.25):
        found = analyse(case, "reproduction", {"infected": ["y"]}, params={"m": m})
        assert_allclose([found.r0, found.elasticity.sel(param="m")], [1 / m, -1])
        assert_allclose(found.point, by_hand.equilibria(case)[1], atol=1e-9)
        assert found.direction == "forward"
        if withholds("reproduction", case):
            assert found.stability == "undefined"
        else:
            assert found.stability == ("unstable" if m < 1 else "stable")


def positivity(case):
    """The rates of x and y vanish with their states, and at z = 0 that of z is x·y."""
    assert analyse(case, "positivity").verdict == "proved"


def grid(size, high, count=41):
    return np.array(np.meshgrid(*[np.linspace(0, high, count)] * size)).reshape(size, -1)


def boundedness(case):
    # A total is an argument only if it holds every state, which x + z does not.
    keys = {"model": SIS, "order": {s: case.order[s] for s in "xy"}} if case.closed else {}
    found = analyse(case, "boundedness", **keys)
    if withholds("boundedness", case):
        assert found.verdict == "undecided"
        assert "order" in found.argument.item()
        return
    assert found.verdict == "proved"
    if case.closed:
        assert (list(found.weight), found.bound) == ([1, 1], 1.5)
    else:
        points, rate = grid(2, 4, 401), found.rate.item()
        side = found.weight.values @ (by_hand.rates(points) + rate * points)
        assert side.max() <= rate * found.bound < 1.001 * side.max()


def lipschitz(case):
    size = len(case.states)
    found = analyse(case, "lipschitz", {"box": dict.fromkeys(case.states, (0, 1))})
    columns = [by_hand.rates(grid(size, 1) + 1e-20j * unit[:, None]).imag for unit in np.eye(size)]
    least = 1e20 * np.abs(columns).sum(axis=1).max()
    assert least * (1 - 1e-12) <= found.constant < 1.01 * least
    instant = max(by_hand.form(case.derivative, order)[0] for order in case.order.values())
    assert found.verdict == ("proved" if instant * least < 1 else "undecided")


def lyapunov(case):
    found = analyse(case, "lyapunov")
    if withholds("lyapunov", case):
        assert found.verdict == "undecided"
        assert "order" in found.argument.item()
        return
    assert found.verdict == "proved"
    assert_allclose(found.point, by_hand.equilibria(case)[2])
    x, y, z = sympy.symbols("x y z")
    function = sympy.sympify(found.function.item()).subs(z, 1 - x)
    points = grid(2, 0.999, 301) * [[1], [3]] + 1e-4
    height, *slopes = sympy.lambdify((x, y), [function, function.diff(x), function.diff(y)])(
        *points
    )
    inside = height <= found.sublevel.item()
    assert inside.sum() > 100
    assert (slopes * by_hand.rates(points)).sum(axis=0)[inside].max() <= 0


def accuracy(case):
    rough = fracx.get_solver("toufik_atangana", step=0.1)
    if refusals(rough.name, case):
        rough = fracx.get_solver("collocation", rtol=0.1)
    run = case.run(solver=rough, analyses="accuracy", t_eval=TIMES)
    error = np.abs(run["solution"].trajectory - by_hand.solution(case, TIMES)).max()
    assert_allclose(run["accuracy"].error, error, atol=by_hand.SUM_ERROR)


def moved(case, name, step):
    names = [f"order_{state}" for state in case.states] if name == "order" else [name]
    return {name: by_hand.values_of(case)[name] + step for name in names}


def sensitivity(case):
    found = analyse(case, "sensitivity", solver="collocation", t_eval=TIMES)
    assert {"m", "initial_x", "order_x" if case.unequal else "order"} <= set(found.wrt.values)
    # From below, since the slope starts to count above order 1.
    step = 1e-4
    for name in found.wrt.values:
        y = [by_hand.solution(case, TIMES, **moved(case, name, -k * step)) for k in range(3)]
        gradient = (3 * y[0] - 4 * y[1] + y[2]) / (2 * step)
        assert_allclose(found.gradient.sel(wrt=name), gradient, atol=1e-5, err_msg=name)


def uncertainty(case):
    order = "order_y" if case.unequal else "order"
    high = case.order["y"]
    ranges = {"m": (0.5, 1), order: (high - 0.05, high)}
    options = {"ranges": ranges, "output": "y", "samples": 256}
    found = analyse(case, "uncertainty", options, t_eval=TIMES)
    assert found.failed_samples == 0
    for (m, q), output in zip(
        found.sample_location.values[::100], found.sample_output[::100], strict=True
    ):
        exact = by_hand.solution(case, TIMES, m=m, **moved(case, order, q - high))
        assert_allclose(output, exact[-1, 1], atol=by_hand.SUM_ERROR)
    # The predator's death rate varies by far the most.
    assert found.prcc.sel(factor="m") < -0.99
    assert_allclose(found.sobol_total, [1, 0], atol=0.1)


def fit(case):
    """From a wrong start, the direct sum's values give back the param and the order."""
    times = [0.1, 0.3, 0.6, 0.8, 1.1, 1.4]
    order = "order_y" if case.unequal else "order"
    truth = {"m": 0.6, order: case.order["y"] - 0.04}
    x, y = by_hand.solution(case, times, m=0.6, **moved(case, order, -0.04)).T[:2]
    data = {"t": [0, *times], "x": [INITIAL["x"], *x], "y": [INITIAL["y"], *y]}
    bounds = {order: (0.7, 1.5 if case.order["y"] > 1 else 1)}
    options = {"data": data, "free": list(truth), "bounds": bounds, "starts": 1}
    assert_allclose(analyse(case, "fit", options).estimate, list(truth.values()), atol=2e-5)


CHECKS = {
    check.__name__: check
    for check in (
        *(equilibria, continuation, cycles, bifurcation_curves, attractor, lyapunov_exponents),
        *(reproduction, positivity, boundedness, lipschitz, lyapunov),
        *(accuracy, sensitivity, uncertainty, fit),
    )
}
NEEDED_OPTIONS = {
    "cycles": {"param": "m", "span": (0.3, 1)},
    "bifurcation_curves": {"spans": {"m": (0.3, 1), "r": (3, 4)}},
}


def test_every_analysis_has_a_check():
    assert set(CHECKS) == set(built_in("analysis"))


def tried():
    for name in CHECKS:
        taken = [case for case in POSED if not refusals(name, case)]
        # At order 1 most other derivatives are Caputo's again.
        taken = [c for c in taken if c.orders != "one" or c.derivative == "caputo"]
        # A diagram takes seconds, so it meets only every two features.
        costly = name == "bifurcation_curves"
        for case in covering(taken) if costly else taken:
            marks = [pytest.mark.slow] * (costly or len(case.departures) > 1)
            yield pytest.param(name, case, id=f"{name}-{case}", marks=marks)


@pytest.mark.parametrize(("name", "case"), list(tried()))
def test_an_analysis_is_right(name, case):
    CHECKS[name](case)


def test_the_rest_is_refused():
    for name, case in product(CHECKS, POSED):
        if refusals(name, case):
            analysis = fracx.get_analysis(name, **NEEDED_OPTIONS.get(name, {}))
            assert_refused(name, case, analyses=analysis)
