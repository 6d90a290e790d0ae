"""Runs on Dask, with a real scheduler and worker processes on loopback."""

import contextlib
import dataclasses
import importlib
import json
import shutil
import socket
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import xarray as xr
from sweep_plugins import Closed, environment, files, sweep, wait_for

import fracx
from fracx._run import cluster
from fracx._run.execute import RunError
from fracx._store.staging import Stage

distributed = pytest.importorskip("distributed")

LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


class Machines:
    """A scheduler and its workers, in a folder of their own."""

    def __init__(self, folder, stack):
        self.folder, self.stack = folder, stack
        self.gate = folder / "gate"
        self.gate.touch()
        file = folder / "scheduler.json"
        self.scheduler = self.start("scheduler", "--port", "0", "--scheduler-file", str(file))
        self.address = json.loads(wait_for(lambda: file.exists() and file.read_text()))["address"]
        self.client = stack.enter_context(distributed.Client(self.address, set_as_default=False))

    def start(self, *arguments):
        process = subprocess.Popen(
            [sys.executable, "-m", "dask", *arguments, *LOOPBACK],
            cwd=self.folder,
            env=environment(SWEEP_GATE=str(self.gate), SWEEP_GATE_AT="7"),
            stderr=subprocess.DEVNULL,
        )
        self.stack.enter_context(process)
        self.stack.callback(process.kill)
        return process

    def add_workers(self, count, *more):
        known = len(self.client.nthreads())
        options = "--nthreads", "1", "--no-nanny", "--local-directory", str(self.folder), *more
        started = [self.start("worker", self.address, *options) for _ in range(count)]
        self.client.wait_for_workers(known + count, timeout=90)
        return started

    def close_gate(self):
        for path in self.folder.glob("gate*"):
            path.unlink()

    def waiting(self, process):
        return (self.folder / f"gate.{process.pid}.waiting").exists()


@pytest.fixture(scope="module")
def machines(tmp_path_factory):
    with contextlib.ExitStack() as stack:
        started = Machines(tmp_path_factory.mktemp("cluster"), stack)
        started.add_workers(1)
        yield started


def test_a_client_is_used_and_left_open(machines):
    keys = {"solver": Closed(raises_at=2)}
    xr.testing.assert_identical(sweep(cluster=machines.client, **keys), sweep(**keys))
    assert machines.client.status == "running"
    wait_for(lambda: not any(machines.client.has_what().values()))


def test_a_workers_address_is_refused(machines):
    with pytest.raises(fracx.InputError, match="no Dask scheduler answers"):
        sweep(cluster=next(iter(machines.client.nthreads())))


def test_a_model_file_that_the_workers_cannot_see(machines, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "m.yaml").write_text("equations: {x: r*x*(1-x)}\nparams: {r: 1}\ninitial: {x: 0.1}")
    keys = {"order": [0.7, 1], "params": {"r": [1, 2, 3]}, "t_end": 5, "report": False}
    run = fracx.run("m.yaml", **keys, cluster=machines.address, out="there")
    fracx.run("m.yaml", **keys, out="here")
    assert (run["solution/status"] == "ok").all()
    assert files("there") == files("here")


@pytest.mark.filterwarnings("ignore:numba cannot compile")
def test_a_function_defined_on_the_spot(machines):
    rates = {"x": 2.0}
    model = fracx.Model.from_function(lambda t, y: -rates["x"] * y, initial={"x": 1})
    keys = {"t_end": 1, "samples": 2, "analyses": [], "cluster": machines.client}
    run = fracx.run(model, order=1, initial={"x": [1, 3]}, **keys)
    assert run["solution/trajectory"].values[:, 1, 0] == pytest.approx(
        np.exp(-2) * np.array([1, 3])
    )


@pytest.fixture
def written_here(monkeypatch):
    """Give the list of the blocks whose files this process writes."""
    regions, put = [], Stage.put
    monkeypatch.setattr(Stage, "put", lambda *given: regions.append(given[1]) or put(*given))
    return regions


def test_workers_that_see_the_folder_write_every_block(machines, tmp_path, written_here):
    sweep(7, out=tmp_path / "there")
    written_here.clear()
    sweep(cluster=machines.client, out=tmp_path / "there", overwrite=True)
    assert not written_here
    sweep(out=tmp_path / "here")
    assert files(tmp_path / "there") == files(tmp_path / "here")


def test_an_old_run_outlasts_one_that_fails_on_the_workers(machines, tmp_path):
    sweep(7, out=tmp_path)
    old = files(tmp_path)
    with pytest.raises(RunError, match=r"Every member failed.*no luck"):
        sweep(2, solver=Closed(raises_at=2), cluster=machines.client, out=tmp_path, overwrite=True)
    assert files(tmp_path) == old


@pytest.mark.parametrize("view", ["nothing", "a copy"])
def test_the_client_writes_for_other_workers(machines, tmp_path, written_here, view):
    def alter(view):
        put = Stage.real_put = getattr(Stage, "real_put", Stage.put)

        def elsewhere(stage, region, data):
            if view == "nothing":
                return put(dataclasses.replace(stage, folder=stage.folder / "absent"), region, data)
            staged = put(stage, region, data)
            shutil.move(staged.drafts[0].source, tmp_path / "copy")
            return staged

        Stage.put = elsewhere if view else put

    machines.client.run(alter, view)
    try:
        sweep(cluster=machines.client, out=tmp_path / "there")
    finally:
        machines.client.run(alter, None)
    assert len(written_here) == len(list(tmp_path.glob("there/data.zarr/ladder/status/c/*/*")))
    sweep(out=tmp_path / "here")
    assert files(tmp_path / "there") == files(tmp_path / "here")


def test_a_worker_that_outlives_its_run_writes_nothing(tmp_path, monkeypatch):
    calls, put = [], Stage.put
    monkeypatch.setattr(Stage, "put", lambda *given: calls.append(given) or put(*given))
    sweep(1, out=tmp_path)

    def after_the_old_worker(*given):
        with pytest.raises(FileNotFoundError):
            put(*calls[0])
        return put(*given)

    monkeypatch.setattr(Stage, "put", after_the_old_worker)
    assert (sweep(2, out=tmp_path, overwrite=True)["ladder/count"] == 2).all()


def test_a_worker_is_killed_in_mid_run(machines, tmp_path):
    (victim,) = machines.add_workers(1)
    machines.close_gate()
    with ThreadPoolExecutor(1) as pool:
        try:
            job = pool.submit(sweep, cluster=machines.address, out=tmp_path / "there")
            wait_for(lambda: machines.waiting(victim))
            victim.kill()
        finally:
            machines.gate.touch()
        job.result(timeout=90)
    sweep(out=tmp_path / "here")
    assert files(tmp_path / "there") == files(tmp_path / "here")


def test_a_worker_with_another_version_is_refused(machines, tmp_path):
    def pretend(version):
        from fracx._run import worker
        from fracx._store import schema

        schema.VERSION = version
        schema.versions_of.cache_clear()
        worker.unpack.cache_clear()

    machines.client.run(pretend, "0.0.1")
    try:
        with pytest.raises(fracx.InputError, match=r"the worker tcp.*fracx 0\.0\.1 there"):
            sweep(cluster=machines.address, out=tmp_path / "run")
        assert not list(tmp_path.iterdir())
        with pytest.MonkeyPatch.context() as joined_later:
            joined_later.setattr(cluster, "_check_versions", lambda client, versions: None)
            with pytest.raises(RunError, match=r"a worker cannot.*fracx 0\.0\.1 there"):
                sweep(cluster=machines.address, out=tmp_path / "run")
    finally:
        machines.client.run(pretend, fracx.__version__)


@pytest.mark.parametrize("absent", ["fracx", "fracx._run.worker"], ids=["no fracx", "fracx 1.0"])
def test_a_worker_that_joins_late_and_cannot_compute_is_named(tmp_path, machines, absent):
    machines.close_gate()
    with ThreadPoolExecutor(1) as pool:
        try:
            job = pool.submit(sweep, "range(7,31,0.5)", cluster=machines.address, out=tmp_path)
            wait_for(lambda: list(machines.folder.glob("gate.*.waiting")))
            hide = f"import sys; sys.modules['{absent}'] = None"
            (late,) = machines.add_workers(1, "--preload", hide)
            cause = "the worker tcp.*cannot load fracx" if absent == "fracx" else absent
            with pytest.raises(RunError, match=f"a worker cannot.*{cause}.*computes the rest"):
                job.result(timeout=60)
            assert late.poll() is None
            late.kill()
        finally:
            machines.gate.touch()
    wait_for(lambda: len(machines.client.nthreads()) == 1)


MODULE = """
import functools, numba, {name}_data as data

{decorator}
def rate():
    return {factor} * data.RATE

def f(t, y):
    return -rate() * y
"""


@pytest.fixture
def edit(machines, monkeypatch, request):
    """Give a function that writes and loads a model's module, which the workers can import."""
    name = f"model_{request.node.callspec.id}"
    monkeypatch.syspath_prepend(machines.folder)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    (machines.folder / f"{name}_data.py").write_text("RATE = 1.0")

    def load(decorator, factor):
        text = MODULE.format(name=name, decorator=decorator, factor=factor)
        (machines.folder / f"{name}.py").write_text(text)
        importlib.invalidate_caches()
        return importlib.reload(importlib.import_module(name))

    return load


def rate_on(client, module):
    """Return the k of the y' = -k y that the workers solve."""
    model = fracx.Model.from_function(module.f, initial={"x": 1})
    run = fracx.run(model, order=1, t_end=1, samples=2, analyses=[], cluster=client)
    return -np.log(run["solution/trajectory"].values[1, 0])


@pytest.mark.filterwarnings("ignore:numba cannot compile")
@pytest.mark.parametrize("decorator", ["", "@numba.njit('float64()')"], ids=["plain", "compiled"])
def test_workers_solve_a_function_as_it_is_now(machines, edit, decorator):
    assert rate_on(machines.client, edit(decorator, 1)) == pytest.approx(1, rel=1e-4)
    module = edit(decorator, 2)
    assert rate_on(machines.client, module) == pytest.approx(2, rel=1e-4)
    module.data.RATE = 1.5
    assert rate_on(machines.client, module) == pytest.approx(3, rel=1e-4)


@pytest.mark.filterwarnings("ignore:numba cannot compile")
@pytest.mark.parametrize("decorator", ["@functools.cache"], ids=["cached"])
def test_a_stale_function_that_goes_by_name_is_refused(machines, edit, decorator):
    assert rate_on(machines.client, edit(decorator, 1)) == pytest.approx(1, rel=1e-4)
    with pytest.raises(OSError, match=r"the worker's differs.*Restart the workers"):
        rate_on(machines.client, edit(decorator, 2))


@pytest.mark.parametrize("listening", [False, True], ids=["closed", "silent"])
def test_an_unreachable_scheduler_is_refused(tmp_path, monkeypatch, listening):
    monkeypatch.setattr(cluster, "_PATIENCE", 0.3)
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        if listening:
            reserved.listen()
        address = f"tcp://127.0.0.1:{reserved.getsockname()[1]}"
        with pytest.raises(fracx.InputError, match=f"no Dask scheduler answers at {address}"):
            sweep(cluster=address, out=tmp_path / "run")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("given", ["locl", "tcp://127.0.0.1", "127.0.0.1:99999", 8786, True])
def test_what_is_no_cluster_is_refused(given):
    with pytest.raises(fracx.InputError, match=r"cluster: .* will not do"):
        sweep(cluster=given)


def test_a_local_cluster_from_a_script_without_a_main_guard(tmp_path):
    script = tmp_path / "script.py"
    script.write_text(
        "import sweep_plugins\nprint('once')\n"
        "sweep_plugins.sweep(cluster='local', workers=2, out='there')"
    )
    done = subprocess.run(
        [sys.executable, script], cwd=tmp_path, env=environment(), capture_output=True, text=True
    )
    assert (done.returncode, done.stdout, done.stderr) == (0, "once\n", "")
    sweep(out=tmp_path / "here")
    assert files(tmp_path / "there") == files(tmp_path / "here")


def test_the_loss_of_the_scheduler_stops_a_run_that_can_be_resumed(tmp_path):
    with contextlib.ExitStack() as stack, ThreadPoolExecutor(1) as pool:
        own = Machines(tmp_path, stack)
        (worker,) = own.add_workers(1)
        own.client.close()
        own.close_gate()
        job = pool.submit(sweep, cluster=own.address, out=tmp_path / "there")
        try:
            wait_for(lambda: own.waiting(worker))
        finally:
            own.scheduler.kill()
        with pytest.raises(RunError, match=r"scheduler has gone.*computes the rest"):
            job.result(timeout=90)
    for name in ("there", "here"):
        sweep(out=tmp_path / name)
    assert files(tmp_path / "there") == files(tmp_path / "here")
