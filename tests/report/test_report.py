"""The terminal's summary, the page, and the tables."""

import csv
import io
import json
import os
import re
import shutil
import subprocess
import sys
from html import unescape
from xml.etree import ElementTree

import numpy as np
import pytest
from report_support import BLOW_UP, DECAY, MARKED_UP, MARKUP, Awkward

import fracx
from fracx._report.mathml import Typesetter
from fracx._report.page import write_report
from fracx._summary import terminal
from fracx._summary.groups import Section
from fracx._summary.tables import to_csv, to_latex
from fracx.plugin import Table


@pytest.fixture
def summary(capsys):
    def shown(run):
        terminal.show(run)
        return capsys.readouterr().out

    return shown


def test_the_summary_says_how_many_diverged_when_and_what_to_try(summary):
    text = summary(fracx.run(BLOW_UP, order=1, t_end=5, params={"a": [-1, 0.5, 1]}, analyses=[]))
    assert "1 of 3 members was solved to t = 5" in text
    assert re.search(r"-1 +0\.1666667 +ok", text)
    first, last = re.search(
        r"2 of 3 members .* diverged between t = (\S+) and (\S+),", text
    ).groups()
    assert (float(first), float(last)) == pytest.approx((1, 2), abs=1e-3)
    assert "end earlier with t_end" in text


def test_a_fixed_step_gets_advice_on_the_step(summary):
    model = fracx.Model({"x": "-sqrt(x)"}, initial={"x": 1})
    solver = fracx.get_solver("euler", step=0.25)
    text = summary(fracx.run(model, order=1, t_end=5, solver=solver, analyses=[]))
    assert "The solution became undefined at t = " in text
    assert "smaller solver.step than 0.25" in text


def test_failed_and_pending_members_and_a_raising_summary_are_all_reported(summary):
    run = fracx.run(DECAY, order=1, t_end=1, params={"k": [1, 2, 3, 4]}, analyses=[Awkward()])
    run["awkward"]["status"].values[0] = "pending"
    text = summary(run)
    assert "1 of 4 members is not computed yet" in text
    assert r"2 of 4 members (such as k = 3) failed: ValueError: k is [bold]large\x1b[2J" in text
    assert "A first finding." in text and "Warning: Mind the gap." in text
    assert "The summary of awkward could not be finished: KeyError: 'lost'" in text
    assert "\x1b" not in text


def test_an_analysis_that_is_no_longer_installed_is_named(summary):
    run = fracx.run(DECAY, order=1, t_end=1, analyses=[Awkward()])
    run["removed"] = run["awkward"].to_dataset()
    run.attrs["config"] = run.attrs["config"].replace("awkward", "removed")
    assert "The analysis removed is not installed" in summary(run)
    assert list(fracx.figures(run)) == ["time_series", "phase_portrait"]


def test_markup_in_a_model_is_printed_as_it_is(summary):
    assert MARKUP in summary(fracx.run(MARKED_UP, order=1, t_end=1, analyses=[]))


@pytest.mark.parametrize("width", ["30", "200"])
def test_no_terminal_is_too_narrow_for_a_tables_digits(width, capsys, monkeypatch):
    monkeypatch.setenv("FORCE_COLOR", "1")
    monkeypatch.setenv("COLUMNS", width)
    table = Table("t", "Wide", list("abcdef"), [[0.1234567] * 6])
    terminal.show_sections("title", [Section("group", [table])])
    assert capsys.readouterr().out.count("0.1234567") == 6


def test_the_summary_needs_no_matplotlib_and_no_unicode():
    script = (
        "import sys, fracx, fracx.drawing; from fracx._summary.terminal import show;"
        "show(fracx.run('sir', order=[0.9, 1], params={'mu': [0.1, 0.2]}, t_end=1));"
        "assert 'matplotlib' not in sys.modules"
    )
    environment = {**os.environ, "PYTHONIOENCODING": "ascii"}
    done = subprocess.run([sys.executable, "-c", script], env=environment, capture_output=True)
    assert (done.returncode, done.stderr) == (0, b"")
    assert b"All 4 members were solved" in done.stdout


def test_csv_keeps_every_digit_and_starts_no_formula():
    row = [1 / 3, -2.5e-9, 1 - 2j, np.nan, "=1+1", " @a", "-x", "-1 ± 2i", 'a,"b"']
    head, cells = csv.reader(io.StringIO(to_csv(Table("t", "T", ["+c", *"bcdefghi"], [row]))))
    assert head[0] == "'+c"
    assert [float(cells[0]), float(cells[1]), complex(cells[2])] == row[:3]
    assert cells[3:] == ["", "'=1+1", "' @a", "'-x", "-1 ± 2i", 'a,"b"']


def test_latex_escapes_text_and_typesets_numbers():
    rows = [[r"[1] \input{x} 5% a_b", -2.5e-9], ["theta", np.inf], ["λ ≤ x²", 1 + 2j]]
    latex = to_latex(Table("t", "R&D #1", ["name", "value"], rows))
    assert r"\caption{R\&D \#1}" in latex and r"\begin{tabular}{lr}" in latex
    assert r"{[}1{]} \textbackslash{}input\{x\} 5\% a\_b & $-2.5 \times 10^{-9}$ \\" in latex
    assert r"$\theta$ & $\infty$ \\" in latex
    assert r"$\lambda$ $\leq$ x$^{2}$ & $1+2i$ \\" in latex


def read_aloud(element):
    """Return MathML as one line, with braces for the parts of a fraction or a script."""
    parts = [read_aloud(child) for child in element]
    if joint := {"mfrac": "/", "msup": "^", "msub": "_"}.get(element.tag):
        return joint.join(part if len(part) == 1 else f"{{{part}}}" for part in parts)
    inner = (element.text or "") + "".join(parts)
    return f"√{{{inner}}}" if element.tag == "msqrt" else inner


@pytest.mark.parametrize(
    ("formula", "expected"),
    [
        ("alpha*x - (x - k1)", "αx−(x−k_1)"),
        ("-x*(1 - x)/(k1 + x)/2", "−{x(1−x)}/{(k_1+x)⋅2}"),
        ("(-x)^2 - x^-2 + (x^2)^3", "{(−x)}^2−x^{−2}+{(x^2)}^3"),
        ("x*-2 + -x*3 - -x", "x(−2)+(−x⋅3)−(−x)"),
        ("2*3^x*1e-3", "2⋅3^x⋅1×{10}^{−3}"),
        ("x*(1/2) - 1/(1/x)", "x⋅1/2−1/{1/x}"),
        ("sqrt(abs(x)) + gamma(order)*max(x, pi)", "√{|x|}+Γ(q)max(x,π)"),
    ],
)
def test_equations_are_typeset_as_they_were_typed(formula, expected):
    model = {"equations": {"x": formula}, "initial": {"x": 1}, "params": {"alpha": 1, "k1": 1}}
    ((left, right),) = Typesetter({"model": model, "order": 0.9}).equations()
    assert read_aloud(ElementTree.fromstring(left)) == "D^qx"
    pieces = right.split("<wbr>")
    assert "".join(read_aloud(ElementTree.fromstring(piece)) for piece in pieces) == expected


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("x = k/2, y = 0", "[x] = [k/2], [y] = [0]"),
        ("x is a root of max(x, k)/2", "x is a root of [{max(x,k)}/2]"),
        ("x y, -1, <b>, z/x, x", "x y, -1, &lt;b&gt;, z/x, x"),
    ],
)
def test_formulas_in_a_table_are_typeset_and_words_are_not(text, expected):
    model = {"initial": {"x": 1, "y": 1}, "params": {"k": 1}}
    html = str(Typesetter({"model": model, "order": 1}).among_words(text))
    read = re.sub(
        "<math.*?</math>", lambda m: f"[{read_aloud(ElementTree.fromstring(m[0]))}]", html
    )
    assert read == expected


def test_the_orders_letter_is_not_a_params():
    model = {"equations": {"x": "q"}, "initial": {"x": 1}, "params": {"q": 1}}
    ((left, _),) = Typesetter({"model": model, "order": {"x": 0.9}}).equations()
    assert read_aloud(ElementTree.fromstring(left)) == "D^{α_x}x"


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    path = tmp_path_factory.mktemp("report") / "my run é"
    fracx.run(MARKED_UP, order=0.9, t_end=10, out=path)
    return path


def test_the_page_has_its_parts_in_order_and_its_files(folder):
    page = (folder / "report.html").read_text("utf-8")
    parts = re.findall(r'<section id="(\w+)"', page)
    assert parts == ["equations", "findings", "tables", "figures", "warnings", "repeat"]
    assert "fracx run --config-dir . --config-name run" in unescape(page)
    assert all(link.startswith(("#", "data:")) for link in re.findall('(?:src|href)="(.*?)"', page))
    assert "<script" not in page and "Warnings (0)" in page
    for name in ("time_series", "phase_portrait"):
        assert (folder / "figures" / f"{name}.png").read_bytes().startswith(b"\x89PNG")
        assert (folder / "figures" / f"{name}.pdf").read_bytes().startswith(b"%PDF")
    with (folder / "tables" / "settings.csv").open(encoding="utf-8") as file:
        assert dict(csv.reader(file))["model"] == f"'{MARKUP}"


def test_an_awkward_analysis_does_not_sink_the_page_or_write_outside_it(tmp_path):
    out = tmp_path / "run"
    options = {"order": 1, "solver": None, "analyses": [Awkward()], "out": out}
    fracx.run(DECAY, **options)
    page = (out / "report.html").read_text("utf-8")
    for words in ("A first finding.", "Mind the gap.", "lost", "gone", "figure unparsable could"):
        assert words in page
    assert sorted(os.listdir(out / "figures")) == ["time_series.pdf", "time_series.png"]
    assert (out / "tables" / "escape.csv").read_text().split() == ["k,twice", f"1.0,{1 / 3}"]

    (out / "figures" / "mine.png").write_text("mine")
    fracx.run(DECAY, **options, params={"k": 2}, overwrite=True, report=False)
    assert os.listdir(out / "figures") == ["mine.png"]
    assert not (out / "tables").exists() and not (out / "report.html").exists()
    assert write_report(out / "data.zarr") == out / "report.html"


MEASURE = """<script>onload = () => {
  const frame = document.querySelector("iframe"), page = frame.contentDocument;
  const box = element => element.getBoundingClientRect();
  const [base, exponent] = page.querySelector("msup").children;
  document.body.textContent = "RESULT" + JSON.stringify({
    title: page.title,
    subtitle: page.querySelector(".subtitle").textContent,
    widths: [...page.images].map(image => image.naturalWidth),
    raised: box(exponent).bottom < box(base).bottom - 2,
    overflow: page.documentElement.scrollWidth > frame.clientWidth,
    requests: frame.contentWindow.performance.getEntriesByType("resource").length,
  }) + "RESULT";
}</script><iframe src="report.html" width="700" height="800"></iframe>"""


def test_the_page_alone_works_in_chromium(folder, tmp_path):
    browser = shutil.which("chromium") or shutil.which("chromium-browser")
    if not browser:
        pytest.skip("Chromium is not on the PATH; Debian has it in the package chromium")
    shutil.copy(folder / "report.html", tmp_path)
    (tmp_path / "measure.html").write_text(MEASURE)
    flags = (
        "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking "
        "--disable-component-update --disable-sync --allow-file-access-from-files --dump-dom"
    )
    as_root = ["--no-sandbox"] if hasattr(os, "geteuid") and os.geteuid() == 0 else []
    command = [browser, *flags.split(), *as_root, f"--user-data-dir={tmp_path / 'profile'}"]
    page = (tmp_path / "measure.html").as_uri()
    done = subprocess.run([*command, page], capture_output=True, timeout=120, check=True)
    seen = json.loads(unescape(done.stdout.decode().split("RESULT")[-2]))
    assert (seen["title"], seen["subtitle"]) == (f"{MARKUP} at order 0.9", MARKUP)
    assert len(seen["widths"]) >= 2 and min(seen["widths"]) > 1000
    assert (seen["raised"], seen["overflow"], seen["requests"]) == (True, False, 0)
