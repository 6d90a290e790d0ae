"""What a user adds to a store with xarray costs neither the run nor the addition."""

import json
import shutil
import warnings
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from cli_support import succeed
from sweep_plugins import DECAY, Closed, as_first_release, solves, sweep

import fracx

KEYS = {"k": [1, 5], "order": [0.5, 1]}
PLACES = pytest.mark.parametrize("group", [None, "solution", "added"])


def append(data, folder, **keys):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # That consolidated metadata is not in the specification
        data.to_zarr(Path(folder, "data.zarr"), mode="a", **keys)


def peak_of(run):
    return run["solution/trajectory"].max(["time", "state"]).to_dataset(name="peak").load()


def assert_holds(run, expected):
    for name, node in expected.children.items():
        for key, variable in node.data_vars.items():
            xr.testing.assert_identical(run[name][key].variable, variable.variable)
    for name in ("fracx_format", "config", "swept"):
        assert run.attrs[name] == expected.attrs[name]


@PLACES
@pytest.mark.parametrize("consolidated", [True, False])
@pytest.mark.parametrize("old", [False, True], ids=["new", "first release"])
def test_the_run_opens_and_resumes_and_the_addition_stays(tmp_path, group, consolidated, old):
    expected = sweep(**KEYS, out=tmp_path).load()
    if old:
        as_first_release(tmp_path)
    peak = peak_of(expected).assign_attrs(note="mine")
    append(peak, tmp_path, group=group, consolidated=consolidated)
    assert_holds(fracx.open_run(tmp_path), expected)
    (tmp_path / "data.zarr/ladder/status/c/1/1").unlink()
    with solves() as solved, warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        resumed = sweep(**KEYS, out=tmp_path)
    assert solved == [5]
    assert ["versions" in str(item.message) for item in said] == [True] * (old and not group)
    for run in (resumed, xr.open_datatree(tmp_path / "data.zarr", engine="zarr")):
        assert_holds(run, expected)
        np.testing.assert_array_equal(run[group or "/"]["peak"], peak["peak"])
        assert run[group or "/"].attrs["note"] == "mine"
    assert old or resumed.attrs["versions"] == expected.attrs["versions"]


@pytest.mark.parametrize(("group", "listed"), [(None, True), (None, False), ("added", True)])
def test_the_commands_read_a_run_of_the_first_release(tmp_path, monkeypatch, group, listed):
    monkeypatch.chdir(tmp_path)
    for name in "ab":
        shutil.unpack_archive(Path(__file__).parents[1] / "data/format1.zip", name)
    before, summary = fracx.open_run("a").load(), succeed("show a").out
    append(peak_of(before), "a", group=group, consolidated=listed)
    append(peak_of(before), "a", group="solution", consolidated=listed)
    assert_holds(fracx.open_run("a/data.zarr"), before)
    assert succeed("show a")[1:] == (summary, "")
    assert (fracx.compare("a", "b")["solution/status"] == "ok").sum() == 10


def test_a_run_that_was_added_to_is_reported_and_compared(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in "ab":
        peak = peak_of(sweep([1, 2], order=1, analyses=[], out=name))
    as_first_release("a")
    for group in (None, "solution", "added"):
        append(peak, "a", group=group)
    succeed("report a")
    assert "fracx unknown" in Path("a/report.html").read_text(encoding="utf-8")
    assert not succeed("compare a b --out both").err


@pytest.mark.parametrize("old", [False, True], ids=["new", "first release"])
def test_blank_chunks_that_zarr_drops_are_no_loss(tmp_path, old):
    keys = {**KEYS, "solver": Closed(raises_at=None if old else 5)}
    run = sweep(**keys, out=tmp_path).load()
    if old:
        as_first_release(tmp_path)
    append(run, tmp_path)
    assert not (tmp_path / "data.zarr/solution/message/c/0/0").exists()
    xr.testing.assert_identical(fracx.open_run(tmp_path), run)
    with solves() as solved:
        sweep(**keys, out=tmp_path)
    assert solved == []


def test_the_attributes_of_another_run_do_not_replace_the_runs(tmp_path):
    expected = sweep(**KEYS, out=tmp_path).load()
    other = sweep(**KEYS, t_end=7)
    append(peak_of(other).assign_attrs(other.attrs), tmp_path)
    assert fracx.open_run(tmp_path).attrs == expected.attrs


@pytest.mark.filterwarnings("ignore:.*cannot align with the run")
@pytest.mark.parametrize("part", [{"time": -1}, {"state": 0}, {"time": slice(2, None)}])
def test_a_selection_at_the_root_does_not_keep_the_run_from_opening(tmp_path, part):
    expected = sweep(**KEYS, out=tmp_path).load()
    mine = expected["solution/trajectory"].isel(part).to_dataset(name="mine")
    append(mine, tmp_path)
    assert_holds(fracx.open_run(tmp_path), expected)
    assert_holds(sweep(**KEYS, out=tmp_path), expected)
    succeed(f"show '{tmp_path}'")
    kept = xr.open_dataset(tmp_path / "data.zarr", engine="zarr")["mine"]
    np.testing.assert_array_equal(kept, mine["mine"])


def test_an_addition_in_another_order_is_left_out_and_not_mislabelled(tmp_path):
    expected = sweep(**KEYS, out=tmp_path).load()
    append(peak_of(expected).sel(k=[5, 1]), tmp_path, group="added")
    with pytest.warns(UserWarning, match="added/peak.*cannot align"):
        run = fracx.open_run(tmp_path)
    assert_holds(run, expected)
    assert "peak" not in run["added"]


def test_the_record_gives_back_any_text_and_any_sweep(tmp_path):
    text = r"${oc.env:HOME} \${x} \\${y} é 1e3"
    model = fracx.Model(DECAY.equations, {"k": 1, "time": 2}, DECAY.initial, description=text)
    sweeps = {"order": {"x": 1e-5, "y": [1]}, "params": {"time": [1, 2]}, "initial": {"y": [3]}}
    keys = {"solver": Closed(), "analyses": [], "samples": 2, "report": False}
    expected = fracx.run(model, **sweeps, **keys, out=tmp_path).load()
    as_first_release(tmp_path)
    append(peak_of(expected), tmp_path)
    run = fracx.open_run(tmp_path)
    assert_holds(run, expected)
    assert json.loads(run.attrs["swept"])["param_time"] == "time"


def test_a_record_that_does_not_fit_is_not_believed_and_overwriting_is_not_advised(tmp_path):
    sweep(**KEYS, out=tmp_path)
    as_first_release(tmp_path)
    append(peak_of(fracx.open_run(tmp_path)), tmp_path)
    record = tmp_path / "run.yaml"
    record.write_text(record.read_text().replace("[1.0, 5.0]", "[1.0, 5.0, 6.0]"))
    for call in (lambda: fracx.open_run(tmp_path), lambda: sweep(**KEYS, out=tmp_path)):
        with pytest.raises(fracx.InputError, match="results are still there") as caught:
            call()
        assert "overwrite" not in str(caught.value).replace(str(tmp_path), "")
