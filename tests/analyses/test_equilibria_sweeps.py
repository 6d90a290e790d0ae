"""Equilibria along sweeps: the same as one by one, an index to a branch, and what is reported."""

import pickle
from dataclasses import dataclass

import numpy as np
import pytest
import xarray as xr
from equilibria_helpers import equilibria, model_of

import fracx
from fracx.plugin import Caution, Results, Table, Variable

GRID = {"theta": np.arange(41) / 40, "mu": np.arange(35) / 250}
CONICS = model_of({"x": "x^2 + y^2 + b*x*y - a", "y": "b*x^2 - y^2 + x - 1"}, {"a": 1, "b": 1})


@pytest.fixture(scope="module")
def plane():
    return fracx.run("karthikeyan2023", order=1, params=GRID, solver=None)


def summary(run):
    return list(fracx.get_analysis("equilibria").summary(Results(run, "equilibria")))


def figures(run):
    plots = fracx.get_analysis("equilibria").figures(Results(run, "equilibria"))
    return {plot.name: plot.figure for plot in plots}


def test_the_map_matches_the_cubic(plane):
    """Coexistence has u as a root of (δ + μu)(γ + m²u²) = ηm²u² in (0, 20), with m = 1 − θ."""
    data = plane["equilibria"]
    assert (data.search == "exhaustive").all()
    u = data.point.values[:, :, 2:, 0]
    for i, j in np.ndindex(data.found.shape):
        square, mu = (1 - GRID["theta"][i]) ** 2, GRID["mu"][j]
        roots = np.roots([mu * square, -0.4 * square, 0.5 * mu, 0.4])
        inside = sorted(z.real for z in roots if not z.imag and 0 < z.real < 20 - 1e-9)
        assert data.found.values[i, j] == 2 + len(inside)
        # The lower root has index 2 and the saddle index 3, all over the plane.
        assert u[i, j] == pytest.approx([*inside, np.nan, np.nan][:2], rel=1e-10, nan_ok=True)
    at = data.to_dataset().sel(mu=0)
    assert at.stability.sel(theta=0.8)[2] == at.stability.sel(theta=0.95)[1] == "marginal"


@pytest.mark.parametrize(
    ("model", "params"),
    [
        ("djakaria2021", {"delta": [0, 0.011, 0.1, 0.29, 0.395, 0.5], "alpha": [0, 1, 2]}),
        ("rayungsari2023", {"m": [0, 0.3, 0.6, 1], "k1": [-0.1, 0, 0.3], "c2": [0.02, 0.12]}),
        (CONICS, {"a": np.arange(-2, 7), "b": [-1, 0, 1, 2]}),
        ("lorenz", {"rho": np.arange(-2, 8), "sigma": [0, 10]}),
        ("sir", {"beta": np.arange(9) / 50, "mu": [0, 0.02]}),
    ],
)
def test_a_sweep_agrees_with_single_members_at_special_values(model, params):
    swept = equilibria(model, params=params)
    for index in np.ndindex(swept.found.shape):
        member = swept.isel(dict(zip(swept.found.dims, index, strict=True)))
        alone = equilibria(model, params={name: member[name].item() for name in params})
        assert (member.search, member.found) == (alone.search, alone.found)
        for row, point in enumerate(alone.point.values):
            (same,) = np.flatnonzero(np.isclose(member.point, point, 1e-10, 0).all(axis=1))
            assert member.stability.values[same] == alone.stability.values[row]
            assert np.allclose(
                member.critical_order[same], alone.critical_order[row], equal_nan=True
            )


def test_the_saddle_keeps_its_index_where_the_other_branch_takes_its_place():
    grid = {"theta": np.arange(50) / 50, "mu": np.arange(50) / 500}
    data = equilibria("karthikeyan2023", params=grid)
    determinants = data.eigenvalue.prod("mode", skipna=False).real
    assert determinants[..., 2].min() > 0 > determinants[..., 3].max()


def test_an_index_follows_a_branch_through_an_s_curve():
    values = np.random.default_rng(0).permutation(np.linspace(-1, 1, 700))
    data = equilibria(model_of({"x": "p + x - x^3"}, {"p": 0}), params={"p": values})
    lower, middle, upper = data.point.values[..., 0].T
    assert np.nanmax(lower) < -(3**-0.5) < np.nanmin(middle)
    assert np.nanmax(middle) < 3**-0.5 < np.nanmin(upper)
    assert data.stability.sel(p=1).values.tolist() == ["", "", "stable"]


def test_an_index_follows_a_branch_through_a_crossing_and_through_zero():
    values = np.linspace(-1, 2, 1201)
    data = equilibria(model_of({"x": "(x - p)*(x - 1.0001)"}, {"p": 0}), params={"p": values})
    assert data.point.values[:, 0, 0] == pytest.approx(values, abs=1e-14)
    assert data.point.values[:, 1, 0] == pytest.approx(1.0001)


@dataclass(frozen=True)
class Borrower(fracx.Analysis):
    name = "borrower"
    variables = {"own": Variable("points", ("row", "state")), "moved": Variable("count")}

    def analyse(self, member):
        moved = member.replace({"beta": 1}).result("equilibria")
        return {"own": member.result("equilibria")["point"], "moved": len(moved["point"])}


def test_a_result_depends_on_neither_block_nor_workers():
    keys = {"order": 0.9, "params": {"theta": np.arange(10) / 10, "mu": [0, 0.04]}, "solver": None}
    one, three = (fracx.run("karthikeyan2023", workers=n, **keys)["equilibria"] for n in (1, 3))
    xr.testing.assert_identical(one.to_dataset(), three.to_dataset())
    singly = fracx.run("karthikeyan2023", analyses=Borrower(), **keys)["borrower"]
    np.testing.assert_array_equal(singly.own, one.point)
    assert (singly.moved == 2).all()  # with β = 1 the prey cannot feed a predator


def test_a_prepared_analysis_survives_pickling(plane):
    results = Results(plane, "equilibria")
    analysis = fracx.get_analysis("equilibria").prepare(results._experiment)
    copy = pickle.loads(pickle.dumps(analysis))
    points = copy.analyse(results.member((4, 10)))["point"]
    np.testing.assert_array_equal(points, plane["equilibria"].point[4, 10])


def test_the_summary_shows_what_the_paper_missed():
    run = fracx.run("karthikeyan2023", order=1, params={"theta": 0, "mu": 0.04})
    found = summary(run)
    assert "The solution goes to equilibrium 1, (20, 0)." in found
    table = next(finding for finding in found if isinstance(finding, Table))
    assert table.rows[2][1:4] == [
        pytest.approx(1.087687884),
        pytest.approx(1.463225333),
        "unstable",
    ]
    assert list(figures(run)) == ["eigenvalues"]


def test_a_cycle_is_not_said_to_settle():
    assert any("not settled" in str(f) for f in summary(fracx.run("karthikeyan2023", order=1)))


@pytest.mark.parametrize("name", ["lorenz", "sir", "djakaria2021", "brusselator", "zulaikha2018"])
def test_the_printed_formulas_have_the_stored_values(name):
    run, model = fracx.run(name, order=0.9, solver=None), fracx.get_model(name)
    tables = {finding.name: finding.rows for finding in summary(run) if isinstance(finding, Table)}
    points = run["equilibria"].point.values

    def value(formula, point):
        values = {**model.params, **dict(zip(model.states, point, strict=True))}
        return float(model.parse(formula).subs({model.parse(k): v for k, v in values.items()}))

    assert tables["closed_forms"][-1][0] == str(len(points) - 1)
    for index, text in tables["closed_forms"]:
        for state, formula in (part.split(" = ") for part in text.split(", ")):
            point = points[int(index)]
            assert value(formula, point) == pytest.approx(point[model.states.index(state)])
    jacobian = np.zeros((len(model.states),) * 2)
    for entry, formula in tables["jacobian"]:
        i, j = map(model.states.index, entry.removeprefix("∂f_").split("/∂"))
        jacobian[i, j] = value(formula, points[-1])
    assert np.poly(jacobian) == pytest.approx(np.poly(run["equilibria"].eigenvalue.values[-1]))


def test_the_summary_and_diagram_of_a_line():
    """The Hopf point is at μ = 0.01711 and the branch point at 0.01985."""
    run = fracx.run("karthikeyan2023", order=0.87, params={"mu": np.arange(30) / 1000}, solver=None)
    assert "Equilibrium 2 turns unstable between mu = 0.017 and 0.018." in summary(run)
    assert "Equilibrium 1 turns stable between mu = 0.019 and 0.02." in summary(run)
    lines = figures(run)["bifurcation_diagram"].axes[0].lines
    prey_only = [line for line in lines if len(y := line.get_ydata()) > 1 and (y == 20).all()]
    spans = {
        line.get_linestyle(): line.get_xdata()[[0, -1]].round(6).tolist() for line in prey_only
    }
    assert spans == {"--": [0, 0.0195], "-": [0.0195, 0.029]}


def test_the_map_names_what_is_stable(plane):
    legend = figures(plane)["stability_map"].legends[0]
    names = {text.get_text() for text in legend.get_texts()}
    assert {"none stable", "stable: 1 (u only)", "stable: 2 (interior)"} <= names


@pytest.mark.parametrize("values", [1, [1, 2]])
@pytest.mark.parametrize(
    ("formula", "words"), [("a + exp(x)", "starts"), ("a*t", "depend on t"), ("0*a", "continuum")]
)
def test_runs_without_a_point_still_explain_themselves(formula, words, values):
    model = model_of({"x": formula}, {"a": 1})
    run = fracx.run(model, order=0.9, t_end=0.01, params={"a": values})
    assert any(isinstance(finding, Caution) and words in finding.text for finding in summary(run))
    assert not figures(run)
