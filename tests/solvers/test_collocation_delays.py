"""The default solver with delays, against exact series and against copies without a delay."""

import itertools
import math

import numpy as np
import pytest
from pymittagleffler import mittag_leffler
from scipy.special import gamma, gammaln

import fracx
from fracx.plugin import Block, Experiment
from fracx_plugins.solvers.collocation import _driver
from fracx_plugins.solvers.collocation._kernel import Settings

ORDERS = [0.1, 0.5, 0.9, 1, 1.6]


def solve(equations, order, initial=1, history=None, t_end=5, **options):
    equations = {"y": equations} if isinstance(equations, str) else equations
    initial = dict(zip(equations, np.resize(initial, len(equations)).tolist(), strict=True))
    model = fracx.Model(equations, initial=initial, history=history)
    result = fracx.solve(model, order=order, t_end=t_end, **{"samples": 38, **options})
    assert result.status == "ok", result.message.item()
    return result.time.values, result.trajectory.values


def ramp(t, power):
    """Return t₊^power/Γ(power + 1), which is I^power of a unit step."""
    with np.errstate(all="ignore"):
        return np.where(t > 0, np.exp(power * np.log(np.abs(t)) - gammaln(power + 1)), 0)


def close(found, exact, tolerance=3e-9):
    np.testing.assert_allclose(found, exact, rtol=tolerance, atol=tolerance)


@pytest.mark.parametrize("q", ORDERS)
@pytest.mark.parametrize("lag", [1e-13, 1e-6, 0.03, 0.7, 1, 5, 1e6])
def test_one_lag(q, lag):
    t, y = solve(f"-0.6*y(t - {lag})", q)
    close(y[:, 0], 1 + sum((-0.6) ** k * ramp(t - (k - 1) * lag, k * q) for k in range(1, 300)))


@pytest.mark.parametrize("q", ORDERS)
@pytest.mark.parametrize("lags", [(0.7, 1.1), (0.1, 0.3), (0, 0.9), (1e-5, 2)])
def test_two_lags_and_a_start_off_the_history(q, lags):
    t, y = solve(f"-0.3*y(t - {lags[0]}) + 0.2*y(t - {lags[1]})", q, history={"y": 0})
    exact = sum(
        math.comb(j + k, j)
        * (-0.3) ** j
        * 0.2**k
        * ramp(t - j * lags[0] - k * lags[1], (j + k) * q)
        for j, k in itertools.product(range(40), repeat=2)
    )
    close(y[1:, 0], exact[1:])


@pytest.mark.parametrize("q", [0.5, 1])
@pytest.mark.parametrize("rate", [1, 1e6])
def test_a_lag_of_zero_is_no_lag(q, rate):
    model = fracx.Model({"y": f"-{rate}*y(t - tau)"}, {"tau": 0}, {"y": 1}, history={"y": 7})
    result = fracx.solve(model, order=q, t_end=5)
    close(result.trajectory[:, 0], mittag_leffler(-rate * result.time.values**q, q, 1).real)


@pytest.mark.parametrize("lag", [1e-7, 1e-3, 0.4, 30])
@pytest.mark.parametrize("rate", [1, 1e7])
def test_a_history_formula_that_the_solution_continues(lag, rate):
    formula = f"cos(t) - {rate}*(y - sin(t)) + {rate / 2}*(y(t - {lag}) - sin(t - {lag}))"
    t, y = solve(formula, 1, initial=0, history={"y": "sin(t)"}, t_end=20, solver=limited(4000))
    close(y[:, 0], np.sin(t))


def limited(steps):
    return fracx.get_solver("collocation", max_steps=steps)


def test_computed_values():
    """The values are those on which two independent methods agree."""
    close(solve("y*(1 - y(t - 2))", 0.8, 1.2, t_end=20)[1][-1], 1.15089828, 1e-8)
    equations = {"x": "x*(1 - x) - x*y", "y": "2*x(t - 1.5)*y(t - 1.5) - 0.8*y"}
    close(solve(equations, 0.9, [0.5, 0.3], t_end=15)[1][-1], [0.3968202750, 0.5683669495], 1e-9)


@pytest.mark.parametrize(
    ("orders", "rate", "derivative"),
    [
        ((0.95, 0.6), 1, "caputo"),
        ((0.8, 1), 1e5, "caputo"),
        ((1.3, 0.7), 1, "caputo"),
        ((0.9, 0.7), 1, "atangana_baleanu"),
        ((1, 0.6), 100, "caputo_fabrizio"),
    ],
)
@pytest.mark.parametrize("harvest", ["0", "0.2*({x} > 0.55)"])
def test_copies_without_a_delay(orders, rate, derivative, harvest):
    """The copy y(t − kτ) obeys the same equation, switched on at t = kτ."""
    lag, copies, t_end = 1.3, 4, 5.1
    prey, predator = "{u}*(1 - {x}) - {u}*{v}", f"{rate}*(2*{{x}}*{{y}} - 0.8*{{v}}^2 - {harvest})"
    names = {"u": "u", "v": "v", "x": f"u(t - {lag})", "y": f"v(t - {lag})"}
    delayed = {"u": prey.format(**names), "v": predator.format(**names)}
    plain = {}
    for k in range(copies):
        x, y = (f"u{k + 1}", f"v{k + 1}") if k + 1 < copies else (0.5, 0.3)
        for state, formula in (("u", prey), ("v", predator)):
            rate_k = formula.format(u=f"u{k}", v=f"v{k}", x=x, y=y)
            plain[f"{state}{k}"] = f"(t > {k * lag})*({rate_k})"
    found, copied = (
        solve(
            equations,
            dict(zip(equations, itertools.cycle(orders))),
            [0.5, 0.3],
            t_end=t_end,
            derivative=derivative,
        )[1][:, :2]
        for equations in (delayed, plain)
    )
    close(found, copied, 1e-8)


@pytest.mark.parametrize(("q", "lag"), [(0.3, 0.7), (0.5, 0.1), (0.9, 1e-4)])
@pytest.mark.parametrize("name", ["caputo_fabrizio", "atangana_baleanu"])
def test_an_instant_term_repeats_the_jump(name, q, lag):
    """From a history of 0, y = Σ cᵏ(a + b·I^p)ᵏ applied to a unit step at kτ."""
    scale, p = (1, 1) if name == "caputo_fabrizio" else (1 - q + q / gamma(q), q)
    a, b = -0.5 * (1 - q) / scale, -0.5 * q / scale
    t, y = solve(f"-0.5*y(t - {lag})", q, history={"y": 0}, t_end=4.99, derivative=name)
    exact = sum(
        math.comb(k, j) * a ** (k - j) * b**j * ramp(t - k * lag, j * p)
        for k in range(60)
        for j in range(k + 1)
    )
    close(y[1:, 0], exact[1:])


@pytest.mark.parametrize(
    ("name", "q", "beta"), [("conformable", 1, 0.6), ("fractal_fractional", 0.7, 0.6)]
)
def test_a_weight_in_t(name, q, beta):
    """y = t^γ solves it, where the delayed term cancels against its known value."""
    factor, power = (1 if name == "conformable" else beta), q + beta - 1
    drive = gamma(beta + q) / gamma(beta) / factor
    formula = f"{drive} - y(t - 0.8) + max(t - 0.8, 0)^{power}"
    derivative = fracx.get_derivative(
        name, **({} if name == "conformable" else {"dimension": beta})
    )
    t, y = solve(formula, beta if name == "conformable" else q, 0, derivative=derivative)
    close(y[:, 0], t**power, 1e-8)


def test_a_short_pulse_in_the_past_is_met_again():
    equations = {"x": "1e7*(exp(-((t - 3)/1e-3)^2) - x)", "y": "x(t - 40)"}
    close(solve(equations, 1, 0, t_end=100)[1][-1, 1] * 1e3, math.sqrt(math.pi), 1e-8)


def test_a_short_pulse_in_the_history():
    y = solve("y(t - 50)", 1, 0, history={"y": "exp(-((t + 20)/1e-3)^2)"}, t_end=45)[1]
    close(y[-1, 0] * 1e3, math.sqrt(math.pi), 1e-8)


@pytest.mark.parametrize("q", [0.6, 1])
def test_a_history_with_a_jump_at_the_first_time_read(q):
    t, y = solve("-y(t - 2)", q, history={"y": "floor(3*t)"}, t_end=1.9, solver=limited(20_000))
    close(y[:, 0], 1 + 6 * ramp(t, q) - sum(ramp(t - k / 3, q) for k in range(1, 6)))


def test_a_member_does_not_depend_on_its_block():
    model = fracx.Model({"y": "y*(1 - y(t - tau))"}, {"tau": 1}, {"y": 0.5})
    lags, options = (
        [2, 0, 30, 0.01, 1],
        {"order": 0.8, "derivative": "atangana_baleanu", "t_end": 20},
    )
    member = Experiment(model, **options).member()
    together = Block([member.replace({"tau": lag}) for lag in lags]).solutions
    for lag, solution in zip(lags, together, strict=True):
        alone = member.replace({"tau": lag}).solution
        np.testing.assert_array_equal(solution.trajectory, alone.trajectory)


@pytest.mark.parametrize("derivative", ["caputo", "atangana_baleanu"])
def test_memory_follows_the_lag_and_steps_follow_t_end(derivative):
    def cost(t_end):
        model = fracx.Model({"x": "2*x(t - 2)/(1 + x(t - 2)^8) - x"}, initial={"x": 0.5})
        member = Experiment(model, order=0.9, t_end=t_end, derivative=derivative).member()
        memory = _driver.solve(Block([member]), Settings(1e-9, 0.0, math.inf, math.inf)).memory
        return len(memory.ring), memory.controls["attempts"][0]

    (rows, attempts), (more_rows, more_attempts) = cost(300), cost(3000)
    assert more_rows == rows and more_attempts < 11 * attempts
