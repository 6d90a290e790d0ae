"""The two-step Lagrange scheme gives what its printed sum gives, at the rates that it states."""

import math

import numpy as np
import pytest

import fracx

MODEL = fracx.Model(
    {"x": "(x*(1 - x/4) - x*y/(1 + x) + sin(t)/4)/2", "y": "y*(x/(1 + x) - 1/2)"},
    initial={"x": 2, "y": 1},
)
DECAY = fracx.Model({"y": "-k*y"}, {"k": 1}, {"y": 1})
gamma = np.vectorize(math.gamma)


def rate(t, x, y):
    return (x * (1 - x / 4) - x * y / (1 + x) + np.sin(t) / 4) / 2, y * (x / (1 + x) - 0.5)


def normal(q):
    return 1 - q + q / gamma(q)


# Each derivative with its power, factor, instant term and power of t, as the papers give them.
CASES = [
    ("caputo", {}, lambda q: (q, 1, 0, 0)),
    ("atangana_baleanu", {}, lambda q: (q, q / normal(q), (1 - q) / normal(q), 0)),
    ("caputo_fabrizio", {}, lambda q: (1 + 0 * q, q, 1 - q, 0)),
    ("caputo_fabrizio", {"start": "continuous"}, lambda q: (1 + 0 * q, q, 1 - q, 0)),
    ("fractal_fractional", {"dimension": 0.85}, lambda q: (q, 0.85, 0, -0.15)),
    ("conformable", {}, lambda q: (1 + 0 * q, 1, 0, q - 1)),
]


def printed_sum(form, h, steps, start, continuous):
    """Toufik and Atangana's formula, with its weights in extended precision."""
    power, factor, instant, time_power = form
    q, m = power.astype(np.longdouble), np.arange(steps, dtype=np.longdouble)[:, None]
    own = ((m + 1) ** q * (m + 2 + q) - m**q * (m + 2 + 2 * q)).astype(float)
    before = ((m + 1) ** (q + 1) - m**q * (m + 1 + q)).astype(float)
    y, f, g = np.empty((3, steps + 1, 2))
    y[0] = 2, 1
    for n in range(steps):
        f[n] = rate(n * h, *y[n])
        g[n] = f[n] * ((n * h) ** time_power if n else h**time_power / (1 + time_power))
        k = np.arange(start == "skip", n + 1)
        total = (own[n - k] * g[k] - before[n - k] * g[np.maximum(k - 1, 0)]).sum(axis=0)
        y[n + 1] = y[0] + instant * (f[n] - continuous * f[0])
        y[n + 1] += factor * h**power / gamma(power + 2) * total
    return y


def solve(model, derivative, step, start="rectangle", **settings):
    solver = fracx.get_solver("toufik_atangana", step=step, start=start)
    return fracx.solve(model, derivative=derivative, solver=solver, **settings)


@pytest.mark.parametrize(("orders", "steps"), [((0.9, 0.3), 500), ((1, 0.999), 70), ((0.5, 1), 1)])
@pytest.mark.parametrize("start", ["rectangle", "skip"])
@pytest.mark.parametrize(("name", "options", "form"), CASES)
def test_it_equals_the_printed_sum(name, options, form, start, orders, steps):
    order, derivative = dict(zip("xy", orders, strict=True)), fracx.get_derivative(name, **options)
    found = solve(
        MODEL, derivative, 1 / 32, start, order=order, t_end=steps / 32, samples=steps + 1
    )
    direct = printed_sum(form(np.array(orders, float)), 1 / 32, steps, start, "start" in options)
    np.testing.assert_allclose(found.trajectory, direct, rtol=0, atol=1e-11)


@pytest.mark.parametrize(
    ("name", "start", "exact", "expected", "said"),
    [
        ("caputo", "rectangle", math.e * math.erfc(1), 1.5, ""),
        ("caputo", "skip", math.e * math.erfc(1), 1, ""),
        ("caputo_fabrizio", "rectangle", math.exp(-1 / 3) / 1.5, 1, "step^1."),
        ("conformable", "rectangle", math.exp(-2), 0.5, "step^0.5."),
    ],
)
def test_its_rates_on_relaxation(name, start, exact, expected, said):
    coarse, fine = (solve(DECAY, name, h, start, order=0.5, t_end=1) for h in (2**-13, 2**-14))
    ratio = (coarse.trajectory[-1, 0] - exact) / (fine.trajectory[-1, 0] - exact)
    assert math.log2(ratio) == pytest.approx(expected, abs=0.05)
    assert said in fine.message.item() if said else not fine.message.item()


def test_an_instant_term_with_a_delay():
    """y = 1 − (f's history)·(a + bt) up to the lag; the next piece is that put in again."""
    model = fracx.Model({"y": "-y(t - 0.7)"}, initial={"y": 1}, history={"y": 2})
    a, b, s = 0.2, 0.8, 0.5
    exact = 1 - a * (1 - 2 * (a + b * s)) - b * (2 * 0.7 + s - 2 * a * s - b * s**2)
    for step in 2**-8, 2**-14:
        found = solve(model, "caputo_fabrizio", step, order=0.8, t_end=0.7 + s)
        assert found.trajectory[-1, 0] == pytest.approx(exact, abs=step)


@pytest.mark.parametrize(("formula", "status"), [("-3*y", "diverged"), ("-3*tanh(y)", "ok")])
def test_it_says_when_the_late_instant_term_is_unstable(formula, status):
    """The true solutions decay. The second is computed as a bounded sawtooth, at any step."""
    model = fracx.Model({"y": formula}, initial={"y": 1})
    found = solve(model, "caputo_fabrizio", 2**-10, order=0.5, t_end=4)
    assert found.status == status
    assert "a step late" in found.message.item()


def test_an_order_above_one_is_refused():
    with pytest.raises(fracx.InputError, match="an order above 1"):
        solve(DECAY, "caputo", 0.1, order=1.5)
