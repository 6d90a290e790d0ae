"""The claims of the four papers.

The expected numbers were computed from the papers' equations, without fracx.
"""

import dataclasses
import functools
import re

import pytest

from fracx import InputError
from fracx._cli.hydra_app import compose_experiment
from fracx._config.folders import BUILT_IN, group_files
from fracx._reproduce.cases import Case
from fracx._reproduce.papers import paper_from, read_papers
from fracx._reproduce.runs import Runs, experiment_of
from fracx._reproduce.statements import has_digits, holds
from fracx._reproduce.verdicts import judge

K, D, Z, R = "karthikeyan2023", "djakaria2021", "zulaikha2018", "rayungsari2023"

# Every claim that does not agree: the start of its text, and numbers that its computed side shows.
DIFFERENCES = {
    K: {
        "Theorem 2: the limiting bound": [20.25, 16.2, 20],
        "Section 5: the formula for v*": [2.004651364],
        "Theorem 6: the formula": [0.879596275, 0.879596275 * 1.570796327],
        "Theorem 7": [],
        "Section 8.1: Hopf": [0.8, 5, 5.625, 0.632455532, -0.008321783, 0.95],
        "Figures 1 and 6": [],
        "Section 8.2: Hopf": [0.0199250936, 0.1336943185],
        "Figure 7": [1.087687884, 1.463225333, 9.846067070, 5.024596930, 20],
        "Section 8.4: Hopf": [0.0171115007, 0.0198473282, 0.0935860230],
        "Section 8.4: the eigenvalues": [0.87, 0.12904651, 0.67416246],
    },
    D: {
        "The condition for coexistence": [0.511, 0.022, 0.2734375, 0.156010353],
        "Theorem 1": [],
        "Theorem 3: the real part": [2 * 0.00322258],
        "Theorem 3: local": [0.011],
        "Theorem 4": [0.011, 0.2734375],
        "The condition of Theorem 3": [0.0186017756**2],
        "Figure 3: the coexistence": [0.284552846, 0.158485129],
        "Figures 1 to 3": [],
    },
    Z: {
        "Theorem 6: the limiting bound": [4 * 0.95**2 / (4 * -0.05)],
        "Section 3: the conditions": [1.295652174, 0.761336516],
        "Theorem 9, part 3": [0.91],
        "Theorem 12, part 2": [],
        "Section 4: the sign": [],
        "Section 4: the scheme's starting term": [],
        "Figure 3: the coexistence": [0.761336516, 1.149875878],
    },
    R: {
        "Theorem 3: its condition": [0.12, 0.02],
        "Theorem 7, case 3": [0.91],
        "Theorem 10": [],
        "Theorem 11: the formula": [0.907551566, 0.907551566 * 1.570796327],
        "Figure 3: the critical order": [0.907551566],
        "Figure 5: the second": [0.3699869, 0.2835338, 0.3866835],
    },
}
NOT_CHECKABLE = {D: ["The value in the divergence"], R: ["Theorem 8, at", "Theorem 9, at"]}


@functools.cache
def judged(name):
    (paper,) = read_papers([name])
    runs = Runs(name)
    return [judge(paper, claim, runs) for claim in paper.claims]


def find(paper, start):
    (claim,) = [claim for claim in judged(paper) if claim.claim.startswith(start)]
    return claim


def numbers(text):
    return [float(number) for number in re.findall(r"-?\d+\.?\d*(?:e-?\d+)?", text)]


def assert_shows(claim, expected):
    for number in expected:
        assert pytest.approx(number, rel=2e-6) in numbers(claim.computed), claim


@pytest.mark.parametrize("paper", DIFFERENCES)
def test_each_known_difference_is_found_and_no_other(paper):
    for start, expected in DIFFERENCES[paper].items():
        claim = find(paper, start)
        assert (claim.verdict, bool(claim.cause)) == ("differs", True), claim
        assert_shows(claim, expected)
    for start in NOT_CHECKABLE.get(paper, ()):
        assert find(paper, start).verdict == "not checkable"
    known = (*DIFFERENCES[paper], *NOT_CHECKABLE.get(paper, ()))
    others = [claim for claim in judged(paper) if not claim.claim.startswith(known)]
    assert len(others) > 10
    assert [claim for claim in others if claim.verdict != "agrees"] == []


@pytest.mark.parametrize(
    ("paper", "start", "expected"),
    [
        (K, "Figure 2", [10, 7.5, -0.16666667, 0.48876261]),
        (K, "Figure 5", [1.428571429, 1.989795918, 0.891785045]),
        (K, "Figure 10", [1.019425431, 1.432936384, 0.871098482]),
        (K, "Figures 15 and 16", [0.865840496]),
        (D, "The Hopf point", [0.0186017756, 0.220033004]),
        (D, "The type of the Hopf", [-0.9938404]),
        (D, "Figure 1: long-run", [0.0861770, 0.5775903]),
        (Z, "Figure 2: the critical order", [0.904232885]),
        (R, "Figure 5: the first", [0.3064037]),
        (R, "Figure 6: the bifurcation", [0.2019744, 0.4205245, 0.1180634, 0.4850755]),
    ],
)
def test_computed_values(paper, start, expected):
    assert_shows(find(paper, start), expected)


def test_the_evidence_bears_out_the_likely_causes():
    lyapunov = find(K, "Theorem 7").computed
    assert re.search("both hold: verdict: refuted.*search: verdict: proved, level = inf", lyapunov)
    assert re.search(r"0211\] outcome: cycle.*0212\] outcome: equil", find(K, "Figure 7").computed)
    assert "none is found" in find(K, "Section 8.2: Hopf").computed
    origin = find(D, "Theorem 1").computed
    assert "stability: undefined" in origin
    assert max(numbers(origin)[-2:]) < 1e-9
    assert pytest.approx(5.4e-11, rel=0.02) in numbers(find(D, "Figures 1 to 3").computed)
    trace, *_, mended = numbers(find(D, "Theorem 3: the real part").computed)
    assert mended == pytest.approx(trace)
    step, printed, mended = numbers(find(Z, "Section 4: the sign").computed)
    assert printed < 0 < step == pytest.approx(mended)
    scheme = find(Z, "Section 4: the scheme's").computed
    drifts, rates = (re.findall(rf"{name} = ([\d.]*\d)", scheme) for name in ("drift", "rate"))
    assert float(drifts[0]) > 1e-3 > 1e-12 > float(drifts[1])
    assert list(map(float, rates)) == pytest.approx([1 - 0.6, 1], abs=0.02)
    at_other_beta = numbers(find(Z, "Figure 3: the coexistence").computed)[-2:]
    assert at_other_beta == pytest.approx([0.852, 1.058], abs=1e-3)
    assert find(R, "Theorem 3: its condition").computed.count("verdict: proved") == 2


def verdict_of(**check):
    claim = {"claim": "c", "printed": "p", "run": "fig11", "read": "equilibria", **check}
    keys = {"citation": "", "figures": {}, "chosen": {}, "define": {}, "claims": [claim]}
    paper = paper_from(K, keys)
    return judge(paper, paper.claims[0], Runs(K)).verdict


@pytest.mark.parametrize(
    ("check", "verdict"),
    [
        ({"where": "support = u v", "expect": "critical_order = 0.8796"}, "agrees"),
        ({"where": "support = u v", "expect": "critical_order = 0.8797"}, "differs"),
        ({"where": "support = v", "expect": "stability = unstable"}, "differs"),
        ({"given": "support = v", "expect": "stability = unstable"}, "not checkable"),
        ({"expect": "u < 10"}, "differs"),
        ({"show": "point"}, "not checkable"),
        (
            {"overrides": "order=0.88 t_end=30", "read": "attractor", "expect": "outcome = cycle"},
            "not checkable",
        ),
        (
            {"overrides": "model.params.beta=-1", "read": "solution", "expect": "trajectory_u > 0"},
            "not checkable",
        ),
    ],
)
def test_the_verdict_follows_from_the_run(check, verdict):
    assert verdict_of(**check) == verdict


def test_a_misspelt_name_is_never_a_verdict():
    with pytest.raises(InputError, match="stabilty"):
        verdict_of(expect="stabilty = stable")
    (paper,) = read_papers([K])
    with pytest.raises(TypeError, match="expcet"):
        paper_from(
            K, {**dataclasses.asdict(paper), "claims": [{"claim": "", "printed": "", "expcet": ""}]}
        )


@pytest.mark.parametrize(
    ("value", "printed", "same"),
    [
        (1.29565, "1.295", True),
        (1.29565, "1.296", True),
        (1.29565, "1.297", False),
        (0.8, "0.81", False),
        (0.81, "0.80", False),
        (0.0171, "0.018", False),
        (-0.00327, "-0.003", True),
        (0.00327, "-0.003", False),
        (-1e-7, "0.000", True),
    ],
)
def test_printed_digits(value, printed, same):
    assert has_digits(value, printed) is same


def test_what_is_unknown_decides_nothing():
    case = Case("", {"x": float("nan"), "y": 1.0, "verdict": "undecided"}, {})
    assert holds("x < 1", case) is holds("verdict != proved", case) is holds("y = x", case) is None
    assert holds("x < 1 and y = 2", case) is False
    assert holds("x < 1 or y = 1", case) is True
    assert holds("max(y, x) = 1", case) is None


def test_every_figure_is_an_ordinary_preset_with_its_papers_scheme():
    schemes = {K: ("pece", 16), D: ("rk4", 3), Z: ("grunwald", 3), R: ("pece", 6)}
    presets = set()
    for paper in read_papers([]):
        solver, count = schemes.pop(paper.name)
        assert list(paper.figures) == [f"fig{n:02}" for n in range(1, count + 1)]
        for figure in paper.figures:
            presets.add(f"{paper.name}/{figure}")
            config = compose_experiment([f"experiment={paper.name}/{figure}"])._config()
            assert config == experiment_of(paper.name, figure)._config()
            assert (config["model"]["name"], config["solver"]["name"]) == (paper.name, solver)
    assert not schemes
    assert presets == {name for name in group_files([BUILT_IN], "experiment") if "/fig" in name}


def test_a_users_conf_does_not_stand_in_for_a_paper(tmp_path, monkeypatch):
    (folder := tmp_path / "conf" / "experiment" / K).mkdir(parents=True)
    (folder / "fig01.yaml").write_text("order: 0.5\n")
    monkeypatch.chdir(tmp_path)
    assert experiment_of(K, "fig01")._config()["order"] == 1
