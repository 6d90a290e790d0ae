"""Runs side by side. The decay x′ = −kx gives every difference in closed form."""

import csv

import numpy as np
import pytest
from report_support import BLOW_UP, CIRCLE, DECAY, assert_well_laid_out, lines

import fracx
from fracx._compare import command


def decay(k=1.0, model=DECAY, **options):
    defaults = {"order": 1, "t_end": 2, "samples": 201, "analyses": [], "report": False}
    return fracx.run(model, params={"k": k}, **{**defaults, **options})


def difference(comparison, variable="solution.trajectory[x]", of="difference"):
    return comparison["comparison"][of].sel(variable=variable).values[1]


def test_runs_are_stacked_with_their_settings_and_differences():
    a, b = decay(1), decay(2, solver=fracx.get_solver("rk4", step=0.01))
    both = fracx.compare(a, b)
    assert both["solution"]["trajectory"].dims == ("run", "time", "state")
    assert (both["solution"]["trajectory"].sel(run="run2") == b["solution"]["trajectory"]).all()
    settings = both["comparison"]["setting"].to_pandas().to_dict("list")
    assert settings["model.params.k"] == ["1", "2"] and settings["solver.step"] == ["", "0.01"]
    assert settings["solver"] == ["collocation", "rk4"] and "order" not in settings
    # e^−t − e^−2t is largest, 1/4, at t = ln 2.
    assert difference(both) == pytest.approx(0.25, abs=1e-5)
    assert both.attrs["alignment"] == ""


def test_shared_times_are_kept_exactly():
    both = fracx.compare(decay(), decay(t_end=5, samples=201))
    assert both["solution"]["time"].values == pytest.approx(np.arange(41) * 0.05)
    assert "all runs share are kept: 41 times from 0 to 2" in both.attrs["alignment"]
    assert difference(both) < 1e-7


@pytest.mark.parametrize("order", [0.3, 0.6, 1])
def test_interpolation_is_announced_with_about_its_error(order):
    with pytest.warns(UserWarning, match="run2 is interpolated") as caught:
        both = fracx.compare(decay(order=order), decay(order=order, t_end=1.93, samples=211))
    stated = float(str(caught[0].message).split("about ")[1].split(":")[0])
    assert stated / 30 < difference(both) < stated
    assert "interpolated" in both.attrs["alignment"]
    assert order < 1 or difference(both) < 1e-8


def test_times_that_do_not_overlap_give_no_difference():
    both = fracx.compare(decay(t_eval=[1, 2]), decay(t_eval=[3, 4]))
    assert np.isnan(both["solution"]["trajectory"].values[..., 0]).tolist() == [
        [False, False, True, True],
        [True, True, False, False],
    ]
    assert "do not overlap" in both.attrs["alignment"]
    assert "solution.trajectory[x]" not in both["comparison"]["variable"]


def test_states_are_matched_by_name_and_never_by_place():
    other = fracx.Model({"z": "-k*z"}, {"k": 1}, {"z": 1})
    runs = decay(initial={"x": [1, 2]}), decay(model=other, initial={"z": [2, 3]})
    apart = fracx.compare(*runs)
    assert apart["solution"]["state"].values.tolist() == ["x", "z"]
    assert apart["solution"]["trajectory"].sel(run="run2", state="x").isnull().all()
    assert "x of run1; z of run2" in apart.attrs["alignment"]
    matched = fracx.compare(*runs, states={"z": "x"})
    assert matched["initial_x"].values.tolist() == [1, 2, 3]
    assert difference(matched) == 0
    assert "The state z is taken as x." in matched.attrs["alignment"]
    for comparison in (apart, matched):
        assert_well_laid_out(fracx.figures(comparison)["time_series"])


def test_members_are_matched_by_value():
    both = fracx.compare(decay([0.5, 0.1 + 0.2, 2]), decay(0.3, order=[1, 0.5]))
    status = both["solution"]["status"].transpose("run", "k", "order")
    assert both["k"].values == pytest.approx([0.3, 0.5, 2])
    assert status.values.tolist() == [[["", "ok"]] * 3, [["ok", "ok"], ["", ""], ["", ""]]]
    assert difference(both) < 1e-12
    t, x = lines(fracx.figures(both.isel(k=0).sel(order=1))["time_series"], "run1")[0].get_data()
    assert x == pytest.approx(np.exp(-0.3 * t), abs=1e-6)
    assert "run2 does not sweep k, and stands at k = 0.3." in both.attrs["alignment"]


def test_equilibria_are_paired_by_place_and_padded():
    def run(rate):
        return fracx.run(fracx.Model({"x": rate}, initial={"x": 1}), order=1, solver=None)

    both = fracx.compare(run("-(x + 5)*x*(x - 1)"), run("-x*(x - 1.25)"), decay())
    assert both["equilibria"]["point"].shape == (3, 3, 1)
    assert both["equilibria"]["status"].values.tolist() == ["ok", "ok", ""]
    assert difference(both, "equilibria.point") == pytest.approx(0.25)
    assert difference(both, "equilibria.stability", "mismatches") == 1
    assert "run3 has no results of equilibria." in both.attrs["alignment"]


def test_a_divergence_in_one_run_is_a_mismatch():
    a, b = (fracx.solve(BLOW_UP, order=1, t_end=2, samples=4, params={"a": a}) for a in (-1, 1))
    both = fracx.compare(a, b)
    assert difference(both, of="mismatches") == 2
    assert difference(both, "solution.status", "mismatches") == 1
    assert difference(both, "solution.t_stop") == pytest.approx(1, abs=1e-3)


def test_overlaid_figures_show_each_run_smoothly():
    runs = [fracx.solve(CIRCLE, order=1, t_end=7, samples=8, params={"w": w}) for w in (1, 2)]
    figures = fracx.figures(fracx.compare(*runs))
    assert list(figures) == ["time_series", "phase_portrait", "difference"]
    t, x = lines(figures["time_series"], "run2")[0].get_data()
    assert len(t) > 100
    assert x == pytest.approx(np.sin(2 * t), abs=1e-6)
    for figure in figures.values():
        assert_well_laid_out(figure)


@pytest.mark.parametrize(
    ("count", "states", "words"),
    [
        (1, None, "two runs or more"),
        (2, {"xx": "y"}, "Did you mean 'x'"),
        (2, {"x": "y"}, "one name"),
    ],
)
def test_bad_input_is_refused(count, states, words):
    with pytest.raises(fracx.InputError, match=words):
        fracx.compare(*[fracx.solve(CIRCLE, order=1, t_end=1)] * count, states=states)


def test_the_command_prints_and_writes_and_samples_what_is_large(tmp_path, capsys, monkeypatch):
    paths = [str(tmp_path / name / "run") for name in "ab"]
    for path, start in zip(paths, (1, 1.5), strict=True):
        decay("range(1,41)", initial={"x": start}, out=path)
    monkeypatch.setattr(command, "_MOST_BYTES", 20_000)
    page = command.show_comparison(paths, str(tmp_path / "out"))
    text = capsys.readouterr().out
    assert "The runs differ in model.initial.x." in text
    assert "The solution of b/run is up to 0.5 from that of a/run" in text
    assert "of its 40 members" in text and "Others may differ more" in page.read_text("utf-8")
    assert (tmp_path / "out" / "figures" / "time_series.pdf").exists()
    with (tmp_path / "out" / "tables" / "differences.csv").open() as file:
        assert float(next(csv.DictReader(file))["largest difference"]) == 0.5
    for taken in (paths[0], str(tmp_path)):
        with pytest.raises(fracx.InputError, match="out: "):
            command.show_comparison(paths, taken)
