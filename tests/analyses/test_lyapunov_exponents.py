"""Lyapunov exponents against exact rates, published values, direct sums and nearby solves."""

import numpy as np
import pytest
from scipy.optimize import brentq
from scipy.special import gamma

import fracx

approx = pytest.approx
LORENZ = {"x": "10*(y - x)", "y": "x*(28 - z) - y", "z": "x*y - 8/3*z"}
TORUS = "-x + sin(t) + sin(sqrt(2)*t)"


def system(equations, *initial):
    return fracx.Model(equations, initial=dict(zip(equations, initial, strict=True)))


def run(model, order=1, count=None, **keys):
    analysis = fracx.get_analysis("lyapunov_exponents", count=count)
    return fracx.run(model, order=order, analyses=analysis, **keys)


def measure(*args, **keys):
    data = run(*args, **keys)["lyapunov_exponents"].to_dataset()
    assert (data.status == "ok").all(), data.message.values
    return data


def test_lorenz():
    """The values are the ones commonly quoted. The sum is the trace of J."""
    data = measure("lorenz", t_end=1000)
    assert (abs(data.exponent - [0.906, 0, -14.572]) < data.error).all()
    assert data.error.max() < 0.05
    assert data.exponent.sum() == approx(-41 / 3, abs=1e-6)
    assert data.chaotic == "yes"
    assert data.running_exponent[-1].values == approx(data.exponent.values)


@pytest.mark.parametrize("order", [1, 0.8, 0.5, 0.25])
@pytest.mark.parametrize("eigenvalue", [2, 2 + 0.5j])
def test_rest_at_an_unstable_equilibrium(order, eigenvalue):
    a, b = eigenvalue.real, eigenvalue.imag
    model = system({"x": f"{a}*x - {b}*y - x^3", "y": f"{b}*x + {a}*y"}, 0, 0)
    data = measure(model, order, t_end=50)
    assert data.exponent.values == approx((eigenvalue ** (1 / order)).real, rel=1e-6)
    assert data.chaotic == "no"


def test_unequal_orders_grow_at_the_root_of_the_characteristic_equation():
    root = brentq(lambda s: (s**0.6 - 1) * (s + 0.5) - 2, 1, 10)
    data = measure(system({"x": "x + 2*y", "y": "x - y/2"}, 0, 0), {"x": 0.6, "y": 1}, t_end=50)
    assert data.exponent[0] == approx(root, rel=1e-6)


@pytest.mark.parametrize("order", [0.6, 0.9])
def test_periodic_coefficient_against_hills_determinant(order):
    """x = Σ cₙ·exp((s + in)t) solves D^q x = (1 + cos t)·x. The window is eight periods."""
    n = np.arange(-20, 21)
    coupling = np.eye(41) + (np.eye(41, k=1) + np.eye(41, k=-1)) / 2

    def determinant(s):
        return np.linalg.det(np.eye(41) - coupling / (s + 1j * n[:, None]) ** order).real

    data = measure(system({"x": "(1 + cos(t))*x"}, 0), order, t_end=20 * np.pi)
    assert data.exponent[0] == approx(brentq(determinant, 0.8, 2), rel=1e-6)


@pytest.mark.parametrize("orders", [(0.9, 0.9, 0.9), (0.9, 1, 0.95)])
def test_fractional_chaos_against_a_direct_sum(orders):
    """Chen's variational equations by the product trapezoid rule, never renormalised."""
    end, steps, q = 10, 4000, np.array(orders)[:, None]
    model = system({"x": "35*(y - x)", "y": "-7*x - x*z + 28*y", "z": "x*y - 3*z"}, -9, -5, 14)
    keys = {"order": dict(zip("xyz", orders, strict=True)), "t_end": end}
    solver = fracx.get_solver("collocation", rtol=1e-13)
    path = np.asarray(fracx.solve(model, **keys, solver=solver, samples=steps + 1).trajectory)
    k, scale = np.arange(1.0, steps + 1), (end / steps) ** q / gamma(q + 2)
    inner = scale * ((k + 1) ** (q + 1) - 2 * k ** (q + 1) + (k - 1) ** (q + 1))
    v, rates = np.ones((steps + 1, 3)), np.zeros((3, steps + 1))
    for n, (x, y, z) in enumerate(path[1:], 1):
        slopes = np.array([[-35, 35, 0], [-7 - z, 28, -x], [y, x, -3]])
        past = (inner[:, :n][:, ::-1] * rates[:, :n]).sum(axis=1)
        v[n] = np.linalg.solve(np.eye(3) - scale * slopes, 1 + past)
        rates[:, n] = slopes @ v[n]
    growth = np.log(np.linalg.norm(v[-1]) / np.linalg.norm(v[steps // 5]))
    # The two measure length in different norms, which is worth a factor of e at the most.
    assert growth > 10
    assert 0.8 * end * measure(model, **keys, solver=solver).exponent[0] == approx(growth, abs=1)


def test_decay_is_exponential_only_at_order_one():
    data = measure(system({"x": "-x"}, 1), [0.7, 1], t_end=200)
    assert data.exponent.values.ravel() == approx([0, -1], abs=1e-3)
    assert abs(data.exponent[0]) <= data.error[0]
    assert (data.chaotic == "no").all()


@pytest.mark.parametrize(
    ("model", "order"),
    [("karthikeyan2023", 0.9), ("brusselator", 1), ("lotka_volterra", 1), ("lorenz", 0.9)],
)
def test_cycles_and_fractional_equilibria_have_the_exponent_zero(model, order):
    data = measure(model, order)
    assert data.chaotic == "no"
    assert abs(data.exponent[0]) <= data.error[0] < 0.1


@pytest.mark.parametrize(
    "model",
    [
        system({"x": TORUS, "y": "y*(1 - y)"}, 0, 0),
        system({"x": TORUS, "y": "y*(0.3 - y)"}, 0, 1e-200),
        system({"x": "0.02*x - y*(1 + x^2 + y^2)", "y": "0.02*y + x*(1 + x^2 + y^2)"}, 0.1, 0),
    ],
    ids=["absent invader", "rare invader", "sheared spiral"],
)
def test_a_positive_exponent_alone_is_not_chaos(model):
    data = measure(model, t_end=200)
    assert data.exponent[0] > data.error[0]
    assert data.chaotic != "yes"


def test_chaos_beside_a_state_that_accumulates():
    assert measure(system({**LORENZ, "total": "x^2"}, 1, 1, 1, 0), t_end=200).chaotic == "yes"


def test_a_function_model_and_a_coarse_solver():
    def lorenz(t, u):
        x, y, z = u
        return [10 * (y - x), x * (28 - z) - y, x * y - 8 / 3 * z]

    model = fracx.Model.from_function(lorenz, initial={"x": 1, "y": 1, "z": 1})
    data = measure(model, t_end=200, solver="pece")
    assert (abs(data.exponent - [0.906, 0, -14.572]) < data.error).all()
    assert data.exponent.sum() == approx(-41 / 3, abs=1e-4)
    assert data.chaotic == "yes"


@pytest.mark.parametrize("rate", ["if(sin(t) > 0, -1, -3)*x", "-x - 2*(cos(t) > 0)*x"])
def test_a_switch_in_time_is_measured(rate):
    data = measure(system({"x": rate}, 1), t_end=20 * np.pi)
    assert data.exponent[0] == approx(-2, abs=0.01)


@pytest.mark.parametrize("width", [0.1, 0.02])
def test_pulses_between_the_first_nodes_are_counted(width):
    """Each pulse divides x by e², and the period is a whole number of steps."""
    pulse = f"(cos(2*pi*(t - 0.6)/12.5) > cos(pi*{width}/12.5))"
    data = measure(system({"x": f"x*(0.1 - 2/{width}*{pulse})"}, 0))
    assert abs(data.exponent[0] - (0.1 - 2 / 12.5)) <= data.error[0] < 0.03


@pytest.mark.parametrize(
    ("model", "words"),
    [(system({"x": "y", "y": "-sign(x)"}, 1, 0), "jump"), (system({"x": "x^2"}, 1), "blew up")],
)
def test_no_exponents_where_they_would_be_wrong(model, words):
    data = measure(model, t_end=50)
    assert data.exponent.isnull().all()
    assert data.chaotic == "undecided"
    assert words in data.reason.item()


def test_a_decay_too_fast_to_follow_has_no_error_bound():
    data = measure(system({"x": "-1e6*(x - y)", "y": "-0.1*y"}, 2, 1))
    assert data.exponent[0] == approx(-0.1)
    assert data.error[1] == np.inf


def test_count():
    assert measure("lorenz", count=1, t_end=20).sizes["mode"] == 1
    with pytest.raises(fracx.InputError, match=r"count: 4 is outside \[1, 3\]"):
        run("lorenz", count=4)


def test_delays_are_refused():
    with pytest.raises(fracx.InputError, match="lyapunov_exponents cannot take"):
        run(system({"x": "-x(t - 1)"}, 1), solver=None)


@pytest.mark.parametrize(
    ("order", "memory"),
    [
        (1, False),
        (0.9, True),
        ([0.9, 1], True),
        ({"x": 1, "y": 0.9}, True),
        ({"x": 1, "y": 1}, False),
    ],
)
def test_the_summary_explains_algebraic_decay(order, memory):
    from fracx.plugin import Results

    results = Results(run(system({"x": "-x", "y": "x - y"}, 1, 1), order), "lyapunov_exponents")
    analysis = fracx.get_analysis("lyapunov_exponents")
    assert any("power of t" in str(found) for found in analysis.summary(results)) == memory
    assert len(list(analysis.figures(results))) == 1 + isinstance(order, list)
