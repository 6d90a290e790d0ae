"""Bad input gets one message with the place and the mend, and nothing is written."""

import os
import shlex

import pytest
from cli_support import DECAY, command, write

import fracx

FILES = {
    "name.yaml": DECAY.replace("-k*x", "-kk*x"),
    "log.yaml": "equations: {x: log(x)}\ninitial: {x: 0}\n",
    "conf/experiment/typo.yaml": "t_ned: 3\n",
    "conf/experiment/twice.yaml": "order: 0.5\norder: 0.6\n",
    "conf/experiment/broken.yaml": "order: [0.5\n",
}

LINES = {
    "model=name.yaml": "name.yaml, equation x: unknown name 'kk'",
    "model=log.yaml": "model.initial: the equation of x is -inf",
    "model=lorentz": "Did you mean 'lorenz'",
    "model=none.yaml": "there is no file 'none.yaml'",
    "name.yaml": "model=name.yaml",
    "model=log": "Did you mean 'log.yaml'",
    "model=log.yml": "Did you mean 'log.yaml'",
    "--t-end=5": "write t_end=5",
    "--order 0.5": "write order=…",
    "order=0.8:0.1:1": "range(start,stop,step)",
    "-m order=linspace(0.8,1,3)": "range(start,stop,step)",
    "experiment=karthikeyan2023/fig4": "Did you mean 'karthikeyan2023/fig04'",
    "t_ned=3": "Did you mean 't_end'",
    "+theta=0.3": "Did you mean 'model.params.theta'",
    "solver=pece step=0.1": "Did you mean 'solver.step'",
    "model.theta=0.3": "Did you mean 'model.params.theta'",
    "model.params.thta=0.3": "Did you mean 'theta'",
    "model.domain=real model.params.thta=0.3": "Did you mean 'theta'",
    "model.params.mu=nan": "model.params.mu: 'nan'",
    "model.params.mu=9^9^9": "model.params.mu: this exponent",
    "model.initial.u=-1": "model.initial.u: -1 is outside the domain",
    "solver=pecee": "Did you mean 'pece'",
    "solver=pece solver.stp=1": "Did you mean 'step'",
    "solver=pece solver.step=0": "solver.step: 0 is not positive",
    "solver=pece solver.start=power": "Solvers that have it: grunwald",
    "solver=none solver.step=1": "solver is none",
    "analysis=equilibra": "Did you mean 'equilibria'",
    "analysis=continuation": "analysis.continuation.param",
    "analysis.attractor.tail=0.5": "'analysis=[equilibria,attractor]'",
    "analysis=attractor analysis.tail=0.5": "analysis.attractor.tail",
    "t_end=-1": "t_end: -1 is not positive",
    "t_end=": "t_end: the value is missing",
    "t_end=range(1,4)": "Add -m",
    "order=0": "order: 0 is outside (0, 2)",
    "order=2.5": "{x: v, v: f}",
    "order=0.8,0.9": "Add -m",
    "order=[0.8": "']' is missing",
    "order={u:0.8}": "state 'v' has no order",
    "order={u:0.8,u:0.9}": "'u' is given twice",
    "order=u:0.95 order=v:0.8": "Put quotes around",
    "model=lorenz order=[0.8,0.9] order.x=1": "sweeps all states together",
    "report=maybe": "Write true or false",
    "out=name.yaml": "is a file",
    "out=${nothing}": "out: Interpolation key 'nothing'",
    "experiment=tipo": "Did you mean 'typo'",
    "experiment=typo": "experiment=typo: unknown key 't_ned'. Did you mean 't_end'",
    "experiment=twice": "twice.yaml, line 2: 'order' is given twice",
    "experiment=broken": "broken.yaml, line 2",
    "--config-dir nowhere": "no folder 'nowhere'",
    "--config-name nothing": "no config 'nothing'",
    "--nothing": "fracx run --help",
    "hydra/launcher=nothing": "joblib",
    "-m solver=pece,rk4 out=runs/a": "in the run solver=rk4; no run was started",
    "-m solver=pece,euler solver.stp=1": "Did you mean 'step'",
    "-m model=sir,chen model.params.beta=1": "not a param of chen",
    "-m order=0.9,0.9": "listed twice",
    "-m hydra/sweeper=basic order=0.9,2.2": "order: 2.2",
    "-m t_end=range(1,2,1e-12)": "1,000,000,000,000 runs",
    "-m model.params.mu=range(0,1,1e-6) model.initial.u=range(0,1,1e-6)": "is too large",
}


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, text in FILES.items():
        write(name, text)
    before = sorted(os.walk("."))
    yield
    assert sorted(os.walk(".")) == before


@pytest.mark.parametrize("line", LINES)
def test_run(line):
    done = command(shlex.join(["run", *line.split()]))
    assert (done.status, done.out, done.err.count("Error")) == (2, "", 1)
    assert LINES[line] in done.err


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("rnu", "Did you mean 'run'"),
        ("order=0.9", "fracx run order=0.9"),
        ("list model", "Did you mean 'models'"),
        ("show", "RUN"),
        ("show nowhere", "no fracx run"),
        ("report conf", "no fracx run"),
        ("compare a b --states x", "x=u,y=v"),
    ],
)
def test_other_commands(line, words):
    done = command(line)
    assert (done.status, words in done.err) == (2, True)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"order": None}, "order: it is needed"),
        ({"order": float("nan")}, "order: nan"),
        ({"order": True}, "order: True"),
        ({"order": [0.5, 2.5]}, "order: 2.5"),
        ({"t_end": 0}, "t_end: 0"),
        ({"t_eval": [2, 1]}, "must increase"),
        ({"params": {"thta": 1}}, "Did you mean 'theta'"),
        ({"params": {"mu": float("inf")}}, "model.params.mu"),
        ({"initial": [1, 2]}, "not a mapping"),
        ({"initial": {"u": [1, -1]}}, "outside the domain"),
        ({"solver": "pecee"}, "Did you mean 'pece'"),
        ({"analysis": "equilibria"}, "Did you mean 'analyses'"),
    ],
)
def test_api(keys, words):
    with pytest.raises(fracx.InputError, match=words):
        fracx.run("karthikeyan2023", **{"order": 0.9, "out": "runs/a", **keys})
