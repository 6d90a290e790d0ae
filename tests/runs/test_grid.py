"""Sweeps as dimensions: their names, values and blocks, and requests that cannot fit."""

import collections
import shutil
from decimal import Decimal

import numpy as np
import pytest
import xarray as xr
from sweep_plugins import DECAY, Closed, Ladder, curve, sweep

import fracx
from fracx._contracts.experiment import Experiment
from fracx._run import limits
from fracx._store import schema
from fracx.plugin import Results

QUICK = {"solver": Closed(), "t_end": 2, "samples": 3}


def test_each_member_gets_its_own_values():
    orders, ks, starts = [1, 0.5], [3, 1, 2], [5, 7]
    found = fracx.solve(DECAY, order=orders, params={"k": ks}, initial={"y": starts}, **QUICK)
    assert found.trajectory.dims == ("order", "k", "initial_y", "time", "state")
    for i, j, n in np.ndindex(2, 3, 2):
        expected = curve([0, 1, 2], orders[i], ks[j], (1, starts[n]))
        np.testing.assert_allclose(found.trajectory[i, j, n], expected, rtol=1e-14)


def test_a_list_of_one_is_a_dimension_and_one_order_can_be_swept():
    found = fracx.solve(DECAY, order={"x": [0.5], "y": 0.9}, **QUICK)
    assert found.trajectory.dims == ("order_x", "time", "state")


@pytest.mark.parametrize(
    ("text", "start", "step", "count"),
    [
        ("range(0.8,1,0.02)", "0.8", "0.02", 10),
        ("range(0,0.9,0.1)", "0", "0.1", 9),
        ("range(0.3,0,-0.1)", "0.3", "-0.1", 3),
        ("range(0,1,1/8)", "0", "0.125", 8),
        ("range(3)", "0", "1", 3),
        ("range(0,1.2,0.001)", "0", "0.001", 1200),
    ],
)
def test_a_range_is_computed_in_decimals_and_excludes_its_stop(text, start, step, count):
    found = fracx.solve(DECAY, order=1, params={"k": text}, **QUICK)
    expected = [float(Decimal(start) + i * Decimal(step)) for i in range(count)]
    assert found.k.values.tolist() == expected


@pytest.mark.parametrize("k", [[], [1, 1], "range(1,0,0.1)", "range(0,1,0)", [1, float("nan")]])
def test_a_bad_sweep_is_refused(k):
    with pytest.raises(fracx.InputError, match=r"model\.params\.k"):
        sweep(k)


def test_a_taken_name_gets_a_prefix(tmp_path):
    names = ["time", "method", "ladder", "step", "Status", "k", "K"]
    model = fracx.Model(
        {"x": "-x*" + "*".join(names), "y": "-y"}, dict.fromkeys(names, 1), DECAY.initial
    )
    params = {name: [2] for name in names}
    run = fracx.run(
        model, order=1, params=params, analyses=Ladder(), out=tmp_path, report=False, **QUICK
    )
    dims = (
        "param_time",
        "param_method",
        "param_ladder",
        "param_step",
        "param_Status",
        "k",
        "param_K",
    )
    assert run["solution/t_stop"].dims == dims
    assert run["ladder/count"].sel(dict.fromkeys(dims, 2)) == 2


@pytest.mark.parametrize("shape", [(1, 1), (7, 1), (3, 50), (101, 13)])
def test_blocks_tile_the_grid(shape):
    experiment = Experiment(
        DECAY, order=np.linspace(0.1, 1, shape[0]), params={"k": range(shape[1])}, **QUICK
    )
    covered = np.zeros(shape)
    for region in experiment._grid.regions(schema.block_shape(experiment)):
        covered[region] += 1
    assert (covered == 1).all()


def test_results_share_nothing():
    first = fracx.solve(DECAY, order=1, **QUICK)
    kept = first.copy(deep=True)
    first.trajectory[:] = 0
    first.attrs["config"] = first.time.attrs["long_name"] = first.status.attrs["long_name"] = "?"
    first.indexes["time"].name = "other"
    xr.testing.assert_identical(fracx.solve(DECAY, order=1, **QUICK), kept)


@pytest.mark.parametrize(
    "keys",
    [
        {},
        {"t_eval": [0.5, 1]},
        {"solver": Closed(raises_at=1)},
        {"solver": "pece", "params": {"k": -900}},
    ],
    ids=["plain", "listed times", "failed", "diverged"],
)
def test_a_single_solve_is_the_solution_of_a_run(keys):
    keys = {"order": 1, **QUICK, **keys}
    run, found = fracx.run(DECAY, analyses=[], **keys), fracx.solve(DECAY, **keys)
    expected = run["solution"].to_dataset().assign_attrs(run.attrs)
    xr.testing.assert_identical(found, expected)
    assert found.dtypes == expected.dtypes


def test_a_single_solve_refuses_a_start_where_a_formula_has_no_value():
    with pytest.raises(fracx.InputError, match=r"model\.initial"):
        fracx.solve(fracx.Model({"x": "log(x)"}, initial={"x": -1}), order=0.5)


def test_a_solution_is_what_the_constructor_of_xarray_would_make():
    found = fracx.solve(DECAY, order=[0.5, 1], **QUICK)
    parts = {name: (v.dims, v.values, v.attrs) for name, v in found.variables.items()}
    built = xr.Dataset(parts, attrs=found.attrs)
    xr.testing.assert_identical(found, built)
    assert found.sizes == built.sizes
    assert found.trajectory.sel(order=1, time=0, state="y") == 2


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"k": "range(0,1,1e-12)"}, "2,000,000,000,000 members.*Sweep fewer"),
        ({"k": "range(0,1,1e-300)"}, r"2\.00e\+300 members"),
        ({"k": "range(0,1,1e-8)", "samples": 2001}, "6.4 TB.*memory is free"),
        ({"k": "range(0,1,1e-6)", "samples": 10**6}, "Give out.*keep_solution=false"),
        ({"k": 1, "samples": 10**13}, "lower samples"),
        ({"k": 1, "t_eval": "range(0,1,1e-13)"}, "10,000,000,000,000 samples"),
    ],
)
def test_what_cannot_fit_is_refused_with_its_size(keys, words):
    with pytest.raises(fracx.InputError, match=words):
        sweep(**keys)


def test_solve_refuses_too():
    with pytest.raises(fracx.InputError, match="too large"):
        fracx.solve(DECAY, order="range(0.5,1,1e-9)", solver=Closed())


def test_a_run_larger_than_the_disk_is_refused_and_writes_nothing(tmp_path, monkeypatch):
    usage = collections.namedtuple("usage", "free")
    monkeypatch.setattr(shutil, "disk_usage", lambda path: usage(10**6))
    with pytest.raises(fracx.InputError, match=r"48 members.*1 MB free.*keep_solution=false"):
        sweep(samples=5000, out=tmp_path / "run")
    assert not list(tmp_path.iterdir())
    run = sweep(samples=5000, keep_solution=False, out=tmp_path / "run")
    assert set(run["solution"].data_vars) == {"t_stop", "status", "message"}


def test_fewer_workers_run_where_memory_is_short(monkeypatch):
    monkeypatch.setattr(limits, "free_memory", lambda: 130 * 10**6)
    experiment = Experiment(DECAY, order=[0.5, 0.6, 0.7, 1], solver=Closed(), samples=10**6)
    assert limits.check_memory(experiment, 4, stored=True) == 2


@pytest.mark.parametrize(
    ("shape", "most"), [((30, 30), 6), ((2, 17), 4), ((3, 3), 8), ((40, 1), 5)]
)
def test_a_sample_is_spread_along_every_axis(shape, most):
    params = {name: np.linspace(0, 0.1, n) for name, n in zip(("theta", "mu"), shape, strict=True)}
    run = fracx.run("karthikeyan2023", order=1, t_end=0.1, samples=2, params=params, analyses=[])
    sample = Results(run, "solution").sample(most)
    assert len(set(sample)) == most
    assert [len(set(places)) for places in zip(*sample, strict=True)] == [
        min(n, most) for n in shape
    ]
