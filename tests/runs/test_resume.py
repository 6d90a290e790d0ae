"""A run survives being stopped at any moment, and nothing that was there is lost."""

import errno
import itertools
import json
import os
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from sweep_plugins import DECAY, Closed, Ladder, environment, files, sweep, wait_for

import fracx
from fracx._run.execute import RunError
from fracx._store import atomic

TINY = {"k": [1, 3], "order": 1, "workers": 1}


def check_partial(folder, whole, strictly=True):
    """Return how many members are done. They are right, and the others read as pending."""
    run = xr.open_datatree(folder / "data.zarr", engine="zarr").load()
    for name, node in run.children.items():
        done = node["status"].values == "ok"
        assert (done | (node["status"].values == "pending")).all()
        for key, variable in node.data_vars.items():
            expected = whole[name][key].values[tuple(map(slice, variable.shape))]
            np.testing.assert_array_equal(variable.values[done], expected[done])
            if strictly and variable.dtype != object:
                assert np.isnan(variable.values[~done]).all()
    return int(done.sum())


def states_passed(folder, call, monkeypatch):
    """Return the files of `folder` at each step of a call: all that a kill could leave."""
    states = {}

    def watched(function):
        def step(*args, **keys):
            state = files(folder)
            public = [item for item in state.items() if not item[0].startswith(".fracx")]
            states.setdefault((tuple(sorted(public)), len(state) > len(public) + 1), state)
            return function(*args, **keys)

        return step

    with monkeypatch.context() as patch:
        patch.setattr(atomic, "_rename", None)
        for name in ("write_bytes", "replace"):
            patch.setattr(Path, name, watched(getattr(Path, name)))
        call()
    return list(states.values())


def lay_out(state, folder):
    for name, content in state.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(content)
    return folder


def test_a_kill_between_any_two_steps_leaves_a_run_that_opens_and_resumes(tmp_path, monkeypatch):
    whole = tmp_path / "whole"
    states = states_passed(whole, lambda: sweep(**TINY, out=whole), monkeypatch)
    expected, counts = sweep(**TINY), set()
    for number, state in enumerate(states):
        folder = lay_out(state, tmp_path / str(number))
        if (folder / "data.zarr").exists():
            counts.add(check_partial(folder, expected, strictly=False))
        sweep(**TINY, out=folder)
        assert files(folder) == files(whole)
    assert counts == {0, 1}


def test_a_kill_during_overwrite_leaves_the_old_run_or_the_new(tmp_path, monkeypatch):
    old = sweep(7, out=tmp_path / "run", analyses=[]).load()
    keys = {**TINY, "analyses": [], "overwrite": True}
    states = states_passed(
        tmp_path / "run", lambda: sweep(**keys, out=tmp_path / "run"), monkeypatch
    )
    seen = set()
    for number, state in enumerate(states):
        folder = lay_out(state, tmp_path / str(number))
        run = fracx.open_run(folder)
        seen.add(replaced := "k" in run.dims)
        if replaced:
            assert run["solution/status"].values[0] == "ok"
        else:
            xr.testing.assert_identical(run, old)
        sweep(**{**keys, "overwrite": not replaced}, out=folder)
        assert files(folder) == files(tmp_path / "run")
    assert seen == {False, True}


def fill_disk_at(count, patch):
    calls, write = itertools.count(), Path.write_bytes

    def write_bytes(path, content):
        if next(calls) >= count:
            write(path, bytes(content)[:3])
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
        return write(path, content)

    patch.setattr(Path, "write_bytes", write_bytes)


def test_a_full_disk_leaves_whole_blocks_only(tmp_path, monkeypatch):
    expected, counts = sweep(workers=1, out=tmp_path / "whole").load(), set()
    for count in range(0, 140, 23):
        folder = tmp_path / str(count)
        with monkeypatch.context() as patch, pytest.raises(RunError, match="No space left"):
            fill_disk_at(count, patch)
            sweep(workers=1, out=folder)
        if (folder / "data.zarr").exists():
            counts.add(check_partial(folder, expected))
        sweep(workers=2, out=folder)
        assert files(folder) == files(tmp_path / "whole")
    assert len(counts) > 3


@pytest.mark.skipif(os.name != "posix", reason="sends signals")
@pytest.mark.parametrize("stop", ["SIGKILL", "SIGINT"])
def test_a_stopped_process_is_resumed_and_was_the_only_writer(tmp_path, stop, capsys):
    out, gate = tmp_path / "run", tmp_path / "gate"
    code = (
        "import signal, sweep_plugins; signal.signal(signal.SIGINT, signal.default_int_handler); "
        f"sweep_plugins.sweep(workers=1, out={str(out)!r})"
    )
    env = environment(SWEEP_GATE=str(gate), SWEEP_GATE_AT="7")
    with subprocess.Popen([sys.executable, "-c", code], env=env, stderr=subprocess.PIPE) as process:
        try:
            wait_for(lambda: list(tmp_path.glob("*.waiting")))
            for overwrite in (False, True):
                with pytest.raises(fracx.InputError, match="another process is writing"):
                    sweep(out=out, overwrite=overwrite)
            process.send_signal(getattr(signal, stop))
            assert (b"computes the rest" in process.communicate(timeout=60)[1]) == (
                stop == "SIGINT"
            )
        finally:
            process.kill()
    assert check_partial(out, sweep(out=tmp_path / "whole")) == 12
    sweep(out=out, workers=2, progress=True)
    assert "Resuming at 12 of 48" in capsys.readouterr().err
    assert files(out) == files(tmp_path / "whole")


@pytest.fixture
def solved(monkeypatch):
    """The values of k that have been solved."""
    ks, solve = [], Closed.solve
    monkeypatch.setattr(Closed, "solve", lambda s, m: ks.append(m.value("k")) or solve(s, m))
    return ks


def test_only_lost_or_damaged_blocks_are_computed_again(tmp_path, solved):
    sweep(out=tmp_path, order=1)
    before = files(tmp_path)
    solved.clear()
    sweep(out=tmp_path, order=1, workers=5)
    assert solved == []
    (tmp_path / "data.zarr/solution/trajectory/c/0/0/0").write_bytes(b"cut")
    (tmp_path / "data.zarr/ladder/status/c/2").write_bytes(b"")
    (tmp_path / "data.zarr/solution/t_stop/c/5").unlink()
    sweep(out=tmp_path, order=1)
    assert sorted(solved) == [0, 0.5, 2, 2.5, 5, 5.5]
    assert files(tmp_path) == before


@pytest.mark.parametrize(
    ("keys", "line"),
    [
        ({"t_end": 3}, "t_end: 2.0 there, 3.0 here"),
        ({"k": [*range(9), 10]}, r"model.params.k\[9\]: 9.0 there, 10.0 here"),
        ({"k": range(11)}, "model.params.k: 10 values there, 11 here"),
        ({"solver": Closed(raises_at=5)}, "solver.raises_at: None there, 5.0 here"),
        ({"analyses": []}, "analysis.ladder: .* there, absent here"),
        ({"keep_solution": False}, "keep_solution: True there, False here"),
    ],
)
def test_a_different_experiment_is_refused_with_the_difference(tmp_path, keys, line):
    sweep(range(10), out=tmp_path)
    before = files(tmp_path)
    with pytest.raises(fracx.InputError, match=line):
        sweep(**{"k": range(10), **keys}, out=tmp_path)
    assert files(tmp_path) == before


def test_states_in_another_order_are_another_experiment(tmp_path):
    keys = {"order": 1, "solver": Closed(), "analyses": [], "out": tmp_path, "report": False}
    fracx.run(DECAY, **keys)
    with pytest.raises(fracx.InputError, match="listed as x, y there, as y, x here"):
        fracx.run(fracx.Model({"y": "-y", "x": "-k*x"}, DECAY.params, DECAY.initial), **keys)


@pytest.mark.filterwarnings("ignore:numba cannot compile")
def test_a_changed_function_is_another_experiment(tmp_path):
    def run(pulse_at, rates):
        def f(t, y, k):
            return -k * rates["x"] * y + (pulse_at < t < pulse_at + 1e-3)

        model = fracx.Model.from_function(f, params={"k": 1}, initial={"x": 1})
        return fracx.run(model, order=1, solver=None, analyses=Ladder(), out=tmp_path, report=False)

    run(5, {"x": 1})
    run(5, {"x": 1})
    for changed in [(6, {"x": 1}), (5, {"x": 2})]:
        with pytest.raises(fracx.InputError, match="the function, or data that it reads"):
            run(*changed)


def test_a_function_whose_digest_is_of_the_first_release_is_opened_with_a_warning(tmp_path):
    model = fracx.Model.from_function(lambda t, y, k: -k * y, params={"k": 1}, initial={"x": 1})
    keys = {"order": 1, "solver": None, "analyses": Ladder(), "out": tmp_path, "report": False}
    digest = fracx.run(model, **keys).attrs["function_digest"]
    path = tmp_path / "data.zarr/zarr.json"
    path.write_text(path.read_text().replace(digest, "0" * 32))
    with pytest.warns(UserWarning, match="If the function has changed"):
        assert fracx.run(model, **keys)["ladder/count"] == 1


def test_other_versions_may_read_a_run_but_not_finish_it(tmp_path):
    sweep(**TINY, out=tmp_path)
    path = tmp_path / "data.zarr/zarr.json"
    root = json.loads(path.read_text())
    root["attributes"]["versions"] = root["attributes"]["versions"].replace(
        fracx.__version__, "0.1"
    )
    path.write_text(json.dumps(root))
    sweep(**TINY, out=tmp_path)
    (tmp_path / "data.zarr/ladder/status/c/1").unlink()
    with pytest.raises(fracx.InputError, match=r"other versions \(fracx 0.1, now"):
        sweep(**TINY, out=tmp_path)


@pytest.mark.parametrize("name", ["thesis.tex", "run.yaml", "data.zarr/zarr.json", "figures/a.png"])
@pytest.mark.parametrize("overwrite", [False, True])
def test_some_other_folder_is_never_written_to(tmp_path, name, overwrite):
    state = {str(Path(name)): b'{"attributes": {}}'}
    with pytest.raises(fracx.InputError, match="not a fracx run"):
        sweep(out=lay_out(state, tmp_path), overwrite=overwrite)
    assert files(tmp_path) == state


@pytest.mark.parametrize("out", ["", 3, "s3://bucket/run", "file", "file/run", "x" * 300])
def test_a_bad_out_is_refused(tmp_path, monkeypatch, out):
    monkeypatch.chdir(lay_out({"file": b"mine"}, tmp_path))
    with pytest.raises(fracx.InputError, match=r"^out: "):
        sweep(out=out)
    assert os.listdir() == ["file"]


def test_overwrite_drops_the_old_run_and_its_report_and_keeps_the_users_files(tmp_path):
    sweep(**TINY, out=tmp_path / "run", report=True)
    assert (tmp_path / "run/report.html").exists()
    sweep(2, analyses=[], out=tmp_path / "fresh")
    for name in ("run", "fresh"):
        lay_out(
            {"notes.txt": b"1", "figures/mine.png": b"2", "tables/mine.csv": b"3"}, tmp_path / name
        )
    sweep(2, analyses=[], out=tmp_path / "run", overwrite=True)
    assert files(tmp_path / "run") == files(tmp_path / "fresh")


def test_overwrite_keeps_the_old_run_if_the_new_one_does_not_start_well(tmp_path, monkeypatch):
    sweep(**TINY, out=tmp_path)
    before = files(tmp_path)
    with pytest.raises(fracx.InputError, match="order"):
        sweep(order=2, out=tmp_path, overwrite=True)
    with pytest.raises(RunError, match=r"no luck.*old run.*is kept"):
        sweep(1, solver=Closed(raises_at=1), out=tmp_path, overwrite=True)
    with pytest.raises(RunError, match=r"No space.*old run.*is kept"):
        fill_disk_at(45, monkeypatch)
        sweep(out=tmp_path, overwrite=True)
    assert files(tmp_path) == before


def test_a_damaged_run_is_replaced_only_when_asked(tmp_path):
    sweep(**TINY, out=tmp_path)
    before = files(tmp_path)
    shutil.rmtree(tmp_path / "data.zarr")
    with pytest.raises(fracx.InputError, match="damaged"):
        sweep(**TINY, out=tmp_path)
    sweep(**TINY, out=tmp_path, overwrite=True)
    assert files(tmp_path) == before
