"""Each proof ends within its budget, and says so when that is why it has no verdict."""

import pickle
import traceback

import numpy as np
import pytest
import sympy
from theorem_helpers import Field, analyse, check_lyapunov, model_of

import fracx
from fracx_plugins.analyses._algebra.budget import OverBudget
from fracx_plugins.analyses._algebra.cache import Cache, cached
from fracx_plugins.analyses._proof import bounds, verdicts
from fracx_plugins.analyses._proof.matrices import determinant, null_space
from fracx_plugins.analyses._proof.work import limit
from fracx_plugins.analyses.lyapunov import _search

NAMES = ["positivity", "boundedness", "lipschitz", "lyapunov"]


def test_the_weights_of_a_malaria_model_with_an_irrational_equilibrium_do_not_hang(monkeypatch):
    """The model of Chitnis, Cushing and Hyman (2006). Its weights took minutes in sympy."""
    for stage in ("_GLOBAL_WORK", "_STRUCTURED_WORK", "_LOCAL_WORK"):
        monkeypatch.setattr(_search, stage, 200_000)
    model = fracx.Model(
        define={
            "Nh": "Sh + Eh + Ih + Rh",
            "Nv": "Sv + Ev + Iv",
            "fh": "4.212e-5 + 1e-7*Nh",
            "fv": "0.1429 + 2.279e-4*Nv",
            "bites": "0.6*18/(0.6*Nv + 18*Nh)",
            "lh": "bites*0.02*Iv",
            "lv": "bites*(0.8333*Ih + 0.08333*Rh)",
        },
        equations={
            "Sh": "0.03285 + 7.666e-5*Nh + 0.0146*Rh - lh*Sh - fh*Sh",
            "Eh": "lh*Sh - 0.08333*Eh - fh*Eh",
            "Ih": "0.08333*Eh - 0.003704*Ih - fh*Ih - 3.454e-4*Ih",
            "Rh": "0.003704*Ih - 0.0146*Rh - fh*Rh",
            "Sv": "0.4*Nv - lv*Sv - fv*Sv",
            "Ev": "lv*Sv - 0.1*Ev - fv*Ev",
            "Iv": "0.1*Ev - fv*Iv",
        },
        initial={"Sh": 400, "Eh": 10, "Ih": 30, "Rh": 0, "Sv": 1000, "Ev": 100, "Iv": 50},
        domain="nonnegative",
    )
    result = analyse("lyapunov", model)
    assert result["verdict"] == "undecided"
    assert "budget of work ran out" in result["argument"]


def test_a_tumour_model_with_a_fractional_power_of_a_ratio_does_not_hang():
    """The model of de Pillis, Radunskaya and Wiseman (2005)."""
    model = fracx.Model(
        define={"D": "5.8*(L/T)^1.36/(0.25 + (L/T)^1.36)*T"},
        equations={
            "T": "0.514*T*(1 - 1.02e-9*T) - 3.23e-7*N*T - D",
            "N": "13000 - 0.0412*N + 0.025*T^2/(2.02e7 + T^2)*N - 1e-7*N*T",
            "L": "-0.02*L + 0.0375*D^2/(2e7 + D^2)*L - 3.42e-10*L*T + 1.1e-7*N*T",
        },
        initial={"T": 1e6, "N": 3e5, "L": 100},
        domain="nonnegative",
    )
    result = analyse("lyapunov", model)
    assert result["verdict"] == "undecided"
    assert "budget of work" in result["argument"]


@pytest.mark.parametrize("name", NAMES)
def test_a_spent_budget_is_undecided_and_says_so(name, monkeypatch):
    monkeypatch.setattr(verdicts, "_WORK", 10)
    result = analyse(name, model_of({"x": "x*(1 - x) - x*y", "y": "y*(x - 0.5)"}))
    assert result["verdict"] == "undecided"
    assert "budget of work ran out" in result["argument"]


def test_a_loose_bound_stands_when_the_budget_ends_before_a_close_one(monkeypatch):
    prove, proofs = bounds.prove, []

    def once(*arguments):
        if proofs:
            raise OverBudget
        proofs.append(prove(*arguments))
        return proofs[0]

    monkeypatch.setattr(bounds, "prove", once)
    result = analyse("boundedness", model_of({"x": "x*(3 - x)"}), weights=[1], rate=1)
    assert result["verdict"] == "proved"
    assert 4 < result["bound"] <= 20  # the largest value of x·(3 − x) + x is 4


def test_a_failed_global_search_leaves_the_local_one_its_budget(monkeypatch):
    monkeypatch.setattr(_search, "_GLOBAL_WORK", 0)
    monkeypatch.setattr(_search, "_STRUCTURED_WORK", 0)
    model = model_of({"x": "x*(1.5 - x) - x*y", "y": "y*(x - 0.25)"})
    result = analyse("lyapunov", model)
    assert result["verdict"] == "proved" and np.isfinite(result["level"])
    check_lyapunov(Field(model), result)


@pytest.mark.parametrize("seed", range(4))
def test_null_spaces_and_determinants_agree_with_sympy(seed):
    a, b = sympy.symbols("a b", real=True)
    random = np.random.default_rng(seed)
    entries = np.array([0, 0, 1, -2, a, b / 3, a * b, 1 / (1 + a)])
    rows = sympy.Matrix(random.choice(entries, (3, 4)))
    at = {a: sympy.Rational(3, 7), b: sympy.Rational(11, 5)}
    assert determinant(rows[:, :3].tolist()).subs(at) == rows[:, :3].subs(at).det()
    rows = rows.col_join(rows[0, :] * a - rows[1, :])
    found = [sympy.Matrix(vector).subs(at) for vector in null_space(rows.tolist())]
    assert found and found == rows.subs(at).nullspace()


def test_an_elimination_that_swells_is_stopped():
    rows = sympy.Matrix(9, 10, sympy.symbols("a:90", real=True)).tolist()
    with limit(100_000), pytest.raises(OverBudget):
        null_space(rows)


def test_a_failure_is_computed_once_and_keeps_no_frames():
    calls = []

    @cached(OverBudget)
    def search(key):
        calls.append(key)
        raise OverBudget

    for _ in range(2):
        with pytest.raises(OverBudget, match="ran out") as caught:
            search(1)
        assert "search" not in [frame.name for frame in traceback.extract_tb(caught.tb)]
    assert calls == [1]


def test_a_cache_is_pickled_empty():
    cache = Cache()
    assert (cache.get("key", lambda: 1), cache.get("key", lambda: 2)) == (1, 1)
    assert pickle.loads(pickle.dumps(cache)).get("key", lambda: 3) == 3


@pytest.mark.parametrize(
    ("formula", "expected"),
    [
        ("if(k > 0, 1/k, 3) - x", ["proved", "proved", "proved", "proved"]),
        ("x*(1 - x) - if(x > 0.9, 0.2*x, 0)", ["proved", "proved", "undecided", "undecided"]),
        ("if(x > 0, -sqrt(x), -1)", ["refuted", "undecided", "proved", "undecided"]),
        ("1 - x + 5*(t > 1)*(t < 2)", ["proved", "proved", "proved", "undecided"]),
    ],
)
def test_conditions(formula, expected):
    model = model_of({"x": formula}, params={"k": 0}, initial={"x": 0.7})
    assert [analyse(name, model)["verdict"] for name in NAMES] == expected


def test_a_sublevel_set_stops_short_of_a_jump():
    model = model_of({"x": "1 - x + if(x > 2, 5, 0)"})
    result = analyse("lyapunov", model, function="(x - 1)^2", equilibrium=[1])
    assert result["verdict"] == "refuted" and 2 < result["witness"][0] < 6
    assert 0.9 < result["level"] <= 1
