"""`fracx run` from start to stored: sweeps, launchers, repeats and failures."""

import os
import re
import shlex
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from cli_support import DECAY, QUICK, command, process, python, stored, succeed, write
from scipy.special import erfcx

import fracx


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write("decay.yaml", DECAY)


def assert_decays(folder, k=1):
    """D^(1/2) x = −k·x has the solution erfcx(k·√t)."""
    end = stored(folder)["trajectory"].sel(time=1, state="x")
    np.testing.assert_allclose(end, erfcx(k), atol=3e-3)


def test_the_main_job():
    done = succeed(
        "run -m solver=pece solver.step=1/64 order=0.87,0.9,0.99 t_end=5 report=false "
        "'model.params.theta=range(0,0.9,0.1)' out=runs/first"
    )
    assert "runs/first" in done.out
    assert "equilibria" in done.out
    assert sorted(path.name for path in Path("runs/first").glob("[!.]*")) == [
        "data.zarr",
        "run.yaml",
    ]
    member = stored("runs/first", "equilibria").sel(order=0.9, theta=0.3)
    # Karthikeyan, Ramesh and Sambath's coexistence, recomputed from their equations.
    assert member["critical_order"].max() == pytest.approx(0.879596275, abs=1e-8)
    assert stored("runs/first")["trajectory"].dims == ("order", "theta", "time", "state")
    assert done.out.endswith(succeed("show runs/first").out)


def test_each_run_gets_a_new_folder_with_its_report():
    succeed(f"run {QUICK} model=decay.yaml order=0.5 report=true")
    succeed(f"run {QUICK} model=decay.yaml order=0.5 model.params.k=2")
    first, second = sorted(Path("runs").iterdir(), key=lambda run: not (run / "figures").exists())
    assert_decays(first)
    assert_decays(second, k=2)
    assert sorted(os.listdir()) == ["decay.yaml", "runs"]
    assert (first / "report.html").exists()
    assert "report.html" in succeed(f"report {second}").out
    assert "model.params.k" in succeed(f"compare {first} {second} --out both --states x=y").out


@pytest.mark.parametrize("launcher", ["basic", "joblib", "submitit_local"])
def test_launchers(launcher):
    write("conf/model/other.yaml", DECAY.replace("-k*x", "-2*k*x"))
    swept = "model=decay.yaml,other order=0.5 model.params.k=0.5,1 'out=my runs/é'"
    line = f"run -m {QUICK} {swept} hydra/launcher={launcher}"
    done = command(line) if launcher == "basic" else process(line, LOKY_MAX_CPU_COUNT=2)
    assert done.status == 0, done.err
    assert done.out.index("model=decay") < done.out.index("model=other") < done.out.index("2 of 2")
    assert_decays("my runs/é/model=decay", k=[0.5, 1])
    assert_decays("my runs/é/model=other", k=[1, 2])


ODD_NAMES = ["${x}", "a ${b"] + ["c\\${x}\\"] * (os.name == "posix")


@pytest.mark.parametrize("name", ODD_NAMES)
def test_a_folder_whose_name_looks_like_an_interpolation(name, monkeypatch):
    write(f"{name}/decay.yaml", DECAY)
    write(f"{name}/conf/model/other.yaml", DECAY.replace("-k*x", "-2*k*x"))
    line = f"run {QUICK} order=0.5"
    succeed(f"{line} 'model={name}/decay.yaml' 'out={name}/file'")
    succeed(f"{line} -m -cd '{name}/conf' model=other 'out={name}/group'")
    succeed(f"run -m -cd '{name}/file' -cn run 'out={name}/again' report=false")
    monkeypatch.chdir(name)
    succeed(f"{line} -m model=decay.yaml,other out=swept")
    succeed(f"{line} -m model=other hydra/sweeper=basic 'out=${{hydra:runtime.cwd}}/stock'")
    succeed(f"{line} model=other out=single")
    for folder in ("file", "again", "swept/model=decay"):
        assert_decays(folder)
    for folder in ("group", "swept/model=other", "stock/0", "single"):
        assert_decays(folder, k=2)
    assert sorted(os.listdir("..")) == sorted([name, "decay.yaml"])


@pytest.mark.parametrize("launcher", ["joblib", "submitit_local"])
def test_launchers_in_a_folder_whose_name_looks_like_an_interpolation(launcher, monkeypatch):
    monkeypatch.chdir(write("${x}/decay.yaml", DECAY).parent)
    line = rf"run -m {QUICK} 'model={Path.cwd()}/decay.yaml' order=0.5 'out=\${{y}}'"
    done = process(f"{line} hydra/launcher={launcher}", LOKY_MAX_CPU_COUNT=2)
    assert done.status == 0, done.err
    assert_decays("${y}")
    assert Path("${y}/.submitit").is_dir() == (launcher == "submitit_local")


def test_hydras_own_sweeper_makes_a_run_of_each_member():
    swept = "model=decay.yaml order={x:1/2} 'model.params.k=range(0.1,0.4,0.1)' solver.step=2^-7"
    succeed(f"run -m {QUICK} {swept} hydra/sweeper=basic out=stock")
    for number, k in enumerate([0.1, 0.2, 0.3]):
        assert_decays(f"stock/{number}", k)
    assert "k: 0.3}" in Path("stock/2/run.yaml").read_text()


def test_a_run_repeats_without_its_models_file():
    text = r"${oc.env:HOME} \${x} \\${y} ??? ${ 1e3"
    write(
        "gas.yaml",
        f"name: '1e3'\ndescription: '{text}'\nequations: {{NO: -λ*NO, on: NO - on}}\n"
        "params: {λ: 1/3}\ninitial: {NO: 1, on: 0}\ndomain: {NO: [0, inf]}\n",
    )
    succeed(
        f"run -m {QUICK} model=gas.yaml order.NO=0.5,0.75 'model.params.λ=range(1/3,1,1/3)' "
        "solver.step=1/48 t_eval=[0.1,1] analysis=equilibria out=first"
    )
    os.remove("gas.yaml")
    succeed("run --config-dir first --config-name run out=again report=false")
    xr.testing.assert_identical(fracx.open_run("first").load(), fracx.open_run("again").load())
    assert Path("first/run.yaml").read_text() == Path("again/run.yaml").read_text()
    succeed("run -cd first -cn run model.params.lambda=1 order=0.5 out=other report=false")
    assert stored("other")["trajectory"].sel(time=1, state="NO") == pytest.approx(
        erfcx(1), abs=3e-3
    )
    assert command("run -cd first -cn run model.params.lamda=1").status == 2
    assert "--config-name run" in command("run --config-dir first out=new").err


def test_a_function_models_run_says_that_it_cannot_be_repeated():
    model = fracx.Model.from_function(lambda t, y: -y, initial={"x": 1})
    fracx.run(model, order=1, t_end=1, solver="pece", analyses=[], out="first", report=False)
    done = command("run --config-dir first --config-name run out=again")
    assert (done.status, "from Python" in done.err) == (2, True)


def test_members_that_blow_up():
    write("blow.yaml", DECAY.replace("-k*x", "k*x^2"))
    line = f"run {QUICK} model=blow.yaml order=1 t_end=2"
    done = succeed(f"{line} model.params.k=[-1,1] out=some")
    assert "diverged" in done.out
    solution = stored("some").isel(time=-1, state=0)
    assert solution["status"].values.tolist() == ["ok", "diverged"]
    np.testing.assert_allclose(solution["trajectory"], [1 / 3, np.nan], atol=1e-4)
    done = command(f"{line} out=all")
    assert (done.status, done.err.splitlines()[-1]) == (1, "Error: No member could be solved.")
    done = command(f"{line} -m model=blow.yaml,decay.yaml out=both")
    assert (done.status, "1 of 2 runs are done" in done.out) == (1, True)


def test_an_interrupted_run_says_how_to_resume():
    line = f"run {QUICK} model=decay.yaml 'model.params.k=range(0,1,0.001)' solver.step=1e-7"
    arguments = [sys.executable, "-m", "fracx", *shlex.split(line)]
    with subprocess.Popen(arguments, stderr=subprocess.PIPE, text=True) as running:
        while running.poll() is None and not list(Path().glob("runs/*/run.yaml")):
            time.sleep(0.05)
        running.send_signal(signal.SIGINT)
        said = running.communicate()[1]
    assert (running.returncode, "Traceback" in said) == (1, False)
    assert "pending" in stored(re.search(r"add out=(\S+)", said)[1])["status"].values


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs a device that is always full")
def test_output_that_cannot_be_written():
    reader, closed = os.pipe()
    os.close(reader)
    for output, words in ((closed, "closed"), (os.open("/dev/full", os.O_WRONLY), "No space")):
        arguments = [sys.executable, "-m", "fracx", "list"]
        done = subprocess.run(arguments, stdout=output, stderr=subprocess.PIPE, text=True)
        os.close(output)
        assert (done.returncode, words in done.stderr, done.stderr.count("\n")) == (1, True, 1)


def test_list_and_help_import_little_and_compile_nothing():
    script = (
        "import sys; from fracx._cli.main import main\n"
        "for line in (['--help'], ['run', '--help'], ['list']): assert main(line) == 0\n"
        "heavy = 'numba llvmlite sympy scipy xarray pandas matplotlib hydra'.split()\n"
        "print([name for name in heavy if name in sys.modules])"
    )
    assert python("-c", script, FRACX_CACHE="cache").out.endswith("\n[]\n")
    assert not Path("cache").exists()
