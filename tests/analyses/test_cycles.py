"""Branches of cycles against exact circles, ordinary equations' Floquet theory, and long solves."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.optimize import fsolve

import fracx
from fracx.plugin import Caution, Results
from fracx_plugins.analyses.cycles import Cycles

approx = pytest.approx
R2 = "(x^2 + y^2)"


def circles(growth, turn="1", domain="real", **others):
    """D z = (growth + i·turn)·z for z = x + iy. Its cycles are circles."""
    equations = {"x": f"({growth})*x - ({turn})*y", "y": f"({growth})*y + ({turn})*x", **others}
    return fracx.Model(equations, {"p": 0.5}, dict.fromkeys(equations, 0.1), domain=domain)


def run(model, span, param="p", options=(), **keys):
    analysis = fracx.get_analysis("cycles", param=param, span=span, **dict(options))
    return fracx.run(model, **{"order": 1, **keys}, solver=None, analyses=analysis)


def follow(*args, **keys):
    data = run(*args, **keys)["cycles"].to_dataset()
    assert (data.status == "ok").all(), data.message.values
    assert not np.isfinite(data.unresolved).any()
    return data


def branch(data, number=0):
    return data.isel(branch=number).dropna("node", subset=["location"])


def cot(order):
    return 1 / np.tan(order * np.pi / 2)


@pytest.fixture(scope="module")
def folding():
    return run(circles(f"p + {R2} - {R2}^2"), (-0.2, 0.5), order=0.8)


def test_the_headline_cycle():
    """The values are from harmonic balance with 40 and 60 harmonics, by another program."""
    last = branch(follow("karthikeyan2023", (0.8, 0.9), "order")).isel(node=-1)
    assert (last.location, last.stability, last.branch_end) == (0.9, "stable", "span")
    assert last.period == approx(10.2973927065, abs=1e-8)
    assert last.low.values == approx([0.80667624, 1.42033171], abs=1e-6)
    assert last.high.values == approx([2.72355359, 3.46040663], abs=1e-6)


def test_a_fold_of_cycles(folding):
    data = folding["cycles"].to_dataset()
    assert data.kind.values.tolist() == ["fold"]
    assert data.event_location.item() == approx(cot(0.8) - 1 / 4, abs=1e-9)
    nodes = branch(data)
    square = nodes.high.values[:, 0] ** 2
    assert nodes.location.values + square - square**2 == approx(cot(0.8), abs=1e-9)
    assert nodes.period.values == approx(2 * np.pi * np.sin(0.4 * np.pi) ** 1.25, rel=1e-9)
    expected = np.where(square < 0.5, "unstable", "stable")
    expected[[0, np.abs(square - 0.5).argmin()]] = "marginal"
    assert nodes.stability.values.tolist() == expected.tolist()


@pytest.mark.parametrize(
    ("order", "side", "stability"), [(0.72, 1, "stable"), (0.69, -1, "unstable")]
)
def test_the_side_of_the_branch_changes_with_the_order(order, side, stability):
    c = cot(order)
    model = circles(f"p - {R2}", f"1 - 2*{R2}")
    nodes = branch(follow(model, (c - 0.002, c + 0.002), order=order)).isel(node=slice(1, None))
    square = (nodes.location.values - c) / (1 - 2 * c)
    frequency = ((1 - 2 * square) / np.sin(order * np.pi / 2)) ** (1 / order)
    assert nodes.high.values[:, 0] == approx(np.sqrt(square), abs=1e-7)
    assert nodes.period.values == approx(2 * np.pi / frequency, rel=1e-7)
    assert set(np.sign(nodes.location.values - c)) == {side}
    assert set(nodes.stability.values) == {stability}


def unstable_roots(symbol, frequency, square):
    """Count a circle's unstable exponents in the frame that turns with it, by brute force.

    The circle solves symbol(d/dt)·z = −|z|²z. The contour is a rectangle just right of the axis.
    """
    corners = [1e-4 + 30j, 1e-4 + 0.1j, 1e-4 - 0.1j, 1e-4 - 30j, 30 - 30j, 30 + 30j, 1e-4 + 30j]
    s = np.concatenate(np.linspace(corners[:-1], corners[1:], 12000).T)
    ahead = symbol(s + 1j * frequency) + 2 * square
    behind = symbol(s.conj() + 1j * frequency).conj() + 2 * square
    return round(np.ptp(np.unwrap(np.angle(ahead * behind - square**2))[[0, -1]]) / (2 * np.pi))


@pytest.mark.parametrize(
    ("derivative", "order", "sigma", "gain", "span"),
    [
        ("caputo", 1.3, lambda s: s**1.3, 0, (-1, -0.3)),
        ("caputo", 0.4, lambda s: s**0.4, 0, (1, 1.6)),
        ("caputo", 0.9, lambda s: s**0.9, 0.5, (-0.25, -0.05)),
        ("caputo_fabrizio", 0.9, lambda s: s / (0.1 * s + 0.9), 0.5, (-0.2, 0.1)),
    ],
)
def test_circles_under_other_symbols_and_a_delay(derivative, order, sigma, gain, span):
    equations = {
        "x": f"(p - {R2})*x - y" + f" + {gain}*x(t - 9)" * bool(gain),
        "y": f"(p - {R2})*y + x" + f" + {gain}*y(t - 9)" * bool(gain),
    }
    model = fracx.Model(equations, {"p": 0}, {"x": 0.1, "y": 0.1}, domain="real")
    data = follow(model, span, order=order, derivative=derivative)
    assert data.sizes["branch"]
    for number in range(data.sizes["branch"]):
        nodes = branch(data, number)
        p, square = nodes.location.values, nodes.high.values[:, 0] ** 2
        s = 2j * np.pi / nodes.period.values
        assert sigma(s) - gain * np.exp(-9 * s) == approx(p + 1j - square, abs=1e-8)
        for i in (len(p) // 2, -1):
            count = unstable_roots(
                lambda s, p=p[i]: sigma(s) - gain * np.exp(-9 * s) - p - 1j, s[i].imag, square[i]
            )
            assert nodes.stability.values[i] == ("unstable" if count else "stable")


def test_a_torus_and_an_invasion():
    """On the circle r² = p − cot, the other states have constant coefficients."""
    others = {
        "a": f"({R2} - 0.1)*a - 0.3*b",
        "b": f"({R2} - 0.1)*b + 0.3*a",
        "w": f"({R2} - 0.25)*w",
    }
    data = follow(circles(f"p - {R2}", **others), (0, 0.5), order=0.9)
    assert data.kind.values.tolist() == ["torus", "branch"]
    assert data.event_location.values == approx([0.1 + 1.3 * cot(0.9), 0.25 + cot(0.9)], abs=1e-7)
    assert not branch(data).high.values[:, 2:].any()


def test_a_period_doubling_agrees_with_shooting():
    def lap(a, start, period):
        def variational(t, state):
            (x, y, z), matrix = state[:3], state[3:].reshape(3, 3)
            jacobian = np.array([[0, -1, -1], [1, a, 0], [z, 0, x - 4]])
            return [-y - z, x + a * y, 2 + z * (x - 4), *(jacobian @ matrix).ravel()]

        state = [*start, *np.eye(3).ravel()]
        return solve_ivp(variational, (0, period), state, "DOP853", rtol=1e-11, atol=1e-12).y[:, -1]

    def conditions(unknowns):
        a, y, z, period = unknowns
        end = lap(a, [0, y, z], period)
        return [*(end[:3] - [0, y, z]), np.linalg.det(end[3:].reshape(3, 3) + np.eye(3))]

    a, *_, period = fsolve(conditions, [0.33, -3.8, 0.4, 6.2], xtol=1e-10)
    equations = {"x": "-y - z", "y": "x + p*y", "z": "2 + z*(x - 4)"}
    model = fracx.Model(equations, {"p": 0.2}, dict.fromkeys("xyz", 1), domain="real")
    data = follow(model, (0.1, 0.35))
    assert data.kind.values.tolist() == ["period_doubling"]
    assert (data.event_location.item(), data.event_period.item()) == approx((a, period), abs=1e-7)
    assert branch(data).stability.values[[1, -1]].tolist() == ["stable", "unstable"]


def test_a_sharp_cycle_agrees_with_an_ordinary_solve():
    """Van der Pol's relaxation oscillation, which takes hundreds of harmonics."""
    model = fracx.Model(
        {"x": "y - x^3/3 + p*x", "y": "-x"}, {"p": 1}, {"x": 1, "y": 0}, domain="real"
    )
    last = branch(follow(model, (-1, 6))).isel(node=-1)
    solved = solve_ivp(
        lambda t, s: [s[1] - s[0] ** 3 / 3 + 6 * s[0], -s[0]],
        *((0, 50), [1, 0], "DOP853"),
        rtol=1e-11,
        atol=1e-11,
        events=lambda t, s: s[0],
    )
    assert (last.location, last.stability) == (6, "stable")
    assert last.period == approx(solved.t_events[0][-1] - solved.t_events[0][-3], rel=1e-8)
    assert last.high.values[1] == approx(abs(solved.y_events[0][-1, 1]), rel=1e-8)


@pytest.mark.parametrize(
    ("model", "param", "span", "order"),
    [
        ("brusselator", "b", (1, 3.5), {"x": 0.95, "y": 0.8}),
        (fracx.Model({"u": "u*(1 - u(t - tau))"}, {"tau": 1}, {"u": 1.2}), "tau", (1, 2.5), 0.8),
    ],
)
def test_a_long_solve_tends_to_the_stable_cycle(model, param, span, order):
    last = branch(follow(model, span, param, order=order)).isel(node=-1)
    times = np.linspace(1500, 1500 + last.period.item(), 1000)
    member = Results(run(model, span, param, order=order), "cycles").member()
    tail = member.replace({param: span[1]}, times=times).solution.trajectory
    assert last.stability == "stable"
    assert np.array([last.low, last.high]) == approx(np.array([tail.min(0), tail.max(0)]), rel=3e-3)
    assert tail[-1] == approx(tail[0], rel=1e-2)


def test_a_branch_from_one_hopf_point_to_another_is_stored_once():
    data = follow(circles(f"p*(1 - p) - {R2}"), (-1, 2))
    assert data.branch_end.values.tolist() == ["hopf"]
    p = branch(data).location.values
    assert p[[0, -1]] == approx([0, 1], abs=1e-9)
    assert branch(data).high.values[:, 1] ** 2 == approx(p * (1 - p), abs=1e-9)


def test_a_homoclinic_end():
    """The cycles are the levels H = p − 1/6 of H = y²/2 − x²/2 + x³/3, up to the loop H = 0."""
    equations = {"x": "y", "y": "x - x^2 - y*(y^2/2 - x^2/2 + x^3/3 + 1/6 - p)"}
    model = fracx.Model(equations, {"p": 0}, {"x": 1, "y": 0.1}, domain="real")
    nodes = branch(follow(model, (-0.1, 0.3)))
    assert nodes.branch_end == "infinite_period" and nodes.location[-1] == approx(1 / 6, abs=1e-3)
    assert nodes.high.values[:, 1] ** 2 / 2 == approx(nodes.location.values, abs=1e-7)
    assert set(nodes.stability.values[1:]) == {"stable"}


def test_a_branch_ends_where_it_leaves_the_domain():
    nodes = branch(follow(circles(f"p - {R2}", domain={"x": [-0.5, 9], "y": [-9, 9]}), (-1, 1)))
    assert nodes.branch_end == "domain" and nodes.location[-1] == approx(0.25, abs=1e-6)


def test_a_closed_population():
    x, y = f"((p - {R2})*x - y)", f"((p - {R2})*y + x)"
    equations = {"w": f"-{x} - {y}", "x": x, "y": y}
    model = fracx.Model(equations, {"p": 0}, {"w": 3, "x": 0.5, "y": 0.5}, domain="real")
    last = branch(follow(model, (0, 0.5), order=0.9)).isel(node=-1)
    radii = np.sqrt(0.5 - cot(0.9)) * np.sqrt([2, 1, 1])
    assert last.stability == "stable"
    assert last.low.values == approx([4, 0, 0] - radii, abs=1e-8)


def test_a_function_is_followed_as_formulas_are():
    def rates(t, s, p):
        growth = p - s[0] ** 2 - s[1] ** 2
        return np.array([growth * s[0] - s[1], growth * s[1] + s[0]])

    model = fracx.Model.from_function(
        rates, params={"p": 0}, initial={"x": 1, "y": 0}, domain="real"
    )
    tree = run(model, (0, 0.5), order=0.9)
    last = branch(tree["cycles"].to_dataset()).isel(node=-1)
    assert last.stability == "stable" and last.high.values**2 == approx(0.5 - cot(0.9), abs=1e-8)
    assert "bifurcation_diagram" in fracx.figures(tree)


def test_a_jump_on_the_cycle_is_never_passed_over():
    model = circles(f"p - {R2} - 0.02*(x > 0.3)")
    tree = run(model, (-0.1, 0.3), options={"max_harmonics": 64})
    nodes = branch(tree["cycles"].to_dataset())
    assert nodes.branch_end == "unresolved" and nodes.location[-1] <= 0.091
    findings = Cycles.summary(Results(tree, "cycles"))
    assert any(isinstance(f, Caution) and "could not be followed" in f.text for f in findings)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"options": {"rtol": 0.1}}, "cycles.rtol"),
        ({"options": {"max_harmonics": 2}}, "cycles.max_harmonics"),
        ({"param": "x"}, "cycles.param: 'x' is a state"),
        ({"derivative": "conformable", "order": 0.9}, "depend on t"),
    ],
)
def test_refusals(keys, words):
    with pytest.raises(fracx.InputError, match=words):
        run(circles(f"p - {R2}"), (0, 1), **keys)


def test_the_summary_and_the_figures(folding, capsys):
    from fracx._summary.terminal import show

    show(folding)
    fold = cot(0.8) - 1 / 4
    assert f"stable for p from {fold:.7g} to 0.5" in " ".join(capsys.readouterr().out.split())
    figures = fracx.figures(folding)
    panel = figures["bifurcation_diagram"].axes[0]
    styles = {line.get_label(): line.get_linestyle() for line in panel.lines}
    for noun in ("cycle", "equilibrium"):
        assert (styles[f"stable {noun}"], styles[f"unstable {noun}"]) == ("-", "--")
    assert {text.get_text() for text in panel.texts} == {"H", "C"}
    assert "cycle_periods" in figures


def test_a_sweep_with_members_that_have_no_cycle():
    tree = run(circles(f"p - {R2}"), (0, 0.2), order=[0.5, 0.95, 1])
    assert tree["cycles"].branch_end.values[:, 0].tolist() == ["", "span", "span"]
    assert "cycle_periods" in fracx.figures(tree)
