"""A third party's plugins: the example, broken ones, rivals, and the types of their options."""

import enum
import shutil
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

import numpy as np
import pytest
from cli_support import DECAY, process, python, stored, write
from scipy.special import erfcx

import fracx
from fracx._contracts.fields import options_of
from fracx._contracts.options import plain

SOLVER = """\
import fracx

class Mine(fracx.Solver):
    name = "{}"

@fracx.hookimpl
def fracx_solvers():
    return [Mine]
"""


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def install(package, source):
    write(f"site/{package}.py", source)
    write(f"site/{package}-1.dist-info/METADATA", f"Name: {package}\nVersion: 1\n")
    write(f"site/{package}-1.dist-info/entry_points.txt", f"[fracx]\n{package} = {package}\n")


def test_the_example(tmp_path, monkeypatch):
    shutil.copytree(Path(__file__).parents[2] / "plugins" / "example", "source")
    (site := tmp_path / "site").mkdir()
    with monkeypatch.context() as inside:
        # These two steps of setuptools make an installation, and need no network.
        inside.chdir("source")
        steps = ["egg_info", "--egg-base", str(site), "build_py", "--build-lib", str(site)]
        built = python("-c", "import setuptools; setuptools.setup()", *steps)
    assert built.status == 0, built.err
    listed = process("list", PYTHONPATH=site).out
    assert listed.count("[fracx-example]") == 4
    write("decay.yaml", DECAY)
    done = process(
        "run -m model=allee,decay.yaml solver=rectangle solver.step=1/256 order=0.5 t_end=1 "
        "samples=5 analysis=peak analysis.peak.after=0.25 out=run",
        PYTHONPATH=site,
    )
    assert (done.status, "Largest values" in done.out) == (0, True), done.err
    peak = stored("run/model=decay", "peak")
    np.testing.assert_allclose([peak["height"], peak["t_peak"]], [[erfcx(0.5)], [0.25]], atol=2e-3)
    assert stored("run/model=allee", "peak")["t_peak"] == 1
    assert list(Path("run/model=allee/figures").glob("*peaks.png"))


def test_broken_plugins_are_named_and_the_rest_work():
    broken = {
        "missing": "import no_such_module",
        "exits": "raise SystemExit(3)",
        "raises": SOLVER.replace("return [Mine]", "1/0"),
        "junk": SOLVER.format("junk").replace("[Mine]", "[Mine()]"),
        "argument": SOLVER.format("argument").replace("solvers()", "solvers(what)"),
        "misspelt": SOLVER.replace("fracx_solvers", "fracx_solver"),
    }
    for package, source in {**broken, "sound": SOLVER.format("sound")}.items():
        install(package, source)
    done = process("list solvers", PYTHONPATH="site")
    assert (done.status, "pece" in done.out, "[sound]" in done.out) == (0, True, True)
    warned = sorted(line.split()[:4] for line in done.err.splitlines())
    assert warned == [["Warning:", "The", "plugin", package] for package in sorted(broken)]


def test_a_plugin_with_no_docstring_is_listed_by_its_package():
    decorated = "from dataclasses import dataclass\n@dataclass\nclass Mine"
    install("quiet", SOLVER.format("quiet").replace("class Mine", decorated))
    lines = process("list solvers", PYTHONPATH="site").out.splitlines()
    assert ["quiet", "[quiet]"] in [line.split() for line in lines]


def test_two_plugins_with_one_name():
    install("one", SOLVER.format("twin"))
    install("other", SOLVER.format("twin"))
    done = process("run solver=twin", PYTHONPATH="site")
    assert done.status == 2
    assert all(word in done.err for word in ("'twin'", "one", "other"))


def test_an_installed_plugin_wins_over_a_built_in_but_not_inside_analyses():
    constant = """\
    def solve(self, member):
        return fracx.plugin.Solution([member.initial for _ in member.times])

"""
    source = SOLVER.format("collocation").replace("@fracx", constant + "@fracx")
    install("rival", "import fracx.plugin\n" + source)
    write("decay.yaml", DECAY)
    arguments = "model=decay.yaml order=1 t_end=1 analysis=accuracy out=run report=false"
    done = process(f"run {arguments}", PYTHONPATH="site")
    assert done.status == 0, done.err
    assert "The solver 'collocation' of rival is used in place of the built-in" in done.err
    assert (stored("run", "solution")["trajectory"] == 1).all()
    np.testing.assert_allclose(stored("run", "accuracy")["error"], 1 - np.exp(-1))


class Side(enum.Enum):
    LEFT = 1


@dataclass(frozen=True)
class Typed(fracx.Analysis):
    name = "typed"
    count: int = 1
    level: str | float = "auto"
    mode: Literal["a", "b"] = "a"
    span: tuple[float, float] | None = None
    names: tuple[str, ...] = ()
    file: Path | None = None
    side: Side = Side.LEFT


def test_options_are_read_by_their_types_and_can_be_recorded():
    given = {"count": "2^3", "level": "1/4", "span": ["1/2", 1], "names": "u", "file": "a.csv"}
    analysis = fracx.get_analysis(Typed, **given, side="LEFT")
    assert analysis == Typed(8, 0.25, "a", (0.5, 1.0), ("u",), Path("a.csv"), Side.LEFT)
    assert fracx.get_analysis(Typed, **plain(options_of(analysis))) == analysis


@pytest.mark.parametrize(
    ("option", "value"),
    [("count", 1.5), ("mode", "c"), ("span", [1]), ("side", "UP"), ("cuont", 1)],
)
def test_an_option_of_the_wrong_type(option, value):
    with pytest.raises(fracx.InputError, match=f"^analysis.typed.{option}: "):
        fracx.get_analysis(Typed, **{option: value})
