"""Runs on the Slurm that `.ci/slurm` starts. They cancel its jobs, so nothing else runs them."""

import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest
from dask_jobqueue import SLURMCluster
from sweep_plugins import files, wait_for

import fracx
from fracx._store.staging import Stage

THETA = "range(0,0.8,0.0005)"
SWEEP = {"order": 0.9, "params": {"theta": THETA}, "t_end": 500, "report": False}
BLOCKS = BLOCK_SIZE = 40
PATIENCE = 300


def slurm(*command):
    return subprocess.check_output(command, text=True).split()


def stored(out):
    return len(list(out.glob("data.zarr/solution/status/c/*")))


@pytest.fixture(scope="module")
def local(tmp_path_factory):
    out = tmp_path_factory.mktemp("local")
    fracx.run("karthikeyan2023", **SWEEP, out=out)
    assert stored(out) == BLOCKS
    return files(out / "data.zarr")


@pytest.fixture(autouse=True)
def own_slurm(tmp_path, monkeypatch):
    assert "ClusterName=fracx" in Path(os.environ["SLURM_CONF"]).read_text()
    monkeypatch.chdir(tmp_path)


@pytest.mark.filterwarnings("ignore")
def test_dask_jobqueue_with_a_killed_worker_and_a_cancelled_job(local, tmp_path, monkeypatch):
    monkeypatch.setattr(Stage, "put", lambda *_: pytest.fail("the client wrote a block"))
    out, loopback = tmp_path / "run", {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    job = {"cores": 1, "memory": "2GB", "nanny": False, "worker_extra_args": ["--no-dashboard"]}
    with SLURMCluster(**job, scheduler_options=loopback) as cluster, ThreadPoolExecutor(1) as pool:
        cluster.scale(jobs=3)
        with cluster.get_client() as client:
            client.wait_for_workers(3, timeout=PATIENCE)
            first, second, _ = client.run(os.getenv, "SLURM_JOB_ID").values()
            run = pool.submit(fracx.run, "karthikeyan2023", **SWEEP, cluster=client, out=out)
            wait_for(lambda: stored(out) >= 3 or run.done(), PATIENCE)
            slurm("scancel", "--full", "--signal=KILL", first)
            slurm("scancel", second)
            wait_for(lambda: len(client.nthreads()) == 1)
            assert 3 <= stored(out) < BLOCKS
            run.result(PATIENCE)
    assert files(out / "data.zarr") == local


def test_submitit_with_a_job_that_is_cancelled_and_submitted_again(local, tmp_path):
    out = tmp_path / "run"
    command = [
        *(sys.executable, "-m", "fracx", "run", "-m", "model=karthikeyan2023", "order=0.9"),
        *(f"model.params.theta={THETA}", "t_end=500", "report=false", f"out={out}"),
        *("hydra/launcher=submitit_slurm", "workers=1"),
    ]
    with subprocess.Popen(command) as first:
        wait_for(lambda: stored(out) >= 3 or first.poll() is not None, PATIENCE)
        (job,) = slurm("squeue", "--noheader", "--format=%i")
        # Submitit ignores SIGTERM, and so short a run would finish before Slurm's SIGKILL.
        slurm("scontrol", "suspend", job)
        slurm("scancel", job)
        wait_for(lambda: not slurm("squeue", "--noheader"))
        # Submitit learns of a job's end from Slurm's accounting, which is not set up here.
        first.kill()
    assert 3 <= stored(out) < BLOCKS
    done = (fracx.open_run(out)["solution/status"] != "pending").sum()
    kept = {path: path.stat().st_mtime_ns for path in out.glob("data.zarr/solution/status/c/*")}
    assert done == len(kept) * BLOCK_SIZE
    subprocess.run(command, check=True, timeout=PATIENCE)
    assert files(out / "data.zarr") == local
    assert kept == {path: path.stat().st_mtime_ns for path in kept}
