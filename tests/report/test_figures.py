"""The solution's figures, and the module that analyses draw with."""

import io
import json
import pickle

import matplotlib as mpl
import numpy as np
import pytest
from report_support import BLOW_UP, CIRCLE, DECAY, MARKED_UP, Awkward, assert_well_laid_out, lines

import fracx
from fracx import drawing


def orbit(figure):
    return figure.axes[0].lines[0].get_xydata()


def chord_radius(points):
    """Return how near the origin the middle of a chord comes."""
    return np.linalg.norm(points[1:] + points[:-1], axis=1).min() / 2


@pytest.mark.parametrize(
    "times",
    [{"samples": 2}, {"samples": 11}, {"samples": 500}, {"t_eval": [100]}],
    ids=str,
)
def test_coarse_samples_still_give_a_round_circle(times):
    # With 11 samples, each falls on the same point of the circle.
    run = fracx.solve(CIRCLE, order=1, t_end=100, params={"w": 2 * np.pi / 5}, **times)
    points = orbit(fracx.figures(run)["phase_portrait"])
    assert np.linalg.norm(points, axis=1) == pytest.approx(1, abs=1e-5)
    assert chord_radius(points) > 0.995


def test_a_function_model_is_interpolated_or_else_shown_as_dots():
    fine, coarse = (fracx.solve(CIRCLE, order=1, t_end=20, samples=n) for n in (61, 9))
    for solution in (fine, coarse):
        # As a function model is recorded; a real one takes seconds to compile.
        config = json.loads(solution.attrs["config"])
        del config["model"]["equations"]
        config["model"]["function"] = "turn"
        solution.attrs["config"] = json.dumps(config)
    assert chord_radius(orbit(fracx.figures(fine)["phase_portrait"])) > 0.995
    dots = fracx.figures(coarse)["phase_portrait"].axes[0].lines[0]
    assert (dots.get_linestyle(), len(dots.get_xdata())) == ("None", 9)


def test_a_chaotic_orbit_is_smooth_and_passes_through_the_stored_samples():
    solution = fracx.solve("lorenz", order=1, t_end=100, samples=401)
    t, x = orbit(fracx.figures(solution)["time_series"]).T
    assert np.abs(np.diff(x)).max() < 4
    assert x[np.isin(t, solution["time"])] == pytest.approx(solution["trajectory"][:, 0], abs=1e-6)


def test_stored_values_win_over_a_solve_that_differs():
    solution = fracx.solve(DECAY, order=1, t_end=5, samples=51)
    solution["trajectory"] = solution["trajectory"] * 2
    assert orbit(fracx.figures(solution)["time_series"])[0].tolist() == [0, 2]


def test_a_long_solution_is_thinned_and_keeps_its_peak():
    solution = fracx.solve(DECAY, order=1, t_end=5, samples=300_001)
    solution["trajectory"][123_457] = 7
    points = orbit(fracx.figures(solution)["time_series"])
    assert len(points) < 70_000
    assert points[:, 1].max() == 7


def test_nullclines_and_equilibria_lie_where_the_algebra_puts_them():
    model = fracx.Model(
        {"x": "x*(2 - x - y)", "y": "y*(x - 1)"}, initial={"x": 2.5, "y": 2}, domain="nonnegative"
    )
    figure = fracx.figures(fracx.run(model, order=0.9, t_end=30))["phase_portrait"]
    x, y = lines(figure, "$x$ nullcline")[0].get_xydata().T
    assert np.nanmax(np.abs(x * (2 - x - y))) < 1e-3
    assert (x == 0).any() and (x > 1.9).any() and np.nanmin([x, y]) >= 0
    (stable,), (unstable,) = (lines(figure, f"{s} equilibrium") for s in ("stable", "unstable"))
    assert stable.get_xydata() == pytest.approx(np.array([[1, 1]]))
    assert sorted(unstable.get_xydata().round(9).tolist()) == [[0, 0], [2, 0]]
    assert stable.get_markerfacecolor() != unstable.get_markerfacecolor()


def test_a_pole_is_no_nullcline():
    model = fracx.Model({"x": "(1 - x)/(x + 0.01)", "y": "-y"}, initial={"x": 0.01, "y": 1})
    figure = fracx.figures(fracx.solve(model, order=1, t_end=9))["phase_portrait"]
    assert figure.axes[0].get_xlim()[0] < -0.02
    x = lines(figure, "$x$ nullcline")[0].get_xdata()
    assert x[np.isfinite(x)] == pytest.approx(1, abs=1e-3)


def test_a_forced_model_has_no_nullclines():
    model = fracx.Model({"x": "y", "y": "sin(t) - x"}, initial={"x": 1, "y": 0})
    figure = fracx.figures(fracx.solve(model, order=0.9, t_end=9))["phase_portrait"]
    assert [text.get_text() for text in figure.legends[0].texts] == ["start"]


def test_a_selection_is_drawn_with_its_own_params():
    run = fracx.run(DECAY, order=1, t_end=1, samples=3, params={"k": [1, 2, 3]})
    for selection in (run.sel(k=3), run.isel(k=[2])):
        figures = fracx.figures(selection)
        t, x = orbit(figures["time_series"]).T
        assert len(t) > 100
        assert x == pytest.approx(np.exp(-3 * t), abs=1e-6)
        x, rate = lines(figures["phase_portrait"], "rate")[0].get_data()
        assert rate == pytest.approx(-3 * x)


@pytest.mark.parametrize("solver", ["collocation", fracx.get_solver("euler", step=0.5)])
def test_a_diverging_member_does_not_flatten_the_others(solver):
    run = fracx.solve(BLOW_UP, order=1, t_end=30, params={"a": [-1, 1]}, solver=solver)
    axes = fracx.figures(run)["time_series"].axes[0]
    assert axes.get_ylim()[1] < 10
    assert [line.get_marker() for line in axes.lines].count("x") == 1


def chain(size):
    rates = {f"x{i}": f"x{i - 1} - x{i}" if i else "-x0" for i in range(size)}
    return fracx.Model(rates, initial={state: float(state == "x0") for state in rates})


SCALES = fracx.Model({"S": "-S", "I": "1e-9*S - I"}, initial={"S": 1e6, "I": 0})
BOTH = ["time_series", "phase_portrait"]


@pytest.mark.parametrize(
    ("model", "options", "names", "panels"),
    [
        (DECAY, {"initial": {"x": 0}}, BOTH, 1),
        (SCALES, {}, BOTH, 2),
        (MARKED_UP, {}, BOTH, 1),
        ("sir", {"order": [0.8, 0.9, 1]}, BOTH, 3),
        (chain(5), {"order": [0.8, 0.9]}, BOTH, 5),
        (chain(100), {}, ["time_series", "all_states"], 6),
        (CIRCLE, {"order": [0.999, 1], "params": {"w": "range(6,9,0.1)"}}, BOTH, 6),
        (BLOW_UP, {"order": [0.9, 1], "params": {"a": [-1, 1]}}, [*BOTH, "solution_status"], 1),
    ],
)
def test_each_kind_of_run_is_well_laid_out(model, options, names, panels):
    figures = fracx.figures(fracx.solve(model, **{"order": 0.9, "t_end": 10, **options}))
    assert list(figures) == names
    assert len(figures["time_series"].axes) == panels
    for figure in figures.values():
        assert_well_laid_out(figure)


def test_a_sample_passes_over_members_without_a_solution():
    solution = fracx.solve(DECAY, order=1, t_end=1, params={"k": "range(1,41)"})
    solution["t_stop"][2:] = solution["trajectory"][2:] = np.nan
    legend = fracx.figures(solution)["time_series"].legends[0]
    assert [text.get_text() for text in legend.texts] == ["$k$ = 1", "$k$ = 2"]


def test_the_style_holds_and_leaves_the_users_settings_alone():
    solution = fracx.solve(DECAY, order=1, t_end=1)
    usual, _ = fracx.figures(solution)["time_series"]._repr_png_()
    with mpl.rc_context({"font.size": 30, "text.usetex": True, "xtick.color": "red"}):
        before = mpl.rcParams.copy()
        figure = pickle.loads(pickle.dumps(fracx.figures(solution)["time_series"]))
        picture, _ = figure._repr_png_()
        figure.savefig(pdf := io.BytesIO(), format="pdf")
        assert all(mpl.rcParams[key] == before[key] for key in before if key != "backend")
    assert picture.startswith(b"\x89PNG") and picture == usual
    assert b"Type3" not in pdf.getvalue()


def test_an_analysis_that_raises_keeps_the_figures_before_it():
    run = fracx.run(DECAY, order=1, t_end=1, analyses=[Awkward()])
    with pytest.warns(UserWarning, match="figures of awkward .* KeyError: 'gone'"):
        assert list(fracx.figures(run)) == [*BOTH, "awkward_time_series", "unparsable"]


@pytest.mark.parametrize("given", [3, None, "no/such/run"])
def test_what_is_no_run_is_refused(given):
    with pytest.raises(fracx.InputError, match="run"):
        fracx.figures(given)


@pytest.mark.parametrize(
    ("name", "typeset"),
    [
        ("theta", r"$\theta$"),
        ("beta12", r"$\beta_{\mathrm{12}}$"),
        ("k_on_2", r"$k_{\mathrm{on\_2}}$"),
        ("prey", r"$\mathrm{prey}$"),
        ("growth_rate", r"$\mathrm{growth\_rate}$"),
        ("initial_N", "$N$(0)"),
        ("order_u", "order of $u$"),
        ("größe", "größe"),
    ],
)
def test_names_are_typeset(name, typeset):
    assert drawing.symbol(name) == typeset


def test_a_category_map_puts_each_colour_at_its_unsorted_values():
    figure, axes = drawing.figure()
    categories = [["a", "b"], ["b", ""], ["b", "a"], ["a", "a"]]
    colours = {"b": "#0000FF", "a": "#FF0000", "unused": "#00FF00"}
    drawing.category_map(axes, [10, 0.1, 100, 1], [2, 1], categories, colours)
    drawing.legend(figure)
    figure.canvas.draw()
    pixels = np.asarray(figure.canvas.buffer_rgba())[::-1, :, :3]
    expected = {"a": [255, 0, 0], "b": [0, 0, 255], "": [255, 255, 255]}
    for x, row in zip([10, 0.1, 100, 1], categories, strict=True):
        for y, category in zip([2, 1], row, strict=True):
            across, up = axes.transData.transform((x, y)).astype(int)
            assert pixels[up, across].tolist() == expected[category]
    assert axes.get_xscale() == "log"
    assert [text.get_text() for text in figure.legends[0].texts] == ["b", "a"]


def blank_share(panel, height, start, stop):
    """Return the share of a level stretch that has no ink, as the figure is saved."""
    figure = panel.figure
    figure.set_dpi(300)
    figure.canvas.draw()
    pixels = np.asarray(figure.canvas.buffer_rgba())[::-1]
    (left, row), (right, _) = panel.transData.transform([(start, height), (stop, height)])
    return (pixels[int(row), int(left) : int(right), :3].min(axis=1) > 200).mean()


@pytest.mark.parametrize("followed", [True, False], ids=["continuation", "sweep"])
def test_unstable_branches_that_coincide_in_a_state_still_look_dashed(followed):
    # All have y = 0 and are unstable. They begin at different p, so their dashes are out of step.
    equations = {"x": "(x^2 - p)*((x - 5)^2 - p + 0.13)*((x - 9)^2 - p + 0.29)", "y": "y"}
    model = fracx.Model(equations, {"p": 1}, {"x": 0, "y": 0}, domain="real")
    if followed:
        keys = {"analyses": [fracx.get_analysis("continuation", param="p", span=(-0.1, 1))]}
    else:
        keys = {"analyses": ["equilibria"], "params": {"p": np.linspace(-0.1, 1, 60)}}
    run = fracx.run(model, order=1, solver=None, **keys)
    panel = fracx.figures(run)["bifurcation_diagram"].axes[1]
    assert 0.2 < blank_share(panel, 0, 0.4, 0.95) < 0.4
