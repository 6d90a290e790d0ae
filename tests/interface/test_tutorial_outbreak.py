"""Follow the outbreak tutorial, and check what it says."""

import re
from pathlib import Path

import pytest

PAGE = Path(__file__).parents[2] / "docs" / "tutorial-outbreak.md"


def test_outbreak_tutorial(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names, text = {}, PAGE.read_text(encoding="utf-8")
    for language, code in re.findall(r"^```(\w+)\n(.*?)^```", text, re.MULTILINE | re.DOTALL):
        if language == "yaml":
            Path(code.split()[1]).write_text(code, encoding="utf-8")
        else:
            exec(code, names)
    fitted, threshold = names["fitted"], names["threshold"]
    assert ((fitted.low < [0.5, 0.9]) & (fitted.high > [0.5, 0.9])).all()
    assert fitted.high.sel(free="order") < 1
    assert list(threshold.infected.values) == ["E", "I"]
    assert threshold.r0 == pytest.approx(5 * names["beta"])
    assert threshold.elasticity.sel(param="beta") == 1
    assert names["interval"][0] < 2.5 < names["interval"][1]
    beta, sigma, gamma = names["plan"]["uncertainty"].sobol_total.values
    assert gamma > beta > 0.1 > sigma
    for name in ("uncertainty_indices", "uncertainty_bands", "elasticities"):
        assert Path(f"{name}.pdf").stat().st_size
