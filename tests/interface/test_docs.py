"""Run the commands and code of the manual's pages, in order, as a reader would."""

import os
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import fracx

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
SET_UP = re.compile(r"python3 -m venv \.venv && \.venv/bin/pip install \S+ \S+ && \.venv/bin/")


def blocks(page):
    text = (ROOT / page).read_text(encoding="utf-8")
    return re.findall(r"^```(\w+)\n(.*?)^```", text, re.MULTILINE | re.DOTALL)


def call(folder, *command):
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    done = subprocess.run(
        command, cwd=folder, env={**os.environ, "PATH": path}, capture_output=True, text=True
    )
    assert done.returncode == 0, f"{command}\n{done.stdout}\n{done.stderr}"
    return done.stdout


def follow(page, folder):
    """A block that starts with a file's name is saved. The Python blocks run last, as one."""
    printed, script = "", ""
    for language, code in blocks(page):
        if named := re.match(r"# (\S+\.\w+)\n", code):
            (folder / named[1]).write_text(code, encoding="utf-8")
        elif language == "python":
            script += code
        elif language == "sh" and "pytest" not in code:
            printed += call(folder, "bash", "-ec", SET_UP.sub("", code))
    return printed + call(folder, sys.executable, "-W", "error", "-c", script)


def test_readme(tmp_path):
    assert "unstable" in follow("README.md", tmp_path)
    assert dict(fracx.open_run(tmp_path / "runs/first").sizes) == {"order": 3, "theta": 9}


def test_ci_calls_the_readmes_test_command():
    (command,) = (code for _, code in blocks("README.md") if "pytest" in code)
    assert command in (ROOT / ".ci/run").read_text()


def test_tutorial_and_what_it_says(tmp_path):
    printed = follow("docs/tutorial.md", tmp_path)
    pond, sweep, diagram = (
        fracx.open_run(tmp_path / "runs" / n) for n in ("pond", "sweep", "diagram")
    )
    equilibria = pond["equilibria"].to_dataset().load()
    coexistence = equilibria.isel(equilibrium=list(equilibria.support.values).index("x y"))
    assert (equilibria.found, coexistence.stability) == (3, "stable")
    np.testing.assert_allclose(coexistence.point, [1, 1.5])
    assert coexistence.critical_order == pytest.approx(0.908, abs=5e-4)
    assert list(sweep["attractor"].outcome.sel(K=4).values) == ["equilibrium", "cycle"]
    np.testing.assert_allclose(diagram["continuation"].location, [1, 4.12], atol=5e-3)
    assert "change a figure" in " ".join(printed.split())
    assert (tmp_path / "pond.pdf").stat().st_size


def test_plugin_page(tmp_path):
    """Gompertz growth from 0.1 passes 0.9 at t = ln(ln 0.1 / ln 0.9) = 3.0844."""
    assert follow("docs/plugins.md", tmp_path).strip() == "[3.085]"
    assert " passed" in call(tmp_path, sys.executable, "-m", "pytest", "test_heun.py")


def test_migration_page():
    names = {}
    exec("".join(code for kind, code in blocks("docs/migrating.md") if kind == "python"), names)
    np.testing.assert_allclose(names["solution"].trajectory, names["y"], atol=1e-8)
    np.testing.assert_allclose(names["same"].trajectory[-1], names["y"][-1], atol=1e-3)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!https?:)([^)#]+)", page.read_text(encoding="utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []
