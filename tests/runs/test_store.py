"""What a stored run holds, and how it reads."""

import json
import re
import sys
import types
from dataclasses import dataclass

import numpy as np
import pytest
import xarray as xr
import zarr
from omegaconf import OmegaConf
from sweep_plugins import DECAY, Closed, Ladder, curve, files, sweep

import fracx
from fracx._store import schema
from fracx.plugin import Variable


def test_plain_xarray_reads_every_type_of_variable(tmp_path):
    sweep(out=tmp_path)
    run = xr.open_datatree(tmp_path / "data.zarr", engine="zarr")
    assert run.attrs["fracx_format"] == 1
    assert json.loads(run.attrs["config"])["model"]["equations"] == {"x": "-k*x", "y": "-y"}
    assert json.loads(run.attrs["versions"])["numpy"] == np.__version__
    member = run.sel(order=0.5, k=2.5)
    np.testing.assert_allclose(member["solution/trajectory"], curve([0, 0.5, 1, 1.5, 2], 0.5, 2.5))
    ladder = member["ladder"]
    assert [ladder[name].item() for name in ("count", "below", "even", "status")] == [
        2,
        -1,
        1,
        "ok",
    ]
    assert ladder["word"].values.tolist() == ["étage 0", "étage 1"] + [""] * 9
    np.testing.assert_array_equal(ladder["rung"], [[0, 0], [1, 2]] + [[np.nan] * 2] * 9)
    np.testing.assert_array_equal(ladder["root"], [2.5j, 1 + 2.5j] + [np.nan] * 9)
    assert ladder["ends"].sel(end="last") == 2.5
    assert ladder["never"].shape == (0,)
    assert all(v.attrs["long_name"] for node in run.subtree for v in node.variables.values())


@pytest.mark.parametrize(
    "keys",
    [{}, {"k": 3, "order": 1}, {"k": 0, "order": 1}, {"k": [1, 5000]}, {"solver": None}],
    ids=["grid", "single", "empty", "long", "no solver"],
)
def test_a_stored_run_reads_as_one_in_memory(tmp_path, keys):
    stored, held = sweep(out=tmp_path, **keys), sweep(**keys)
    xr.testing.assert_identical(stored, held)
    for node in held.subtree:
        for name, variable in node.variables.items():
            assert stored[node.path][name].values.dtype == variable.values.dtype


def test_a_group_opens_alone_and_without_the_consolidated_listing(tmp_path):
    whole = sweep(out=tmp_path)["ladder"].to_dataset()
    for listed in (True, False):
        alone = xr.open_zarr(tmp_path / "data.zarr", group="ladder", consolidated=listed)
        xr.testing.assert_identical(alone, whole)


def test_the_files_do_not_depend_on_the_workers(tmp_path):
    for workers in (1, 3):
        sweep(out=tmp_path / str(workers), workers=workers)
    assert files(tmp_path / "1") == files(tmp_path / "3")


def test_chunks_stay_small_for_long_trajectories_and_large_grids(tmp_path, monkeypatch):
    monkeypatch.setattr(schema, "BLOCK_BYTES", 4000)
    for name, keys in {
        "long": {"k": 1, "samples": 1001},
        "wide": {"k": "range(0,1,0.002)"},
    }.items():
        xr.testing.assert_identical(sweep(out=tmp_path / name, **keys), sweep(**keys))
        chunks = zarr.open_array(tmp_path / name / "data.zarr/solution/trajectory").chunks
        assert 8 * np.prod(chunks) <= 4100


def test_a_block_whose_solutions_are_not_kept_is_solved_a_part_at_a_time(tmp_path, monkeypatch):
    keys = {"samples": 100, "keep_solution": False, "solver": Closed(raises_at=2)}
    expected, sizes, solve = sweep(**keys), [], Closed.solve_block
    monkeypatch.setattr(schema, "BLOCK_BYTES", 4000)
    monkeypatch.setattr(Closed, "solve_block", lambda s, b: sizes.append(len(b)) or solve(s, b))
    run = sweep(**keys, out=tmp_path)
    xr.testing.assert_identical(run, expected)
    assert (max(sizes), run["solution/status"].encoding["chunks"]) == (2, (1, 3))


def test_an_exception_marks_only_the_members_that_it_concerns(tmp_path):
    run = sweep(solver=Closed(raises_at=1), analyses=Ladder(raises_at=4), out=tmp_path)
    for group, k, message, numbers in [
        ("solution", 1, "ArithmeticError: no luck", "trajectory"),
        ("ladder", 4, "KeyError: 'broken rung'", "ends"),
    ]:
        data = run[group].to_dataset()
        assert (data.status == xr.where(data.k == k, "failed", "ok")).all()
        assert (data.message == xr.where(data.k == k, message, "")).all()
        assert (data[numbers].isnull() == (data.k == k)).all()


@dataclass(frozen=True)
class Unruly(fracx.Analysis):
    name = "unruly"
    variables = {"value": Variable("value")}

    def analyse(self, member):
        k = int(member.value("k"))
        if k == 0:
            sys.exit("bad file name \udcff")
        return [None, None, {"valeu": 1}, {"value": [1, 2]}, {"value": "x"}, {"value": 5}][k]


def test_a_result_that_is_not_as_declared_fails_its_member(tmp_path):
    data = sweep(range(6), order=1, analyses=Unruly(), out=tmp_path)["unruly"]
    assert data["status"].values.tolist() == ["failed"] * 5 + ["ok"]
    assert "Did you mean 'value'" in data["message"].values[2]
    assert data["value"].values[5] == 5


def test_the_record_holds_the_config_and_nothing_for_hydra_to_resolve(tmp_path):
    text = r"${oc.env:HOME} \${x} \\${y} é"
    model = fracx.Model(DECAY.equations, DECAY.params, DECAY.initial, description=text)
    run = fracx.run(model, order=1e-5, solver=Closed(), analyses=[], out=tmp_path, report=False)
    record = OmegaConf.to_container(OmegaConf.load(tmp_path / "run.yaml"), resolve=True)
    config = json.loads(run.attrs["config"])
    assert {key: record[key] for key in config} == config
    assert record["model"]["description"] == text


def test_a_run_stays_readable_after_a_change_of_directory(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    run = sweep(out="my runs/é [1]::*")
    again = fracx.open_run("my runs/é [1]::*/data.zarr")
    monkeypatch.chdir(tmp_path.parent)
    assert run["solution/t_stop"].min() == again["solution/t_stop"].min() == 2


def test_open_run_says_what_it_found_instead(tmp_path):
    with pytest.raises(fracx.InputError, match="no fracx run here"):
        fracx.open_run(tmp_path / "absent")
    sweep(1, out=tmp_path / "a")
    with pytest.raises(fracx.InputError, match=re.escape(f"one of them: {tmp_path / 'a'}")):
        fracx.open_run(tmp_path)
    (tmp_path / "a/data.zarr/zarr.json").write_text("{")
    with pytest.raises(fracx.InputError, match="damaged"):
        fracx.open_run(tmp_path / "a")


def test_a_newer_format_is_refused_by_name(tmp_path):
    sweep(1, out=tmp_path)
    zarr.open_group(tmp_path / "data.zarr").attrs["fracx_format"] = 2
    for call in (lambda: fracx.open_run(tmp_path), lambda: sweep(1, out=tmp_path, overwrite=True)):
        with pytest.raises(fracx.InputError, match="fracx_format is 2"):
            call()


def test_progress_is_plain_lines_off_a_terminal_and_only_when_asked(capsys):
    sweep()
    assert capsys.readouterr() == ("", "")
    sweep(progress=True)
    out, err = capsys.readouterr()
    assert not out
    assert re.search(r"48 of 48 members \(100%\), .*/s", err)
    assert "\x1b" not in err


def test_progress_is_a_bar_on_a_terminal(capsys, monkeypatch):
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    sweep(progress=True)
    assert re.search("━.*48 of 48 members", capsys.readouterr().err)


def test_progress_is_a_bar_in_a_notebook(monkeypatch):
    shown, space = [], types.SimpleNamespace
    handle = space(update=lambda content, raw: shown.append(content))
    monkeypatch.setitem(sys.modules, "IPython", space(get_ipython=lambda: space(kernel=None)))
    monkeypatch.setitem(sys.modules, "IPython.display", space(display=lambda *a, **k: handle))
    sweep(progress=True)
    assert '<progress max="48" value="48">' in shown[-1]["text/html"]
