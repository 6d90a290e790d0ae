"""Model files: as people save them, as they mistype them, and as a stranger may craft them."""

import math
from pathlib import Path

import pytest
from cli_support import DECAY, write

import fracx

CLEAN = """\
description: Prédation
equations:
  u: -beta*u^2 + mu*v
  v: -v
params: {beta: 0.05, mu: -1}
initial:
  u: 3
  v: 1/4
"""
SAVED = {
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.encode("utf-16"),
    "utf-16 unmarked": CLEAN.encode("utf-16-be"),
    "crlf": CLEAN.replace("\n", "\r\n").encode(),
    "tabs": CLEAN.replace("  ", "\t").encode(),
    "no-break spaces": CLEAN.replace(" ", "\u00a0").encode(),
    "pasted": CLEAN.translate({45: "−", 42: "·"}).replace("beta", "β").replace("mu", "µ").encode(),
    "spaced minus": CLEAN.replace("-beta", "- beta").encode(),
    "empty keys": f"---\n{CLEAN}define: null\nlabels:\ndomain: ~\n".encode(),
}


def equation(formula, rest=""):
    return f"equations:\n  x: {formula}\nparams: {{k: 1}}\ninitial: {{x: 1}}\n{rest}"


def nested(form, depth, inner="x"):
    return inner if depth == 0 else form.format(nested(form, depth - 1, inner))


def definitions(first, step, count):
    lines = [f"  d{i + 1}: {step.format(f'd{i}')}\n" for i in range(count)]
    return equation(f"x*d{count}", f"define:\n  d0: {first}\n{''.join(lines)}")


ALIASES = "a0: &a0 [x]\n" + "".join(f"a{i + 1}: &a{i + 1} [{f'*a{i},' * 9}]\n" for i in range(30))
REFUSED = {
    "python": (equation("__import__('os').mkdir('ran')"), "only numbers, names"),
    "tag": ("equations: !!python/object/apply:os.mkdir [ran]", "tags are not read"),
    "interpolation": (equation("${oc.env:HOME}"), "only numbers, names"),
    "tower": (equation("9^9^9"), "beyond 1000"),
    "hidden tower": (equation("(x - x + 9)^(x - x + 9)^(x - x + 9)"), "beyond the limit"),
    "defined tower": (definitions("9^300", "{}^300", 5), "beyond the limit"),
    "logarithm": (equation("exp(10^300*log(x))"), "beyond the limit"),
    "factorial": (equation("gamma(x - x + 10^9)"), "beyond the limit"),
    "roots": (equation("*".join(f"sqrt({10**17 + i}*x)" for i in range(30))), "beyond the limit"),
    "brackets": (equation("(" * 5000 + "x" + ")" * 5000), "deeper than 60"),
    "signs": (equation("-" * 5000 + "x"), "deeper than 60"),
    "doubling": (definitions("x", "{0}*{0} + k", 50), "100,000 terms"),
    "remainders": (equation(nested("mod({}, k)", 40)), "100,000 terms"),
    "calls": (equation("+".join(["x^k"] * 10_001)), "10,000 functions"),
    "circle": (equation("a", "define: {a: b, b: a}"), "in a circle"),
    "aliases": (ALIASES, "aliases expand"),
    "own alias": ("a: &a [*a]", "refers to nothing"),
    "nesting": ("[" * 100_000, "deeper than 8"),
    "size": ("#" * 1_000_001, "1,000,000 bytes"),
    "text": (equation("x", f"name: {'n' * 10_001}"), "10,000 characters"),
    "empty": ("", "not a model"),
    "binary": ("\x01\x02", "not YAML"),
    "two models": (f"{DECAY}---\n{DECAY}", "several documents"),
    "key twice": (f"{DECAY}params: {{k: 2}}", "line 4: 'params' is given twice"),
    "name twice": (DECAY.replace("k: 1", "k: 1, β: 1, beta: 2"), "'beta' is given twice"),
    "misspelt key": (DECAY.replace("params", "parms"), "Did you mean 'params'"),
    "no start": ("equations: {x: -x}", "'x' has no initial value"),
    "nan": (DECAY.replace("k: 1", "k: .nan"), "param k: '.nan' is not a number"),
    "decimal comma": (DECAY.replace("k: 1", "k: 0,5"), "with a point"),
    "derived param": (DECAY.replace("k: 1", "a: 1, k: 2*a"), "'define'"),
    "comma in braces": (DECAY.replace("-k*x", "min(x, k)"), "put quotes around"),
    "outside": (f"{DECAY}domain: {{x: [2, 3]}}", "outside the domain"),
}


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("form", SAVED)
def test_a_file_reads_the_same_however_it_was_saved(form, tmp_path):
    (path := tmp_path / "mon modèle.yaml").write_bytes(SAVED[form])
    model = fracx.get_model(path)
    assert (model.name, model.description) == ("mon modèle", "Prédation")
    assert (model.params, model.initial) == ({"beta": 0.05, "mu": -1}, {"u": 3, "v": 0.25})
    assert [str(rate) for rate in model.expressions] == ["-beta*u**2 + mu*v", "-v"]


def test_a_legacy_encoding_is_read_with_a_warning(tmp_path):
    (tmp_path / "old.yaml").write_bytes(CLEAN.encode("cp1252"))
    with pytest.warns(UserWarning, match="line 1: this is not UTF-8"):
        assert fracx.get_model("old.yaml").description == "Prédation"


LABELS = {
    "cp1250": ("zając", "ryś"),
    "cp1251": ("жертва", "хищник"),
    "cp1252": ("Lièvre", "Lynx in µg/m²"),
    "cp1253": ("θήραμα", "θηρευτής"),
    "cp932": ("被食者", "捕食者の表"),
    "cp949": ("먹이", "포식자"),
    "cp950": ("獵物", "掠食者"),
    "gbk": ("猎物", "捕食者"),
}
PLAIN = CLEAN.replace("é", "e")


def read_with_a_warning(content, words="this is not UTF-8"):
    Path("old.yaml").write_bytes(content)
    with pytest.warns(UserWarning, match=words):
        return fracx.get_model("old.yaml")


@pytest.mark.parametrize("page", LABELS)
def test_labels_survive_a_legacy_code_page(page):
    u, v = LABELS[page]
    text = f"{PLAIN}labels:\n  u: {u}\n  v: {v}\n"
    model = read_with_a_warning(text.encode(page), f"line 10: .* says 'u: {u}'. Save it as UTF-8")
    assert model.labels == {"u": u, "v": v}


@pytest.mark.parametrize("page", ["cp1253", "cp932", "cp949", "cp950", "gbk"])
def test_greek_names_survive_a_legacy_code_page(page):
    model = read_with_a_warning(PLAIN.replace("beta", "β").replace("mu", "μ").encode(page))
    assert model.params == {"beta": 0.05, "mu": -1}


def test_cyrillic_names_survive_a_legacy_code_page():
    text = "equations: {зайцы: -убыль*зайцы}\nparams: {убыль: 2}\ninitial: {зайцы: 1}"
    model = read_with_a_warning(text.encode("cp1251"))
    assert (model.params, model.initial) == ({"убыль": 2}, {"зайцы": 1})


def test_western_operators_are_not_taken_for_another_script():
    model = read_with_a_warning(PLAIN.replace("^2", "²").replace("*", "·").encode("cp1252"))
    assert str(model.expressions[0]) == "-beta*u**2 + mu*v"


def test_one_stray_byte_does_not_garble_the_rest_of_a_utf8_file():
    model = read_with_a_warning(CLEAN.encode("cp1252") + "labels: {u: жертва}".encode())
    assert (model.description, model.labels) == ("Prédation", {"u": "жертва"})


def test_damaged_utf16_is_refused():
    Path("cut.yaml").write_bytes(CLEAN.encode("utf-16")[:-1])
    with pytest.raises(fracx.InputError, match="damaged UTF-16"):
        fracx.get_model("cut.yaml")


@pytest.mark.parametrize("case", REFUSED)
def test_refused(case, tmp_path):
    text, words = REFUSED[case]
    with pytest.raises(fracx.InputError, match=f"^m.yaml.*{words}"):
        _ = fracx.get_model(write("m.yaml", text)).expressions
    assert not (tmp_path / "ran").exists()


@pytest.mark.parametrize(
    ("form", "step"),
    [("exp(-{})", lambda c: math.exp(-c)), ("(1 + {})^(1/3)", lambda c: (1 + c) ** (1 / 3))],
)
def test_a_deep_constant_is_worked_out_at_once(form, step):
    value = 3.0
    for _ in range(18):
        value = step(value)
    model = fracx.get_model(write("m.yaml", equation(nested(form, 18, "3"))))
    assert float(model.expressions[0]) == pytest.approx(value, rel=1e-14)


def test_text_cannot_steer_a_terminal_or_break_a_file():
    model = fracx.get_model(write("m.yaml", DECAY + r'description: "a\e[2J\0\ud800b"'))
    assert model.description == "a [2J  b"
