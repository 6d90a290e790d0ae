"""What arguments, presets and the user's conf/ folder mean."""

from pathlib import Path

import pytest
from cli_support import DECAY, command, config, configs, succeed, write
from hydra.core.override_parser.overrides_parser import OverridesParser
from hypothesis import given, settings
from hypothesis import strategies as st

import fracx
from fracx._cli.hydra_app import compose_experiment
from fracx._config.overrides import Override, parse
from fracx._contracts.registry import DEFAULT_ANALYSIS, DEFAULT_SOLVER
from fracx._grid.times import DEFAULT_SAMPLES, DEFAULT_T_END

PRESET = """\
# Cycles without anti-predator behaviour
model:
  name: karthikeyan2023
  params: {μ: 0, theta: "range(0,0.3,0.1)"}
order: {u: 0.8, v: 0.7}
t_eval: [1, 2]
solver: {name: grunwald, step: 2^-4, start: power}
analysis:
  equilibria:
  continuation: {param: mu, span: [0, 0.1]}
"""


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write("conf/experiment/my/cycle.yaml", PRESET)


def test_defaults_are_those_of_the_api():
    keys = config("")
    assert (keys["model"]["name"], keys["order"]) == ("karthikeyan2023", 0.9)
    assert (keys["t_end"], keys["samples"]) == (DEFAULT_T_END, DEFAULT_SAMPLES) == (500, 2001)
    assert (keys["solver"]["name"], *keys["analysis"]) == (DEFAULT_SOLVER, DEFAULT_ANALYSIS)
    assert (keys["keep_solution"], keys["report"], keys["overwrite"]) == (True, True, False)
    assert not Path("runs").exists()


@pytest.mark.parametrize("typed", ["0.015625", "1.5625e-2", "1/64", "2^-6", "2**−6"])
def test_spellings_of_a_number(typed):
    assert config(f"solver.step={typed} solver=pece")["solver"] == {"name": "pece", "step": 1 / 64}


def test_preset_and_overrides():
    keys = config("experiment=my/cycle model.params.δ=0.7 +model.initial.u=2 order.v=0.5,0.6 -m")
    assert keys["model"]["params"]["theta"] == [0, 0.1, 0.2]
    assert (keys["model"]["params"]["mu"], keys["model"]["params"]["delta"]) == (0, 0.7)
    assert keys["model"]["initial"] == {"u": 2, "v": 4}
    assert keys["order"] == {"u": 0.8, "v": [0.5, 0.6]}
    assert keys["solver"] == {"name": "grunwald", "step": 1 / 16, "start": "power"}
    assert keys["analysis"]["continuation"]["span"] == [0, 0.1]


def test_a_choice_drops_only_what_it_replaces():
    keys = config("experiment=my/cycle solver=pece analysis=continuation order=0.5 t_end=3")
    assert keys["solver"] == {"name": "pece", "step": 1 / 64}
    assert list(keys["analysis"]) == ["continuation"]
    assert keys["analysis"]["continuation"]["param"] == "mu"
    assert (keys["order"], keys["t_end"], "t_eval" in keys) == (0.5, 3, False)
    keys = config("experiment=my/cycle model=sir solver=grunwald ~solver.start order=1 analysis=[]")
    assert keys["model"]["params"]["mu"] == 0.02
    assert keys["solver"] == {"name": "grunwald", "step": 1 / 16, "start": "shift"}


def test_one_states_order_leaves_the_others():
    assert config("order.u=0.5")["order"] == {"u": 0.5, "v": 0.9}
    assert config("order.u=0.5 order=0.7")["order"] == {"u": 0.5, "v": 0.7}
    assert config("order={u:0.95,v:0.8}")["order"] == {"u": 0.95, "v": 0.8}


def test_formulas_can_be_changed():
    model = config("'model.equations.u=max(alpha, r)*u - eaten*v' model.params.r=2")["model"]
    assert model["equations"]["u"] == "max(alpha, r)*u - eaten*v"
    assert (model["params"]["r"], list(model["equations"])) == (2, ["u", "v"])


def test_an_option_that_is_needed_shows_as_missing():
    options = config("analysis=continuation analysis.continuation.param=mu")["analysis"]
    assert (options["continuation"]["param"], options["continuation"]["span"]) == ("mu", "???")


def test_an_option_goes_to_the_plugins_that_have_it():
    runs = configs("-m solver=pece,collocation,none solver.step=1/32,1/64 order=0.8,0.9")
    solvers = [
        keys["solver"] and (keys["solver"]["name"], keys["solver"].get("step")) for keys in runs
    ]
    assert solvers == [("pece", 1 / 32), ("pece", 1 / 64), ("collocation", None), None]
    assert all(keys["order"] == [0.8, 0.9] for keys in runs)
    first, second = configs("-m analysis=equilibria,attractor analysis.attractor.tail=0.5")
    assert (list(first["analysis"]), second["analysis"]["attractor"]["tail"]) == (
        ["equilibria"],
        0.5,
    )


def test_forms_of_a_sweep():
    assert config("-m order=range(0.8,0.86,0.02),1")["order"] == [0.8, 0.82, 0.84, 1]
    assert config("-m order=choice(0.5,1/4) t_eval=range(1,4)")["t_eval"] == [1, 2, 3]
    assert [keys["t_end"] for keys in configs("-m t_end=range(0.1,0.4,0.1)")] == [0.1, 0.2, 0.3]
    chosen = configs("-m model=glob(*2023,exclude=k*)")
    assert [keys["model"]["name"] for keys in chosen] == ["rayungsari2023"]
    assert len(configs("-m order={u:1,v:0.5},{u:0.5,v:1}")) == 2


def test_a_sweep_over_presets():
    write("conf/experiment/my/plain.yaml", "solver: collocation\n")
    first, second = configs("-m experiment=glob(my/*) solver.step=1/8")
    assert (first["solver"]["step"], second["solver"]["name"]) == (1 / 8, "collocation")
    assert "Add -m" in command("run experiment=glob(my/*)").err


def test_long_lists():
    times = [number / 7 for number in range(1, 500)]
    write("conf/experiment/long.yaml", f"t_eval: {times}\nout: ${{order}}\n")
    assert config("experiment=long")["t_eval"] == times


def test_a_preset_in_hydras_own_style(monkeypatch):
    monkeypatch.setenv("SECRET", "hunter2")
    write("conf/model/mine.yaml", DECAY + "description: ${oc.env:SECRET} ${")
    write(
        "conf/experiment/usual.yaml",
        "# @package _global_\ndefaults:\n  - override /model: mine\n  - override /solver: euler\n"
        "solver: {step: 0.5}\nout: runs/${model.name}-${order}\n"
        "hydra:\n  mode: MULTIRUN\n  sweeper:\n    params: {t_end: '1,2'}\n",
    )
    first, second = configs("experiment=usual order=0.5")
    assert first["model"]["description"] == "${oc.env:SECRET} ${"
    assert (first["solver"], first["out"]) == ({"name": "euler", "step": 0.5}, "runs/mine-0.5")
    assert (first["t_end"], second["t_end"]) == (1, 2)
    assert "hunter2" not in succeed("run model=mine --cfg all --resolve").out + succeed("list").out


def test_the_users_own_options():
    write("conf/solver/fine.yaml", "name: pece\nstep: 1/256\n")
    write("conf/analysis/mine.yaml", "attractor: {tail: 0.1}\nequilibria:\n")
    write("conf/config.yaml", "database: of another project\n")
    write("elsewhere/model/gas.yml", "equations: {NO: -NO}\ninitial: {NO: 1}\n")
    write("elsewhere/base.yaml", "model: {name: gas, initial: {NO: 010}}\n")
    keys = config("--config-dir elsewhere --config-name base solver=fine analysis=mine")
    assert keys["solver"] == {"name": "pece", "step": 1 / 256}
    assert (keys["analysis"]["attractor"]["tail"], len(keys["analysis"])) == (0.1, 2)
    assert keys["model"]["initial"] == {"NO": 10}
    assert config("")["order"] == 0.9


def test_a_preset_saved_on_windows():
    clean = config("experiment=my/cycle")
    Path("conf/experiment/win.yaml").write_bytes(PRESET.replace("\n", "\r\n").encode("utf-16"))
    assert config("experiment=win") == clean


@pytest.mark.parametrize("name", ["my model.yaml", "modèle (2), Bob's.yaml", "[draft]=β.yml"])
def test_awkward_paths(name):
    write(name, DECAY)
    assert config(f'"model={name}"')["model"]["name"] == Path(name).stem


def test_compose_experiment():
    experiment = compose_experiment(["experiment=my/cycle", "solver.step=1/8"])
    assert (experiment.shape, experiment.solver.step) == ((3,), 1 / 8)


def test_list_shows_options_and_presets():
    listed = succeed("list").out
    for text in ("lotka_volterra", "theta=0.3", "step=0.015625", "span (needed)", "Cycles without"):
        assert text in listed
    assert "pece" not in succeed("list models").out


def test_help_and_version():
    assert "reproduce" in command("--help").out
    assert "model.params.NAME" in command("run --help").out
    assert command("--version").out == f"fracx {fracx.__version__}\n"
    assert "joblib" in succeed("run --hydra-help").out


VALUES = st.recursive(
    st.none() | st.booleans() | st.floats(-1e9, 1e9) | st.text("a1 ,'\"\\[]{}:=é", max_size=6),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.sampled_from("uv"), inner),
    max_leaves=5,
)


@settings(derandomize=True, database=None, deadline=None)
@given(VALUES)
def test_a_written_override_reads_the_same_here_and_in_hydra(value):
    text = str(Override("solver.option", (value,)))
    assert parse(text).value == value
    assert OverridesParser.create().parse_override(text).value() == value
