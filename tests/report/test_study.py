"""A whole study in one command: `analysis=all`, and the report in LaTeX."""

import ast
import json
import re
import shutil
import subprocess
from dataclasses import dataclass
from pathlib import Path

import pytest
from cli_support import command, config, succeed, write

import fracx
import fracx.plugin
import fracx_plugins
from fracx._contracts import registry
from fracx._report.references import references_of
from fracx._summary.tables import latex_text

AWKWARD = """\
name: "50% of R&D_1 #2"
description: "β ≤ 1, {x} ~ $y$ \\\\input{nothing}"
equations:
  x_1: growth_rate*x_1*(1 - x_1/2.5e3)^2 - if(x_1 > 1 and t < 3, abs(y)/(1 + y^2), floor(t/9))
  y: -gamma(1 + order)*y + sqrt(1 + x_1)*exp(-eaten)
define: {eaten: "min(x_1, 1/(1 + y))"}
params: {growth_rate: 0.1}
initial: {x_1: 2, y: 1}
labels: {y: "prédateur_2 (10⁶ per km²)"}
"""


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@dataclass(frozen=True)
class Plain(fracx.Analysis):
    """Say a little.

    References
    ----------
    .. [1] A first source,
       on two lines.
    .. [2] A second.

    Examples
    --------
    None.
    """

    name = "plain"
    word: str = "hello"

    def analyse(self, member):
        return {}

    @classmethod
    def summary(cls, results):
        yield f"It says {results.options['word']}."


@dataclass(frozen=True, kw_only=True)
class Needy(Plain):
    name = "needy"
    thing: float = fracx.plugin.option()


class Choosy(Plain):
    name = "choosy"

    def prepare(self, experiment):
        raise fracx.InputError("analysis.choosy: the model has too few states.")


class Watcher(Plain):
    name, needs_solution = "watcher", True


@pytest.fixture
def few(monkeypatch):
    """Install only the analyses above."""
    installed = registry.installed
    ours = {kind.name: registry.Entry(kind, "mine") for kind in (Plain, Needy, Choosy, Watcher)}
    monkeypatch.setattr(registry, "installed", lambda k: ours if k == "analysis" else installed(k))


def left_out(run):
    return json.loads(run.attrs["left_out"])


def test_all_runs_what_applies_and_says_why_the_rest_does_not(few):
    run = fracx.run("sir", order=0.9, solver=None, analyses="all")
    assert list(run.children) == ["plain"]
    assert left_out(run) == {
        "needy": "It needs analysis.needy.thing.",
        "choosy": "The model has too few states.",
        "watcher": "It needs a solution, and solver is none. Leave out solver=none.",
    }
    run = fracx.run("sir", order=1.5, solver=None, analyses=["all", Beyond()])
    assert left_out(run)["plain"].startswith("It cannot take an order above 1")


@fracx.plugin.handles("order_above_one")
class Beyond(Plain):
    name = "beyond"


def test_an_analysis_that_is_named_beside_all_is_not_left_out(few):
    assert config("analysis=all analysis.needy.thing=2")["analysis"]["needy"]["thing"] == 2
    done = command("run model=sir analysis=[all,choosy] out=run")
    assert (done.status, "too few states" in done.err) == (2, True)
    out = succeed("run model=sir t_end=1 analysis=all analysis.plain.word=hi out=run").out
    assert "It says hi." in out and "needy: It needs analysis.needy.thing." in out
    assert "needy: It needs" in succeed("show run").out
    page = Path("run/report.html").read_text("utf-8")
    assert re.findall(r'<section id="(\w+)"', page)[:3] == ["equations", "digest", "findings"]
    assert "A first source, on two lines. (plain)" in Path("run/report.tex").read_text("utf-8")


def test_references_are_read_from_a_class_itself():
    assert references_of(Plain) == ["A first source, on two lines.", "A second."]
    assert references_of(Watcher) == []


def test_no_report_holds_a_path(tmp_path):
    write("counts.csv", "t,x\n0,1\n1,0.6\n2,0.37\n3,0.22\n")
    model = write(tmp_path / "decay.yaml", "equations: {x: -k*x}\nparams: {k: 1}\ninitial: {x: 1}")
    fit = f"analysis=fit analysis.fit.data={tmp_path / 'counts.csv'} analysis.fit.free=k"
    succeed(f"run model={model} order=1 t_end=3 {fit} out={tmp_path / 'a'}")
    succeed(f"run model={model} t_end=3 analysis=[] report=false out={tmp_path / 'b'}")
    succeed(f"compare {tmp_path / 'a'} {tmp_path / 'b'} --out {tmp_path / 'c'}")
    files = [*tmp_path.glob("[ac]/report.*"), *tmp_path.glob("[ac]/tables/*")]
    assert len(files) > 3
    assert [file.name for file in files if tmp_path.name in file.read_text("utf-8")] == []


def test_a_users_own_fragment_is_kept():
    succeed("run model=sir solver=none report=false out=run")
    write("run/report.tex", "mine")
    succeed("report run")
    assert Path("run/report.tex").read_text() == "mine"
    assert "report.tex of yours is kept" in Path("run/report.html").read_text("utf-8")


def compile_latex(body):
    if not shutil.which("pdflatex"):
        pytest.skip("pdflatex is not installed")
    start = r"\documentclass{article}\usepackage{graphicx}\newcommand{\fracxrun}{run}"
    write("paper.tex", rf"{start}\begin{{document}}{body}\end{{document}}")
    arguments = ["pdflatex", "-interaction=nonstopmode", "paper.tex"]
    done = subprocess.run(arguments, capture_output=True, check=False)
    assert done.returncode == 0, re.findall("^!.*", done.stdout.decode(errors="replace"), re.M)


def test_the_fragment_has_the_equations_and_compiles():
    write("awkward.yaml", AWKWARD)
    succeed("run model=awkward.yaml t_end=2 analysis=accuracy out=run")
    text = Path("run/report.tex").read_text("utf-8")
    assert r"\frac{| y| }{1+{y}^{2}}" in text and r"\fracxrun/figures/time_series.pdf" in text
    compile_latex(r"\input{run/report}")


def test_pdflatex_knows_every_character_that_a_summary_may_have():

    characters = set()
    for file in Path(fracx_plugins.__file__).parent.glob("analyses/**/*.py"):
        tree = ast.parse(file.read_text("utf-8"))
        notes = {id(node.value) for node in ast.walk(tree) if isinstance(node, ast.Expr)}
        texts = (n for n in ast.walk(tree) if isinstance(n, ast.Constant) and id(n) not in notes)
        if "_tables" not in file.parts:  # those are read from a user's files
            characters.update(*(node.value for node in texts if isinstance(node.value, str)))
    compile_latex(latex_text(" x".join(sorted(characters))))
