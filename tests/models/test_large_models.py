"""Models of over 100 states, which are compiled to tables, against straight code and numpy."""

import numpy as np
import pytest

import fracx
from fracx.kernels import sparse_jacobian
from fracx.plugin import Block, Experiment

AWKWARD = {
    "a": "if(a > b and t < 3, sqrt(a)*k, log(b)) + min(a, b, c)^2.5 - abs(c - 1)",
    "b": "a/(1 - exp(-a/k)) + heaviside(c - 1)*tanh(b) + mod(t, 0.3) - sign(a - 1)",
    "c": "gamma(1 + k)*a^k*c(t - k) - erf(b)/(1 + c^3) + max(a, 0.7)",
}


def member_of(equations, **keys):
    model = fracx.Model(equations, {"k": 1.3}, dict.fromkeys(equations, 1), **keys)
    return Experiment(model, order=0.9, t_end=2).member()


def test_tables_give_the_bits_of_straight_code():
    history, idle = {"c": "1 + k*sin(t)"}, {f"x{i}": "0" for i in range(100)}
    small, large = member_of(AWKWARD, history=history), member_of(AWKWARD | idle, history=history)
    points, own = np.random.RandomState(0).uniform(0.2, 2, (30, 104)), [0, 1, 2, 103]
    points[0, 0], points[1, 1], points[2, 2] = 0, np.nan, 1
    same, few, way = np.testing.assert_array_equal, points[:, own], np.linspace(1, 2, 104)
    same(large.rhs(points, 0.4)[:, :3], small.rhs(few, 0.4))
    same(large.jacobian(points, 0.4)[:, :3, own], small.jacobian(few, 0.4))
    same(large.rhs_derivative(points, way, "k")[:, :3], small.rhs_derivative(few, way[own], "k"))
    same(large.history(np.array([-1.0]))[..., :3], small.history(np.array([-1.0])))


def test_a_large_model_slides():
    equations = {"x": "-sign(x - 0.5)"} | {f"x{i}": f"x - x{i}" for i in range(110)}
    model = fracx.Model(equations, initial=dict.fromkeys(equations, 1))
    found = fracx.solve(model, order=1, t_end=1, samples=5)["trajectory"].values
    np.testing.assert_allclose(found[:, 0], [1, 0.75, 0.5, 0.5, 0.5], atol=1e-8)
    assert found[-1, -1] == pytest.approx(0.5 + np.exp(-0.5) - np.exp(-1), abs=1e-8)


def test_totals_keep_the_jacobian_sparse():
    names = [f"x{i}" for i in range(400)]
    # Written out, these are 320,000 terms, which is over the limit.
    define = {"N": " + ".join(names), "Q": " + ".join(f"{x}^2/N" for x in names[:50])}
    member = member_of({x: f"k*{x}*(1 - N) + Q" for x in names}, define=define)
    x, block = np.random.RandomState(0).uniform(1, 2, 400), Block([member])
    total, q = x.sum(), (x[:50] ** 2).sum() / x.sum()
    np.testing.assert_allclose(member.rhs(x), 1.3 * x * (1 - total) + q, rtol=1e-13)
    by_q = np.where(np.arange(400) < 50, 2 * x, 0) / total - q / total
    exact = 1.3 * (1 - total) * np.eye(400) - 1.3 * x[:, None] + by_q
    bordered = sparse_jacobian(block.field, 0.0, x, block.constants[0])
    assert bordered.nnz == 4 * 400 + 51
    b = bordered.toarray()
    chained = b[:400, :400] + b[:400, 400:] @ np.linalg.solve(
        np.eye(2) - b[400:, 400:], b[400:, :400]
    )
    np.testing.assert_allclose(chained, exact, rtol=1e-12)
    np.testing.assert_allclose(member.rhs_derivative(x, x), exact @ x, rtol=1e-12)


def test_equilibria_go_through_a_total():
    names = [f"x{i}" for i in range(120)]
    equations = {x: f"2 - {x} - k*N/120" for x in names}
    model = member_of(equations, define={"N": " + ".join(names)}).model
    found = fracx.run(model, order=0.9, solver=None, analyses=["equilibria"])["equilibria"]
    np.testing.assert_allclose(found["point"].values, np.full((1, 120), 2 / 2.3))
    np.testing.assert_allclose(np.sort(found["eigenvalue"].values[0].real), [-2.3] + [-1] * 119)


def test_too_many_states_are_refused():
    names = dict.fromkeys((f"x{i}" for i in range(10_001)), 0)
    with pytest.raises(fracx.InputError, match="10,000"):
        fracx.Model(names, initial=names)
