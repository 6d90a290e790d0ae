"""Large sparse models: against the dense factorisation, scipy's Radau, and an exact solution."""

import numpy as np
import pytest
from scipy import sparse
from scipy.integrate import solve_ivp
from scipy.special import erfcx

import fracx
from fracx_plugins.solvers.collocation import _driver, _sparse

SIZE = 104
NAMES = [f"x{i}" for i in range(SIZE)]
START = 1 + 0.5 * np.cos(2 * np.pi * np.arange(SIZE) / SIZE)
# The states are listed in no useful order.
LISTED = np.random.RandomState(0).permutation(SIZE)
TIMES = np.linspace(0, 2, 5)


def ring(local, **keys):
    """Return a ring with stiff diffusion, where `local` is the rest of the formula of {x}."""
    equations = {
        NAMES[i]: f"D*({NAMES[i - 1]} - 2*{NAMES[i]} + {NAMES[(i + 1) % SIZE]}) + "
        + local.format(x=NAMES[i])
        for i in LISTED
    }
    return fracx.Model(equations, {"D": 400}, dict(zip(NAMES, START, strict=True)), **keys)


def solve(model, max_steps=1500, **keys):
    """A wrong matrix gives the right answer too, but not within these steps."""
    solver = fracx.get_solver("collocation", max_steps=max_steps)
    result = fracx.solve(model, t_end=2, samples=len(TIMES), solver=solver, **keys)
    assert result["status"].item() == "ok"
    return result["trajectory"].sel(state=NAMES).values


def laplacian(x):
    return 400 * (np.roll(x, 1) - 2 * x + np.roll(x, -1))


LOGISTIC = ring("{x}*(1 - {x})")
# The pull to the mean is stiff, and leaves the mean alone: Newton's method must know the total.
TOTAL = ring("1e4*(N/104 - {x}) + {x}*(2 - N/104)", define={"N": " + ".join(NAMES)})
DELAYED = ring("300*({x}(t - 0.001) - {x}) + {x}*(1 - {x})")
UNEQUAL = {name: 0.7 + 0.3 * (i % 2) for i, name in enumerate(NAMES)}


def test_diffusion_at_order_one_half_is_exact():
    rate = 400 * (2 - 2 * np.cos(2 * np.pi / SIZE))
    exact = 1 + erfcx(rate * np.sqrt(TIMES))[:, None] * (START - 1)
    np.testing.assert_allclose(solve(ring("0"), order=0.5), exact, rtol=1e-8)


@pytest.mark.parametrize(
    ("model", "local"),
    [
        (LOGISTIC, lambda x: x * (1 - x)),
        (TOTAL, lambda x: 1e4 * (x.mean() - x) + x * (2 - x.mean())),
    ],
    ids=["ring", "total"],
)
def test_order_one_agrees_with_scipy(model, local):
    peer = solve_ivp(
        lambda t, x: laplacian(x) + local(x), (0, 2), START, "Radau", TIMES, rtol=1e-10, atol=1e-12
    )
    np.testing.assert_allclose(solve(model, order=1), peer.y.T, rtol=1e-8)


@pytest.mark.parametrize(
    ("model", "keys"),
    [
        (LOGISTIC, {"order": UNEQUAL}),
        (LOGISTIC, {"order": 1.2}),
        (LOGISTIC, {"order": 0.8, "derivative": "atangana_baleanu"}),
        (LOGISTIC, {"order": 0.8, "derivative": "conformable"}),
        (TOTAL, {"order": 0.9, "derivative": "caputo_fabrizio"}),
        (DELAYED, {"order": 1}),
    ],
    ids=["unequal", "above one", "instant", "weighted", "total and instant", "delay"],
)
def test_agrees_with_the_dense_factorisation(model, keys, monkeypatch):
    found = solve(model, **keys)
    monkeypatch.setattr(_driver, "MOST_DENSE", SIZE)
    np.testing.assert_allclose(found, solve(model, None, **keys), rtol=1e-8)


def test_a_function_agrees_with_its_formulas():
    def rates(t, x):
        out = x * (1 - x)
        for i in range(SIZE):
            out[i] += 400 * (x[i - 1] - 2 * x[i] + x[(i + 1) % SIZE])
        return out

    model = fracx.Model.from_function(rates, initial=dict(zip(NAMES, START, strict=True)))
    np.testing.assert_allclose(solve(model, order=0.9), solve(LOGISTIC, order=0.9), rtol=1e-8)


def test_an_interrupt_during_a_factorisation_ends_the_solve(monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr(_sparse.Pattern, "factorise", interrupt)
    with pytest.raises(KeyboardInterrupt):
        solve(LOGISTIC, order=0.9)


def test_a_hub_listed_first_causes_no_fill():
    spokes, hub = np.arange(1, 500), np.zeros(499, int)
    pattern = _sparse.Pattern(np.append(spokes, hub), np.append(hub, spokes), 500)
    factors = pattern.factorise(np.full((1, 998, 1, 1), 1e3))
    assert factors.L.nnz + factors.U.nnz == 2 * (500 + 499)


def test_the_sign_of_a_permutation():
    rows, columns = np.random.RandomState(1).permutation(9), np.arange(9)[::-1]
    matrix = sparse.coo_array((np.ones(9), (rows, columns))).toarray()
    assert (-1) ** _sparse._swaps(rows, columns) == np.linalg.det(matrix)
