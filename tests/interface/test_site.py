"""The site's own extensions, on a manual of a few lines. `.ci/run` builds the real one."""

import shutil
import subprocess
import sys
from pathlib import Path

import pytest

pytest.importorskip("myst_parser", reason="the extra [docs] is not installed")
DOCS = Path(__file__).parents[2] / "docs"


def test_a_new_page_with_maths_and_links(tmp_path):
    docs = shutil.copytree(DOCS / "_site", tmp_path / "docs" / "_site").parent
    shutil.copy(DOCS / "conf.py", docs)
    (tmp_path / "source.py").touch()
    (docs / "index.md").write_text("# Home\n")
    (docs / "unlisted.md").write_text(
        "# Unlisted\n\n[The source](../source.py), [lost](../lost.py), $\\nonsense$.\n\n"
        "```math\n\\frac{a}{b}\n```\n"
    )
    build = [sys.executable, "-m", "sphinx", "-qWN", docs, tmp_path / "site"]
    done = subprocess.run(build, capture_output=True, text=True)
    warnings = done.stderr.splitlines()
    assert done.returncode and len(warnings) == 2, done.stderr
    assert "lost.py" in done.stderr and "\\nonsense can't be typeset" in done.stderr
    assert 'href="unlisted.html"' in (tmp_path / "site" / "index.html").read_text("utf-8")
    page = (tmp_path / "site" / "unlisted.html").read_text("utf-8")
    assert "<mfrac>" in page and "The source," in page and 'src="http' not in page
