"""`fracx reproduce`: what it writes, and what it refuses."""

import csv
import os
import shutil

import pytest

from fracx._cli import reproduce as command
from fracx._cli.main import main
from fracx._report.page import save_plot
from fracx._reproduce import page
from fracx._reproduce.panels import draw
from fracx._reproduce.papers import read_papers
from fracx._reproduce.runs import Runs
from fracx.plugin import Plot

PAPER = "djakaria2021"


def reproduce(out, *papers):
    return main(["reproduce", *(papers or [PAPER]), "--out", str(out)])


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.fixture(scope="module")
def written(tmp_path_factory):
    out = tmp_path_factory.mktemp("reproduce") / "new" / "out"
    assert reproduce(out, PAPER, PAPER) == 0
    return out


@pytest.fixture
def copy(written, tmp_path):
    return shutil.copytree(written, tmp_path / "copy")


@pytest.fixture
def no_work(monkeypatch):
    monkeypatch.setattr(command, "_recompute", lambda paper: pytest.fail("work was started"))


def test_the_files(written):
    for number in (1, 2, 3):
        assert (written / PAPER / f"fig0{number}.png").read_bytes().startswith(b"\x89PNG")
        assert (written / PAPER / f"fig0{number}.pdf").read_bytes().startswith(b"%PDF")
    with (written / "claims.csv").open(encoding="utf-8", newline="") as stream:
        header, *rows = csv.reader(stream)
    assert header == ["paper", "claim", "printed", "computed", "verdict"]
    assert len(rows) == len(read_papers([PAPER])[0].claims)
    assert all(map(all, rows))
    assert {row[-1] for row in rows} == {"agrees", "differs", "not checkable"}
    html = (written / "report.html").read_text(encoding="utf-8")
    assert html.count("<img") == 3
    assert all(
        words in html for words in ("Warnings (0)", "settings that we chose", "likely cause")
    )
    with (written / "tables" / f"{PAPER}_error.csv").open(encoding="utf-8") as stream:
        assert all(0 < float(row["error"]) < 1e-5 for row in csv.DictReader(stream))


def test_it_runs_again_beside_a_users_files(copy):
    mine = [copy / "notes.txt", copy / PAPER / "fig01.svg", copy / "tables" / "mine.csv"]
    for path in mine:
        path.write_text("mine")
    (copy / PAPER / "fig02.png").unlink()
    assert reproduce(copy) == 0
    assert [path.read_text() for path in mine] == ["mine"] * 3
    assert (copy / PAPER / "fig02.png").is_file()
    assert os.listdir(copy / ".fracx") == ["reproduce.json"]


@pytest.mark.parametrize("name", ["claims.csv", "report.html", f"{PAPER}/fig03.pdf"])
def test_a_file_that_is_the_users_or_was_edited_is_kept(name, copy, tmp_path, no_work, capsys):
    for out in (copy, tmp_path / "other"):
        (out / name).parent.mkdir(parents=True, exist_ok=True)
        (out / name).write_text("mine")
        before = contents(out)
        assert reproduce(out) == 2
        assert str(out / name) in capsys.readouterr().err
        assert contents(out) == before


def test_a_failure_leaves_the_last_results(copy, monkeypatch):
    def fail(*_):
        raise OSError(28, "No space left on device")

    before = contents(copy)
    monkeypatch.setattr(page, "draw", fail)
    assert reproduce(copy) == 1
    assert contents(copy) == before


def test_an_unknown_paper(tmp_path, no_work, capsys):
    assert reproduce(tmp_path / "out", PAPER, "zulaika2018") == 2
    assert "Did you mean 'zulaikha2018'?" in capsys.readouterr().err
    assert not os.listdir(tmp_path)


def test_a_folder_that_will_not_do(tmp_path, no_work, capsys):
    (tmp_path / "file").write_text("mine")
    (tmp_path / "run" / "data.zarr").mkdir(parents=True)
    for out in ("file", "file/below", "run", "x" * 300):
        assert reproduce(tmp_path / out) == 2
        assert "--out: " in capsys.readouterr().err
    assert sorted(os.listdir(tmp_path)) == ["file", "run"]


def test_a_read_only_folder(tmp_path, no_work, monkeypatch, capsys):
    def refuse(**_):
        raise PermissionError(13, "Permission denied")

    (locked := tmp_path / "locked").mkdir(mode=0o555)
    if os.access(locked, os.W_OK):
        monkeypatch.setattr("tempfile.TemporaryFile", refuse)  # Root may write anywhere.
    assert reproduce(locked / "out") == 2
    assert f"{locked} can't be written" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("name", "figure", "panels"),
    [
        ("karthikeyan2023", "fig07", 2),
        ("zulaikha2018", "fig02", 4),
        ("rayungsari2023", "fig03", 2),
        ("rayungsari2023", "fig04", 3),
    ],
)
def test_each_layout_is_filled_and_labelled(name, figure, panels, tmp_path):
    (paper,) = read_papers([name])
    made, _ = draw(paper.figures[figure], Runs(name).get(figure))
    save_plot(Plot(figure, "", made), tmp_path)
    assert len(made.axes) == panels
    (legend,) = made.legends
    for axes in made.axes:
        assert axes.lines and axes.get_xlabel() and axes.get_ylabel()
        box = axes.get_tightbbox()
        assert made.bbox.contains(*box.min) and made.bbox.contains(*box.max)
        assert not box.overlaps(legend.get_window_extent())
