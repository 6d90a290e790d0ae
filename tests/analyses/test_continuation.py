"""Continuation against published and exact bifurcation points."""

import numpy as np
import pytest
import sympy

import fracx

approx = pytest.approx
REFUGE = "karthikeyan2023"
TANK = {"x": "-x + p*(1 - x)*exp(y)", "y": "-1.74*y + 7.06*p*(1 - x)*exp(y)"}
CATALYST = {
    "x": "5*(1 - x - y - s)^2 - 2*x^2 - 10*x*y",
    "y": "p*(1 - x - y - s) - 0.1*y - 10*x*y",
    "s": "0.0675*(1 - x - y - s) - 0.027*s",
}


def system(equations, domain="real"):
    return fracx.Model(equations, {"p": 0.5}, dict.fromkeys(equations, 0.1), domain=domain)


def oscillator(growth, cubic=-1):
    """The normal form r′ = growth·r + cubic·r³, whose Lyapunov coefficient is 2·cubic."""
    radial = f"(({growth}) + ({cubic})*(x^2 + y^2))"
    return system({"x": f"{radial}*x - y", "y": f"{radial}*y + x"})


def run(model, span, param="p", order=1, **params):
    analysis = fracx.get_analysis("continuation", param=param, span=span)
    return fracx.run(model, order=order, params=params, solver=None, analyses=analysis)


def follow(*args, **keys):
    data = run(*args, **keys)["continuation"].to_dataset()
    assert (data.status == "ok").all(), data.message.values
    return data


def check(data, digits, *events):
    """Assert the events, in order, and that nothing else was found or left in doubt."""
    assert list(data.kind.values) == [kind for kind, _ in events]
    assert data.location.values == approx([place for _, place in events], abs=0.6 * 10.0**-digits)
    assert not data.unresolved.size


# The papers' and the reactors' values come from a root finder on the exact equations.
def test_refuge_hopf_point_is_exact():
    data = follow(REFUGE, (0, 1), "theta", mu=0)
    check(data, 11, ("hopf", 0.8), ("branch", 0.95))
    assert data.point.values == approx(np.array([[5, 5.625], [20, 0]]), abs=1e-10)
    assert data.frequency[0] == approx(0.632455532, abs=1e-9)
    assert data.lyapunov_coefficient[0] == approx(-0.008321783, rel=1e-6)
    assert data.criticality[0] == "supercritical"
    assert data.criticality_basis[0] == "coefficient and divergence"


def test_refuge_has_no_hopf_point_in_mu_at_order_1():
    data = follow(REFUGE, (0, 0.2), "mu", theta=0)
    check(data, 10, ("branch", 0.0199250936), ("fold", 0.1336943185))
    assert not (data.branch_stability == "stable").where(data.branch_point[..., 1] > 0, False).any()


def test_refuge_below_order_1():
    data = follow(REFUGE, (0, 0.1), "mu", 0.87)
    check(data, 10, ("hopf", 0.0171115007), ("branch", 0.0198473282), ("fold", 0.0935860230))
    assert (data.criticality[0], data.criticality_basis[0]) == ("supercritical", "coefficient")
    assert np.isnan(data.lyapunov_coefficient).all()


@pytest.mark.parametrize(
    ("model", "critical"),
    [(REFUGE, 0.879596275), ("zulaikha2018", 0.904232885), ("rayungsari2023", 0.907551566)],
)
def test_continuation_in_the_order(model, critical):
    check(follow(model, (0.5, 1), "order"), 9, ("hopf", critical))


def test_continuation_in_one_states_order():
    data = follow(REFUGE, (0.5, 1), "order.u", 0.8)
    check(data, 8, ("hopf", 0.95243679))
    assert data.frequency[0] == approx(0.63350286, abs=1e-8)
    coexisting = data.isel(branch=int(np.argmax(data.branch_point[:, 0, 1].values)))
    stable = coexisting.branch_stability == "stable"
    assert (stable == (coexisting.branch_location < data.location[0])).all()


def test_ratio_dependent_model_with_its_undefined_origin():
    data = follow("djakaria2021", (0, 0.4), "delta")
    check(data, 10, ("hopf", 0.0186017756), ("branch", 0.29))
    assert data.frequency[0] == approx(0.220033004, abs=1e-9)
    assert data.lyapunov_coefficient[0] == approx(-0.9938404, rel=1e-6)
    assert data.divergence_coefficient[0] < 0
    undefined = data.branch_stability.values == "undefined"
    assert undefined.any() and not data.branch_point.values[undefined].any()


@pytest.mark.parametrize(
    ("param", "span", "branch", "hopf"),
    [
        ("b2", (0.2, 0.4), 0.17 / 0.7, [[0.3064037, 0.3699869], [0.2835338, 0.3866835]]),
        ("m", (0, 1), 0.6, [[0.2019744, 0.4205245], [0.1180634, 0.4850755]]),
    ],
)
def test_sweep_over_the_order_gives_curves(param, span, branch, hopf):
    """Towards m = 1 a branch runs off to infinity, which is no event."""
    data = follow("rayungsari2023", span, param, [0.94, 1])
    for number, places in enumerate(hopf):
        events = [("branch", branch), *(("hopf", place) for place in places)]
        check(data.isel(order=number), 7, *sorted(events, key=lambda event: event[1]))


def tank_function(t, y, p):
    rate = p * (1 - y[0]) * np.exp(y[1])
    return np.array([-y[0] + rate, -1.74 * y[1] + 7.06 * rate])


@pytest.mark.parametrize("as_function", [False, True])
def test_four_close_events_of_the_stirred_tank(as_function):
    model = system(TANK)
    if as_function:
        model = fracx.Model.from_function(tank_function, params=model.params, initial=model.initial)
    data = follow(model, (0, 1 if as_function else 100))
    folds, hopf = (0.1312013530, 0.1318026996), (0.1315512862, 0.1325023564)
    check(data, 10, ("fold", folds[0]), ("hopf", hopf[0]), ("fold", folds[1]), ("hopf", hopf[1]))
    assert data.lyapunov_coefficient.values[1::2] == approx([-1.755005, -0.6882562], rel=1e-6)


def test_catalytic_oscillator_as_in_matconts_manual():
    data = follow(system(CATALYST, "nonnegative"), (0.5, 2))
    hopf, folds = (1.04099157, 1.05155746), (1.04204851, 1.05220029)
    check(data, 8, ("hopf", hopf[0]), ("fold", folds[0]), ("hopf", hopf[1]), ("fold", folds[1]))
    assert list(data.criticality.values[::2]) == ["subcritical"] * 2


CUSP = 2 * (1e-6 / 3) ** 1.5


@pytest.mark.parametrize(
    ("formula", "span", "branches", "events"),
    [
        ("p*x - x^3", (-1, 1), 2, [("branch", 0)]),
        ("p*x - x^2", (0, 1), 2, [("branch", 0)]),
        ("(p - 0.3)*(x - p^2) - (x - p^2)^3", (-1, 1), 2, [("branch", 0.3)]),
        ("p*x - x^2 - 1e-8", (-1, 1), 2, [("fold", -2e-4), ("fold", 2e-4)]),
        ("p*x - x^2 + 1e-9", (-1, 1), 2, []),
        ("p - x^2", (-1, 0), None, [("fold", 0)]),
        ("p - x^3", (-1, 1), 1, []),
        ("p + 1e-6*x - x^3", (-1, 1), 1, [("fold", -CUSP), ("fold", CUSP)]),
        ("0.0004 - (x - 2)^2 - (p - 0.3)^2", (-1, 1), 1, [("fold", 0.28), ("fold", 0.32)]),
        ("1 - p*x", (-1, 1), 2, []),
        ("p*x", (-1, 1), 1, [("branch", 0)]),
    ],
)
def test_normal_forms(formula, span, branches, events):
    data = follow(system({"x": formula}), span)
    check(data, 11, *events)
    assert branches in (None, data.sizes["branch"])


def test_a_corner_is_rounded():
    data = follow(system({"x": "p - abs(x)"}), (-1, 1))
    check(data, 7, ("fold", 0))
    assert sorted(data.branch_point.values[0, [0, -1], 0]) == approx([-1, 1])


def test_a_jump_in_stability_is_reported_as_a_doubt():
    data = follow(oscillator("heaviside(p - 0.3) - 0.5"), (0, 1))
    assert not data.kind.size
    assert data.unresolved.values == approx([0.3], abs=1e-3)


@pytest.mark.parametrize(
    ("growth", "span", "places"),
    [
        ("1e-8 - (p - 0.3)^2", (-1, 1), [0.2999, 0.3001]),
        ("-(p - 0.3)^2", (-1, 1), []),
        ("p", (0, 1), [0]),
        ("sin(40*p)", (0.01, 1), np.arange(1, 13) * np.pi / 40),
    ],
)
def test_hopf_points_that_are_easy_to_miss(growth, span, places):
    data = follow(oscillator(growth), span)
    check(data, 10, *(("hopf", place) for place in places))
    assert data.lyapunov_coefficient.values == approx(-2, rel=1e-7)


def test_a_hopf_point_on_top_of_a_branch_point():
    model = system({**oscillator("p - 0.3").equations, "z": "z*(0.3 - p - 2*z)"})
    kinds = follow(model, (0, 1)).kind.values
    assert "hopf" in kinds and list(kinds).count("branch") == 1


def test_neutral_saddles_and_centres_are_no_hopf_points():
    check(follow(system({"x": "y", "y": "x + p*y"}), (-1, 1)), 8)
    check(follow("lotka_volterra", (0.1, 1), "a"), 8)


@pytest.mark.parametrize("order", [1, 0.8, 0.5])
@pytest.mark.parametrize(
    ("cubic", "expected"), [(-1, "supercritical"), (1, "subcritical"), (0, "undecided")]
)
def test_type_of_the_normal_form(order, cubic, expected):
    """Its cycles have p + cubic·r² = cot(qπ/2) at every order."""
    data = follow(oscillator("p", cubic), (-0.5, 1.5), order=order)
    check(data, 11, ("hopf", 1 / np.tan(order * np.pi / 2)))
    assert data.frequency[0] == approx(np.sin(order * np.pi / 2) ** (-1 / order))
    assert data.criticality[0] == expected


def test_the_coefficient_of_formulas_is_exact():
    """For x′ = −y + f, y′ = x it is (f_xxx + f_xyy + f_xy·(f_xx + f_yy))/8."""
    model = system({"x": "p*x - y + x*(exp(3*x + y) - 1)", "y": "x"})
    data = follow(model, (-0.1, 0.1))
    assert data.lyapunov_coefficient.values == approx([(27 + 1 + 1 * 6) / 8], rel=1e-13)


def test_a_kink_at_a_hopf_point_leaves_its_type_undecided():
    """The term −|x|·x damps small cycles, but derivatives at 0 show only the cubic one."""
    model = system({"x": "p*x - y - abs(x)*x + x^3", "y": "x"})
    assert follow(model, (-0.1, 0.1)).criticality.values.tolist() == ["undecided"]


def test_a_coefficient_that_vanishes_with_the_growth_is_undecided():
    data = follow(oscillator("p^2 - 0.3", "p^2 - 0.3"), (0, 1))
    assert data.criticality.values.tolist() == ["undecided"]


def test_a_param_in_the_exponent_of_an_absent_state():
    """∂f/∂p holds x^p·ln x, which has no value at x = 0."""
    data = follow(system({"x": "x*(p - 1.5) - x^(p + 1)"}, "nonnegative"), (1, 2))
    assert data.location.values[data.kind == "branch"] == approx([1.5], abs=1e-6)


def test_the_starts_memory_does_not_decide_the_type():
    """By harmonic balance this one is barely supercritical; short solves show the opposite."""
    numbers = np.random.default_rng(34).normal(size=(2, 5)).round(2)
    terms = ("x^2", "x*y", "y^2", "x^3", "x*y^2")
    u, v = (" + ".join(f"({c})*{t}" for c, t in zip(row, terms, strict=True)) for row in numbers)
    equations, near = {"x": f"p*x - y + {u}", "y": f"p*y + x + {v}"}, (-0.1, 0.1)
    model = fracx.Model(equations, {"p": 1}, {"x": 0, "y": 0}, domain={"x": near, "y": near})
    data = follow(model, (1, 2), order=0.35)
    assert data.criticality.item() == "supercritical"


def test_symmetric_hopf_points_are_both_found():
    hopf = ("hopf", 470 / 19)
    check(follow("lorenz", (0, 30), "rho"), 10, ("branch", 1), hopf, hopf)


def test_populations_of_millions_beside_tiny_rates():
    model = system({"S": "100 - p*S*I - 1e-5*S", "I": "p*S*I - 0.1*I"}, "nonnegative")
    data = follow(model, (1e-9, 1e-7))
    check(data, 19, ("branch", 1e-8))
    assert np.nanmin(data.branch_point) == 0


def test_equations_that_contain_the_order():
    """This Brusselator has |λ| = 1 and trace 3^q − 2."""
    model = system({"x": "1 - (3^order + 1)*x + x^2*y", "y": "3^order*x - x^2*y"})
    order = follow(model, (0.3, 1), "order").location.item()
    assert 3**order - 2 == approx(2 * np.cos(order * np.pi / 2), abs=1e-12)


def test_a_continuum_is_not_followed():
    data = follow(system({"S": "-p*S*I", "I": "p*S*I - 0.1*I"}, "nonnegative"), (0.1, 1))
    assert data.search == "continuum" and not data.sizes["branch"]


@pytest.mark.parametrize("seed", range(4))
def test_random_systems_have_real_events_and_all_their_branches(seed):
    numbers = np.random.default_rng(seed).normal(size=(2, 7)).round(2)
    terms = ("1", "x", "y", "x^2", "x*y", "y^2", "p*(1 + x)")
    rates = [" + ".join(f"({c})*{t}" for c, t in zip(row, terms, strict=True)) for row in numbers]
    model, orders = system(dict(zip("xy", rates, strict=True))), np.array([0.95, 0.7 + seed / 10])
    order = dict(zip("xy", orders, strict=True))
    data = follow(model, (-2, 2), order=order)
    x, y, p = map(model.parse, "xyp")
    field = sympy.Matrix(model.expressions)
    exact = sympy.lambdify([x, y, p], (field, field.jacobian([x, y])))
    for place, point, frequency in zip(
        data.location.values, data.point.values, data.frequency.fillna(0).values, strict=True
    ):
        rate, jacobian = exact(*point, place)
        sizes = np.linalg.svd(np.diag((1j * frequency) ** orders) - jacobian, compute_uv=False)
        assert np.abs(rate).max() < 1e-9 and sizes[1] < 1e-9 * sizes[0]
    for place in np.linspace(-1.93, 1.97, 9):
        at_place = field.subs(p, sympy.Rational(place))
        roots = sympy.Poly(sympy.resultant(*at_place, y), x).count_roots()
        assert (np.abs(np.diff(np.sign(data.branch_location.values - place))) == 2).sum() == roots


def test_the_continued_param_may_be_swept_too():
    data = follow("brusselator", (1, 3), "b", b=[1.5, 2.5, 4])
    assert data.location.values == approx(np.full((3, 1), 2))


@pytest.mark.parametrize(
    ("model", "param", "span", "words"),
    [
        (REFUGE, "thetta", (0, 1), "Did you mean 'theta'"),
        (REFUGE, "u", (0, 1), "is a state"),
        (REFUGE, "mu", (1, 1), "no range"),
        (REFUGE, "order", (0.5, 2.5), r"outside \(0, 2\)"),
        (system({"x": "p - x + sin(t)"}), "p", (0, 1), "depend on t"),
        (system({"x": "p^order - x", "y": "-y"}), "order_x", (0.5, 1), "no meaning"),
    ],
)
def test_bad_options(model, param, span, words):
    with pytest.raises(fracx.InputError, match=words):
        run(model, span, param)


def test_the_shaded_cycles_have_the_normal_forms_radius():
    panel = fracx.figures(run(oscillator("p"), (-0.5, 1)))["bifurcation_diagram"].axes[0]
    p, x = panel.collections[0].get_paths()[0].vertices.T
    assert (p.min(), p.max()) == (0, 1) and x**2 == approx(p, abs=1e-3)


def test_summary_and_figures(capsys):
    from fracx._summary.terminal import show

    analyses = [fracx.get_analysis("continuation", param="b", span=(3, 1)), "attractor"]
    tree = fracx.run("brusselator", order=[0.95, 1], params={"b": [1.5, 2.6, 3]}, analyses=analyses)
    figures = fracx.figures(tree)
    panel = figures["bifurcation_diagram"].axes[0]
    assert {line.get_linestyle() for line in panel.lines} >= {"-", "--"}
    assert [text.get_text() for text in panel.texts] == ["H"]
    assert panel.collections, "the cycles are shaded"
    assert "bifurcation_curves" in figures
    show(run("brusselator", (1, 3), "b"))
    assert "stable for b from 1 to 2." in capsys.readouterr().out
