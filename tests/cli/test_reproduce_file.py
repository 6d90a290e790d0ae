"""`fracx reproduce FILE`. The expected values are worked out by hand."""

import csv
import math
import os
import re
from pathlib import Path

import pytest
from cli_support import command, succeed, write

from fracx import InputError
from fracx._contracts import registry
from fracx._reproduce.cases import Case
from fracx._reproduce.files import read_claims
from fracx._reproduce.rehearsal import _WORDS
from fracx._reproduce.runs import Runs
from fracx._reproduce.statements import holds
from fracx._reproduce.verdicts import judge

HOW_TO = (Path(__file__).parents[2] / "docs" / "claims.md").read_text(encoding="utf-8")
EXAMPLE, COMMAND = re.findall(r"^```\w+\n(.*?)^```", HOW_TO, re.MULTILINE | re.DOTALL)
HEAD = EXAMPLE.partition("runs:")[0]


@pytest.fixture(autouse=True)
def elsewhere(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def judged(run, *claims, head=HEAD, file="paper.yaml"):
    listed = "".join(f"- {{claim: c, run: a, {claim}}}\n" for claim in claims)
    paper = read_claims(str(write(file, f"{head}\nruns:\n  a: {{{run}}}\nclaims:\n{listed}")))
    runs = Runs(paper.name, paper.jobs)
    return [judge(paper, claim, runs) for claim in paper.claims]


def verdicts(*arguments, **keys):
    return [claim.verdict for claim in judged(*arguments, **keys)]


def test_the_how_to(tmp_path):
    """At (1, 3/2) the trace is 1/8 and the determinant 3/16. The trace is 0 at K = 3."""
    file = write(tmp_path / "my_paper.yaml", EXAMPLE)
    line = COMMAND.removeprefix("fracx ").replace("my_paper.yaml", str(file))
    assert "2 runs and 3 claims (agrees: 2, differs: 1" in succeed(line).out
    out = tmp_path / "runs" / "my_paper"
    with (out / "claims.csv").open(encoding="utf-8", newline="") as stream:
        rows = list(csv.DictReader(stream))
    assert [row["verdict"] for row in rows] == ["agrees", "agrees", "differs"]
    assert f"0.0625 ± {math.sqrt(3 / 16 - 1 / 256):.7g}i" in rows[1]["computed"]
    assert rows[2]["computed"] == "K = 3, criticality: supercritical"
    assert (out / "my_paper" / "fig2_bifurcation_diagram.png").is_file()
    assert sorted(os.listdir()) == ["my_paper.yaml", "runs"]
    texts = [path for path in out.rglob("*") if path.suffix in (".html", ".csv", ".tex")]
    assert not [path for path in texts if str(tmp_path) in path.read_text(encoding="utf-8")]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("citation:", "figures:", "there is no key 'figures'"),
        ("  printed:", "  also:", "claim 3: there is no key 'also'"),
        ("expect: K", "expcet: K", "claim 3: there is no key 'expcet'. Did you mean 'expect'?"),
        ("  read: continuation\n", "", "claim 3: 'read' is missing"),
        ("read: continuation", "read: cycles", "read: the run 'fig2' has no analysis 'cycles'"),
        ("run: fig2", "run: fig3", "claim 3, run: there is no run 'fig3'"),
        ("where: kind = hopf", "where: {kind: hopf}", "claim 3, where: {'kind': 'hopf'} is not"),
        ("order: 0.85, ", "", "run 'fig1': 'order' is missing"),
        ("t_end: 100", "t_ned: 100", "Did you mean 't_end'?"),
        ("t_end: 100", "t_end: soon", "run 'fig1': t_end"),
        ("t_end: 100", "out: here", "can't set 'out'"),
        ("t_end: 100", "cluster: local", "can't set 'cluster'"),
        ("t_end: 100", "model: {function: os.getcwd}", "Python function"),
        ("t_end: 100", "t_end: !!python/name:os.getcwd ''", "tags are not read"),
        ("m/(1 - m)", "__import__('os')", "define: in"),
        ("m/(1 - m)", "2*x_star", "x_star → x_star"),
        ("m/(1 - m)", "1\n  K: 3", "the model has a 'K'"),
        ("K = 3.10 and", "Kk = 3.10 and", "claim 3, expect: there is no value 'Kk'"),
        ("K = 3.10 and", "K > previous_K and", "there is no value 'previous_K'"),
        ("K = 3.10 and", "K = 3,10 and", "Write decimals with a point"),
        ("K = 3.10 and", "3.10 = K and", "Put what is computed on the left"),
        ("K = 3.10 and", "K and", "'K' is not a relation"),
        ("K = 3.10 and", "(K < 1 or K > 2) and", "can't hold a relation"),
        ("K = 3.10 and", "kind > 1 and", "'kind' is a word"),
        ("K = 3.10 and", "point = (1, 2, 3) and", "has 2 entries"),
        ("stability = stable", "stability != saddle", "never 'saddle'. Choose from: stable"),
        ("support = x y", "support = x z", "claim 1, where: support is never 'z'"),
        ("0.0625 ± 0.4285i", "±0.4285i", "write a complex pair"),
    ],
)
def test_a_slip_is_an_error_with_its_place(old, new, message):
    assert old in EXAMPLE
    write("paper.yaml", EXAMPLE.replace(old, new))
    done = command("reproduce paper.yaml")
    assert (done.status, os.listdir()) == (2, ["paper.yaml"])
    assert done.err.startswith("Error: paper.yaml") and message in " ".join(done.err.split())


def test_a_file_that_is_missing_or_a_model():
    write("model.yaml", "equations: {x: -x}\ninitial: {x: 1}")
    assert "Did you mean 'model.yaml'?" in command("reproduce modle.yaml").err
    assert "this is a model" in command("reproduce model.yaml").err


@pytest.mark.parametrize(
    ("statement", "answer"),
    [
        ("beta=0.0012", True),
        ("β ≈ 1.23e-3", True),
        ("beta == 1.2×10⁻³ and beta = 1.2*10^-3 and beta = .001 and -beta = −0.0012", True),
        ("beta = 1.20e-3", False),
        ("0 < beta ≤ 0.001", False),
        ("0 < beta < 1", True),
        ("peak = 523", False),
        ("peak = 523.", True),
        ("support = y, x", True),
        ("support = x", False),
        ("point = [2.0,1.0]", False),
        ("point = (max(1, 0), 2.0)", True),
        ("eigenvalue = (-3, 0.10 +/- 0.2i)", True),
        ("eigenvalue = (-3, 0.10 ± 0.3i)", False),
        ("eigenvalue = (-3, -3, -3)", False),
        ("stability = stable", None),
        ("stability = undefined", True),
    ],
)
def test_statements_as_people_type_them(statement, answer):
    values = {"beta": 0.001234, "peak": 523.4, "support": "x y", "point": (1.0, 2.0)}
    values |= {"eigenvalue": (0.1 + 0.2j, 0.1 - 0.2j, -3 + 0j), "stability": "undefined"}
    assert holds(statement, Case("", values, {})) is answer


def test_paths_start_at_the_file_and_a_fit_sets_the_params():
    write("paper/decay.yaml", "equations: {x: -k*x}\nparams: {k: 1}\ninitial: {x: 1}")
    rows = "".join(f"{t},{math.exp(-0.37 * t):.6f}\n" for t in range(8))
    write("paper/data.csv", f"t,x\n{rows}")
    run = "order: 1, t_end: 2, analysis: {fit: {data: data.csv, free: [k], starts: 2}}"
    claims = ["read: fit, expect: estimate_k = 0.3700 and k = 0.3700"]
    claims += ["read: solution, expect: trajectory_x = 0.4771"]
    keys = {"head": "model: decay.yaml", "file": "paper/claims.yaml"}
    assert verdicts(run, *claims, **keys) == ["agrees"] * 2


def test_another_derivative_and_a_sweep():
    """With the conformable derivative, x = exp(−k·t^q/q)."""
    head = "model: {equations: {x: -k*x}, params: {k: 1}, initial: {x: 1}}"
    run = "order: [0.5, 0.8], derivative: conformable, t_end: 2, model: {params: {k: 0.5}}"
    error = "abs(trajectory_x - exp(-k*2^order/order))"
    claims = [f"read: solution, expect: {error} < 1e-6", "read: solution, expect: order < 0.6"]
    assert verdicts(run, *claims, head=head) == ["agrees", "differs"]


def test_what_is_not_known_does_not_count_against_a_paper():
    run = "order: 0.9, solver: none, derivative: {name: fractal_fractional, dimension: 0.9}"
    claims = ["where: support = x y, expect: stability = stable"]
    claims += ["where: stability = stable, expect: x > 0", "where: support = y, expect: y > 0"]
    found = verdicts(run, *(f"read: equilibria, {claim}" for claim in claims))
    assert found == ["not checkable", "not checkable", "differs"]
    head = "model: {equations: {x: cos(x) - x*exp(x)}, initial: {x: 1}}"
    claim = "read: equilibria, where: x > 1e6, expect: x > 0"
    (one,) = judged("order: 1, solver: none", claim, head=head)
    assert one.verdict == "not checkable" and "the search is heuristic" in one.computed


def test_a_param_with_the_name_of_a_result_is_refused():
    head = "model: {equations: {x: -rate*x}, params: {rate: 1}, initial: {x: 1}}"
    with pytest.raises(InputError, match="'rate' is a name of the model's and also a result's"):
        judged("order: 1, analysis: boundedness", "read: boundedness, expect: rate = 1", head=head)


def test_the_listed_words_belong_to_text_variables():
    for name, entry in registry.installed("analysis").items():
        assert all(entry.plugin.variables[key].dtype is str for key in _WORDS.get(name, ()))
