"""The default solver under every integral form, against exact solutions and scipy."""

from dataclasses import dataclass

import numpy as np
import pytest
from pymittagleffler import mittag_leffler
from scipy.integrate import solve_ivp
from scipy.optimize import brentq
from scipy.special import gamma, gammaln

import fracx
from fracx.plugin import IntegralForm

NAMES = ["caputo_fabrizio", "atangana_baleanu", "conformable", "fractal_fractional"]


def solve(formula, order, derivative="caputo", y0=1, t_end=5, slope=None, **options):
    model = fracx.Model({"y": formula}, initial={"y": y0}, slope=slope and {"y": slope})
    derivative = fracx.get_derivative(derivative, **options)
    return fracx.solve(model, order=order, derivative=derivative, t_end=t_end, samples=41)


def check(result, exact, rtol=2e-9, atol=1e-12):
    assert result.status == "ok", result.message.item()
    t = result.time.values[1:]
    np.testing.assert_allclose(result.trajectory[1:, 0], exact(t), rtol=rtol, atol=atol)


def ml(z, q, beta=1.0):
    return mittag_leffler(np.asarray(z, float), q, beta).real


def factors(name, q):
    """Return the factors of f and of its integral, and the integral's power."""
    scale = 1 if name == "caputo_fabrizio" else 1 - q + q / gamma(q)
    return (1 - q) / scale, q / scale, 1 if name == "caputo_fabrizio" else q


@pytest.mark.parametrize("name", NAMES[:2])
@pytest.mark.parametrize("start", ["jump", "continuous"])
@pytest.mark.parametrize("q", [0.1, 0.5, 0.9, 0.999999])
@pytest.mark.parametrize("k", [1, 1e4])
def test_relaxation_with_an_instant_term(name, start, q, k):
    a, b, p = factors(name, q)
    first = 1 / (1 + a * k) if start == "jump" else 1
    result = solve(f"-{k}*y", q, name, start=start)
    check(result, lambda t: first * ml(-b * k * t**p / (1 + a * k), p), rtol=1e-8)
    assert result.trajectory[0] == 1
    said = f"The solution jumps at t = 0 by {first - 1:+.3g} in y." if start == "jump" else ""
    assert result.message == said


@pytest.mark.parametrize("q", [0.04, 0.1, 0.3, 0.9])
def test_conformable_relaxation(q):
    check(solve("-y", q, "conformable"), lambda t: np.exp(-(t**q) / q), atol=0)


def test_a_start_too_steep_for_doubles_is_not_answered():
    result = solve("-y", 0.01, "conformable")
    assert result.status == "stalled" and "Raise the order" in result.message.item()


@pytest.mark.parametrize(
    ("q", "beta"), [(0.9, 0.8), (0.55, 0.5), (0.72, 0.3), (0.2, 0.95), (1, 0.5)]
)
def test_fractal_fractional_relaxation(q, beta):
    power, n = q + beta - 1, np.arange(400)
    ratios = -0.5 * beta * np.exp(gammaln(n * power + beta) - gammaln(n * power + beta + q))
    series = np.polynomial.Polynomial([1, *np.cumprod(ratios)])
    check(solve("-0.5*y", q, "fractal_fractional", dimension=beta), lambda t: series(t**power))


@pytest.mark.parametrize("q", [1 + 1e-9, 1.1, 1.5, 1.9, 1.999])
@pytest.mark.parametrize("k", [1, 400])
def test_relaxation_above_order_one(q, k):
    result = solve(f"-{k}*y", q, slope=0.7)
    check(result, lambda t: ml(-k * t**q, q) + 0.7 * t * ml(-k * t**q, q, 2), atol=2e-10)


@pytest.mark.parametrize("q", [1.2, 1.9])
def test_a_jump_of_f_above_order_one(q):
    result = solve("heaviside(t - 1.2345)", q)
    check(result, lambda t: 1 + np.maximum(t - 1.2345, 0) ** q / gamma(1 + q), rtol=2e-8)


@pytest.mark.parametrize(
    ("name", "options", "end"),
    [
        ("caputo_fabrizio", {}, [0.690598443, 0.982360027]),
        ("caputo_fabrizio", {"start": "continuous"}, [0.657208022, 1.018342382]),
        ("atangana_baleanu", {}, [1.705130392, 2.241686441]),
    ],
)
def test_a_predator_and_its_prey(name, options, end):
    """The values are those on which two independent methods agree."""
    derivative = fracx.get_derivative(name, **options)
    result = fracx.solve("karthikeyan2023", order=0.9, t_end=20, derivative=derivative)
    np.testing.assert_allclose(result.trajectory[-1], end, atol=2e-9, rtol=0)
    if name == "atangana_baleanu":
        assert "jumps at t = 0 by -0.127 in u, +0.104 in v" in result.message.item()


@pytest.mark.parametrize("name", NAMES)
def test_order_one_is_classical(name):
    result = solve("y*(1 - y)", 1, name, y0=0.1)
    check(result, lambda t: 1 / (1 + 9 * np.exp(-t)))
    assert result.message == ""


def test_forms_may_differ_by_state():
    @dataclass(frozen=True)
    class Mixed(fracx.Derivative):
        name, above_one = "mixed", True

        def integral_form(self, order):
            if order > 1:
                return IntegralForm(order, factor=3)
            return IntegralForm(0.5, 2, 0.25 * (order < 0.5), time_power=order - 0.5)

    model = fracx.Model({"x": "1", "y": "x", "z": "2"}, initial={"x": 0, "y": 1, "z": 0})
    orders = {"x": 0.3, "y": 1.5, "z": 0.8}
    result = fracx.solve(model, order=orders, derivative=Mixed(), t_end=2)
    t, c = result.time.values[1:], 2 * gamma(0.8) / gamma(1.3)
    y = 1 + 3 * (0.25 * t**1.5 / gamma(2.5) + c * gamma(1.3) / gamma(2.8) * t**1.8)
    exact = [0.25 + c * t**0.3, y, 4 * gamma(1.3) / gamma(1.8) * t**0.8]
    np.testing.assert_allclose(result.trajectory[1:].T, exact, rtol=2e-9)


@pytest.mark.parametrize("size", [0.1, 300])
def test_y_jumps_with_f(size):
    """With z = y − a·f the equation is an ordinary one, and y is the root of a cubic."""

    def y_of(t, z):
        return brentq(lambda y: y - z - 0.5 * (size * (t > 2.1) - y**3), -1e3, 1e3, xtol=1e-15)

    def exact(times):
        def rate(t, z):
            return [y_of(t, z[0]) - z[0]]

        options = {"method": "DOP853", "rtol": 1e-12, "atol": 1e-13, "dense_output": True}
        before = solve_ivp(rate, (0, 2.1), [1], **options)
        after = solve_ivp(rate, (np.nextafter(2.1, 3), 5), before.y[:, -1], **options)
        return [y_of(t, (before if t < 2.1 else after).sol(t)[0]) for t in times]

    check(solve(f"{size}*(t > 2.1) - y^3", 0.5, "caputo_fabrizio"), exact)


@pytest.mark.parametrize("name", NAMES[:2])
def test_an_instant_equation_without_a_solution(name):
    result = solve("y^2", 0.5, name)
    assert result.status == "stalled" and result.t_stop == 0 and result.trajectory[0] == 1
    assert "no solution" in result.message.item()


@pytest.mark.parametrize("far_branch", ["", " - 0.01*y^5*(y > 2)"])
def test_a_fold_ends_the_solve(far_branch):
    """y = z + y²/2 with z′ = y²/2 folds at y = 1, and on the way t = 2(−1/y − ln y) + const."""
    result = solve("y^2" + far_branch, 0.5, "caputo_fabrizio", y0=0.375)
    assert result.status == "stalled" and "turns singular" in result.message.item()
    assert result.t_stop.item() == pytest.approx(2 - 2 * np.log(2), rel=1e-6)


@pytest.mark.parametrize("start", [0, 1])
def test_a_singular_point_is_not_passed(start):
    result = solve("t*y", 0.6, "caputo_fabrizio", y0=start)
    assert result.status != "ok" and "turns singular" in result.message.item()
    assert result.t_stop.item() == pytest.approx(2.5, rel=1e-4)


def test_a_large_eigenvalue_decays_and_the_message_says_why():
    result = solve("5*y", 0.5, "caputo_fabrizio")
    check(result, lambda t: np.exp(-2.5 * t / 1.5) / -1.5)
    assert "past a singular point" in result.message.item()


def test_the_jump_keeps_populations_positive():
    """Newton's method from the start would find the negative roots of y = y₀ + 3y(1 − y)."""
    model = fracx.Model({"x": "6*x*(1 - x)", "y": "6*y*(1 - y)"}, initial={"x": 1e-6, "y": 1e-6})
    result = fracx.solve(model, order=0.5, derivative="caputo_fabrizio", t_end=1e-9, samples=2)
    np.testing.assert_allclose(result.trajectory[1], (2 + np.sqrt(4 + 12e-6)) / 6, rtol=1e-8)
