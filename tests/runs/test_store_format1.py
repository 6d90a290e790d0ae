"""Every release opens tests/data/format1.zip, a run stored by fracx 1.0.0. Never make it anew.

Its model is D^order x = (r - h)x - x², D^order y = -y from (0.5, 1) with h = 0, swept over order
and r. The member at order 1 and r = 3 is pending.
"""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from scipy.special import erfcx

import fracx


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    path = tmp_path_factory.mktemp("format1")
    shutil.unpack_archive(Path(__file__).parents[1] / "data/format1.zip", path)
    return path


def test_it_reads_the_same_with_and_without_fracx(folder):
    plain = xr.open_datatree(folder / "data.zarr", engine="zarr")
    xr.testing.assert_identical(fracx.open_run(folder), plain)
    assert plain.attrs["fracx_format"] == 1
    assert json.loads(plain.attrs["config"])["model"]["equations"]["y"] == "-y"
    assert len(plain.children) == 5
    for group in plain.children.values():
        assert group["status"].values.tolist() == [["ok"] * 3, ["ok", "ok", "pending"]]


def test_its_values_are_the_exact_ones(folder):
    run, t = fracx.open_run(folder).sel(r=2), np.arange(5)
    path = run["solution/trajectory"]
    np.testing.assert_allclose(path.sel(order=1, state="x"), 2 / (1 + 3 * np.exp(-2 * t)))
    np.testing.assert_allclose(path.sel(order=0.5, state="y"), erfcx(np.sqrt(t)))
    member = run.sel(order=0.5)
    assert member["equilibria/point"].values.tolist() == [[0, 0], [2, 0]]
    assert member["equilibria/stability"].values.tolist() == ["unstable", "stable"]
    assert member["continuation/kind"].values.tolist() == ["branch"]
    assert member["continuation/location"].values == pytest.approx([2])
    assert member["positivity/verdict"] == "proved"


def test_it_can_be_shown_and_reported(folder, capsys):
    from fracx._report.page import write_report
    from fracx._summary.terminal import show

    show(fracx.open_run(folder))
    assert "1 of 6 members" in capsys.readouterr().out
    assert "logistic" in write_report(folder).read_text(encoding="utf-8")
