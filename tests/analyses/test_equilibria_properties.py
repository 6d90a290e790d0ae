"""Seeded random systems: planted roots are found, and verdicts agree with solves."""

import itertools

import numpy as np
import pytest
from equilibria_helpers import assert_points, equilibria, model_of

import fracx
from fracx_plugins.analyses._stability import CharacteristicMatrix


def planted(seed):
    """Return equations and all their real zeros.

    Each equation is a mixture of products Π(zᵢ − r), where z is an invertible polynomial map of x.
    """
    draw = np.random.default_rng(seed)
    size = int(draw.integers(2, 4))
    scales = 10.0 ** draw.integers(-6, 7, size) if seed % 3 == 0 else np.ones(size)
    roots = [draw.choice(np.arange(-40, 40) / 8, draw.integers(1, 4), False) for _ in range(size)]
    if seed % 4 == 1:
        roots[0] = np.append(roots[0][:2], roots[0][0] + 2.0**-10)
    turn = np.eye(size)
    while abs(np.linalg.det(turn)) < 0.5 or np.count_nonzero(turn) <= size:
        turn = draw.integers(-3, 4, (size, size))
    w = [" + ".join(f"({a})*x{j}/{scales[j]:g}" for j, a in enumerate(row)) for row in turn]
    bend = seed % 2 * (size == 2)
    z = [*w[:-1], f"{w[-1]} + {bend}*({w[0]})^2"]
    products = ["*".join(f"({zi} - ({r}))" for r in rs) for zi, rs in zip(z, roots, strict=True)]
    products[0] += f"*(({z[0]})^2 + 1)" if seed % 5 == 0 else ""
    mixture = np.triu(draw.integers(1, 4, (size, size))) @ np.tril(
        draw.integers(1, 3, (size, size))
    )
    equations = {
        f"x{i}": f"({' + '.join(f'{a}*{p}' for a, p in zip(row, products, strict=True))})"
        + (f"/(1 + (x{i}/{scales[i]:g})^2)" if seed % 2 == 0 else "")
        for i, row in enumerate(mixture)
    }
    zeros = np.array(list(itertools.product(*roots)))
    zeros[:, -1] -= bend * zeros[:, 0] ** 2
    return equations, np.linalg.solve(turn, zeros.T).T, scales


@pytest.mark.parametrize("seed", range(40))
def test_planted_roots_are_all_found(seed):
    equations, zeros, scales = planted(seed)
    data = equilibria(model_of(equations))
    assert data.search == "exhaustive"
    assert_points(data, zeros * scales, 1e-11, 1e-12 * scales)


@pytest.mark.parametrize("seed", range(12))
def test_the_heuristic_search_finds_them_too(seed):
    equations, zeros, scales = planted(seed)
    equations["x0"] += f"*(2 + tanh(x1/{scales[1]:g}))"
    data = equilibria(model_of(equations, initial=dict(zip(equations, scales, strict=True))))
    assert data.search == "heuristic"
    assert_points(data, zeros * scales, 1e-7, 1e-7 * scales)


@pytest.mark.parametrize(("size", "degree"), [(2, 4), (3, 2), (3, 3), (4, 2)])
def test_dense_systems_through_planted_points(size, degree):
    draw = np.random.default_rng(size + degree)
    points = draw.integers(-9, 10, (2, size))
    points[1, 0] = points[0, 0] + 1
    terms = [
        list(term)
        for k in range(2, degree + 1)
        for term in itertools.combinations_with_replacement(range(size), k)
    ] + [[j] for j in range(1, size)]
    equations = {}
    for i in range(size):
        weights = draw.integers(-9, 10, len(terms))
        a, b = (weights @ [point[term].prod() for term in terms] for point in points)
        monomials = ("*".join(f"x{j}" for j in term) for term in terms)
        text = " + ".join(f"({w})*{m}" for w, m in zip(weights, monomials, strict=True))
        equations[f"x{i}"] = f"{text} - ({a}) - ({b - a})*(x0 - ({points[0, 0]}))"
    data = equilibria(model_of(equations))
    assert data.search == "exhaustive"
    assert all((data.point.values == point).all(axis=1).sum() == 1 for point in points)
    # Newton's method, which knows none of the algebra, must find the same.
    equations["x0"] = f"({equations['x0']})*(2 + tanh(x1))"
    assert_points(equilibria(model_of(equations)), data.point.values, 1e-8, 1e-9)


@pytest.mark.parametrize("equal", [True, False])
def test_verdicts_agree_with_solves_started_nearby(equal):
    draw = np.random.default_rng(equal)
    equations = {
        f"x{i}": " + ".join(f"a{i}{j}*(x{j} - 1)" for j in range(3)) + f" - (x{i} - 1)^3"
        for i in range(3)
    }
    names = [f"a{i}{j}" for i in range(3) for j in range(3)]
    model = model_of(equations, dict.fromkeys(names, 0), initial={"x0": 1.0001, "x1": 1, "x2": 1})
    seen = []
    for _ in range(30):
        matrix = (2 * draw.normal(size=(3, 3)) - np.eye(3)).round(1)
        orders = draw.integers(6, 11, 1 if equal else 3) / 10 * np.ones(3)
        run = fracx.run(
            model,
            order=dict(zip(equations, orders, strict=True)),
            params=dict(zip(names, matrix.ravel(), strict=True)),
            t_end=400,
        )
        data = run["equilibria"]
        (verdict,) = data.stability.values[(data.point.values == 1).all(axis=1)]
        gaps = np.abs(run["solution"].trajectory.values - 1).max(axis=1)
        assert verdict == ("stable" if gaps[1500:].max() < 1e-4 else "unstable"), (matrix, orders)
        seen.append(verdict)
    assert min(seen.count("stable"), seen.count("unstable")) >= 8


def test_the_zero_count_matches_a_chain_of_equal_orders():
    """A state of order p/10 is a chain of p states of order 1/10, where Matignon's test counts."""
    draw = np.random.default_rng(0)
    for _ in range(200):
        size = int(draw.integers(1, 7))
        jacobian = draw.normal(size=(size, size)) - draw.random() * np.eye(size)
        tenths, units = draw.integers(1, 11, size), 10.0 ** draw.integers(-8, 8, size)
        chain, ends = np.eye(tenths.sum(), k=1), tenths.cumsum()
        chain[ends - 1] = 0
        chain[np.ix_(ends - 1, ends - tenths)] = jacobian
        expected = (np.abs(np.angle(np.linalg.eigvals(chain))) < np.pi / 20).sum()
        matrix = CharacteristicMatrix(jacobian * units[:, None] / units, tenths / 10)
        assert matrix.unstable_roots() == expected
