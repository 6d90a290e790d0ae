"""Stability with delays, orders above 1 and other derivatives, against roots found another way."""

import numpy as np
import pytest
from matplotlib.path import Path
from scipy.special import lambertw

import fracx
from fracx.plugin import Experiment, IntegralForm
from fracx_plugins.analyses._stability import (
    CharacteristicMatrix,
    characteristic_matrix,
    common_form,
    has_critical_order,
    why_no_symbol,
)

SPIRAL = fracx.Model({"x": "a*x - w*y", "y": "w*x + a*y"}, {"a": 1, "w": 1}, {"x": 1, "y": 0})


def form(power, factor=1.0, instant=0.0):
    return IntegralForm(*np.broadcast_arrays(np.array(power, float), factor, instant, 0.0, 0.0))


def spiral(derivative, order, eigenvalue=1 + 1j, **options):
    derivative = fracx.get_derivative(derivative, **options)
    member = Experiment(SPIRAL, order=1, derivative=derivative, solver=None).member()
    member = member.replace({"a": eigenvalue.real, "w": eigenvalue.imag}, order=order)
    return member, characteristic_matrix(member, np.zeros(2))


def scalar(order, present, delayed, lag, **others):
    terms = {lag: np.array([[float(delayed)]])}
    return CharacteristicMatrix(np.array([[float(present)]]), form([order], **others), terms)


@pytest.mark.parametrize("order", [0.3, 0.8, 1, 1.6])
@pytest.mark.parametrize("lag", [1e-9, 0.1, 1, 7, 100])
def test_each_crossing_of_a_delayed_decay_adds_a_pair(order, lag):
    """D^q y = −2·y(t − τ) has roots ±iω, ω = 2^(1/q), at ωτ = π − qπ/2 + 2πk."""
    pairs = np.ceil((2 ** (1 / order) * lag - np.pi + order * np.pi / 2) / (2 * np.pi))
    matrix = scalar(order, 0, -2, lag)
    assert matrix.unstable_roots() == 2 * pairs
    assert matrix.verdict() == ("unstable" if pairs else "stable")


@pytest.mark.parametrize("order", [0.5, 1, 1.5])
def test_at_the_critical_lag_there_is_no_count(order):
    frequency = 2 ** (1 / order)
    spectrum = scalar(order, 0, -2, (np.pi - order * np.pi / 2) / frequency).spectrum(1e-11)
    assert spectrum[:2] == ("marginal", None)
    assert spectrum.frequency == pytest.approx(frequency, rel=1e-13)


def test_delayed_systems_match_lamberts_function():
    """With A₀ = a·I the roots are a + Wₖ(λτ·exp(−aτ))/τ, for each eigenvalue λ of A₁."""
    draw = np.random.default_rng(0)
    for _ in range(60):
        size, a, lag = draw.integers(1, 5), draw.normal() - 0.5, 10 ** draw.uniform(-2, 1.5)
        delayed, units = draw.normal(size=(size, size)), 10.0 ** draw.integers(-6, 6, size)
        arguments = np.linalg.eigvals(delayed)[:, None] * lag * np.exp(-a * lag)
        roots = (a + lambertw(arguments, np.arange(-60, 61)) / lag).ravel()
        terms = {lag: delayed * units / units[:, None]}
        spectrum = CharacteristicMatrix(a * np.eye(size), [1.0] * size, terms).spectrum(1e-11)
        assert spectrum.unstable == (roots.real > 0).sum()
        if abs(spectrum.growth) < 1:
            found = 1j * spectrum.frequency * np.exp(-1j * spectrum.growth)
            assert np.abs(roots - found).min() < 1e-9


def test_counts_match_a_fine_contour_for_any_form():
    """Unequal powers up to 2, instant terms and two lags, against the phase of Δ on a fine grid."""
    draw, counted = np.random.default_rng(1), []
    axis = 1j * np.concatenate([np.linspace(300, 1, 30_000), np.geomspace(1, 1e-14, 2000)])
    contour = np.append(300 * np.exp(0.5j * np.pi * np.linspace(0, 1, 5000)), axis)
    for _ in range(25):
        power = draw.uniform(0.7, 1.6, 2)
        shape = form(power, draw.uniform(0.5, 1, 2), np.where(power < 1, draw.uniform(0, 0.3), 0))
        present, *delayed = draw.normal(size=(3, 2, 2))
        terms = dict(zip(draw.uniform(0, 6, 2), delayed, strict=True))
        matrix = CharacteristicMatrix(present - np.eye(2), shape, terms)
        if matrix.is_defined:
            values = shape.symbol(contour[:, None])[..., None] * np.eye(2) - present + np.eye(2)
            values -= sum(np.exp(-lag * contour)[:, None, None] * a for lag, a in terms.items())
            phase = np.unwrap(np.angle(np.linalg.det(values)))
            counted.append(round((phase[-1] - phase[0]) / np.pi))
            assert matrix.unstable_roots() == counted[-1]
    assert len(counted) > 20
    assert len(set(counted)) > 3


def test_a_weak_delay_needs_no_step_to_each_root():
    """|s^q + 1000| > 900 for Re s ≥ 0, up to frequencies of 1e15."""
    assert scalar(0.2, -1000, 900, 50).unstable_roots() == 0


def test_roots_beyond_counting_still_have_a_verdict():
    matrix = scalar(0.2, 0, -50, 10)  # 1e9 unstable roots.
    assert (matrix.unstable_roots(), matrix.verdict()) == (None, "unstable")


def test_terms_that_cancel_leave_a_root_at_zero():
    matrix = scalar(0.9, -0.3, 0.1 + 0.2, 1)
    assert (matrix.unstable_roots(), matrix.verdict()) == (None, "marginal")
    assert scalar(1, 2, -2, 1).verdict() == "unstable"  # s = 2 − 2·exp(−s) also at s = 1.59.
    assert scalar(1, 2, -2, 1).may_grow_beyond(1e-6)
    assert not matrix.may_grow_beyond(1e-6)


def test_a_neutral_equation_is_counted_only_within_its_bound():
    """s/(s/2 + 1/2) = −k·exp(−sτ) has a root iω at ω = k/√(4 − k²), ωτ = π/2 + atan ω."""
    frequency = 1.9 / np.sqrt(4 - 1.9**2)
    critical = (np.pi / 2 + np.arctan(frequency)) / frequency
    for part, count in (0.999, 0), (1.001, 2):
        assert (
            scalar(1, 0, -1.9, part * critical, factor=0.5, instant=0.5).unstable_roots() == count
        )
    beyond = scalar(1, 0, -2.1, 0.1, factor=0.5, instant=0.5)
    assert (beyond.verdict(), beyond.unstable_roots()) == ("undefined", None)
    assert "neutral" in beyond.why_undefined


def test_powers_on_both_sides_of_one_match_a_polynomial():
    """With powers in tenths, each state is a chain of states of power 1/10."""
    draw = np.random.default_rng(2)
    for _ in range(60):
        size = int(draw.integers(1, 5))
        jacobian, tenths = draw.normal(size=(size, size)) - np.eye(size), draw.integers(1, 20, size)
        chain, ends = np.eye(tenths.sum(), k=1), tenths.cumsum()
        chain[ends - 1] = 0
        chain[np.ix_(ends - 1, ends - tenths)] = jacobian
        expected = (np.abs(np.angle(np.linalg.eigvals(chain))) < np.pi / 20).sum()
        assert CharacteristicMatrix(jacobian, tenths / 10).unstable_roots() == expected


def test_the_exponential_kernel_is_unstable_in_a_disc():
    """Its diameter is [0, 1/(1 − q)]."""
    region = common_form(spiral("caputo_fabrizio", 0.75)[0]).unstable_region(10)
    np.testing.assert_allclose(np.abs(region - 2), 2)
    for value in 0.5 + 1j, 0.5 + 2j, 3.9 + 0j, 4.1 + 0j, -1 + 0j, 3 + 1.7j, 3 + 1.8j:
        matrix, inside = spiral("caputo_fabrizio", 0.75, value)[1], abs(value - 2) < 2
        assert matrix.unstable_roots() == 2 * inside
        critical = 2 / np.pi * abs(np.angle(value))
        assert matrix.certified_verdict(critical, False, None) == matrix.verdict()
    singular = spiral("caputo_fabrizio", 0.75, 4 + 0j)[1]
    assert (singular.verdict(), singular.unstable_roots()) == ("undefined", None)
    assert "singular" in singular.why_undefined


def test_the_exponential_kernel_with_unequal_orders_is_an_ordinary_equation():
    """(I − a·J)·y′ = b·J·y."""
    draw = np.random.default_rng(3)
    for _ in range(40):
        jacobian, orders = 3 * draw.normal(size=(3, 3)), draw.uniform(0.2, 1, (3, 1))
        rates = np.linalg.solve(np.eye(3) - (1 - orders) * jacobian, orders * jacobian)
        matrix = CharacteristicMatrix(jacobian, form([1] * 3, orders[:, 0], 1 - orders[:, 0]))
        assert matrix.unstable_roots() == (np.linalg.eigvals(rates).real > 0).sum()


@pytest.mark.parametrize(("name", "order"), [("atangana_baleanu", 0.7), ("caputo", 1.4)])
def test_the_drawn_region_holds_the_unstable_eigenvalues(name, order):
    member = spiral(name, order)[0]
    region = common_form(member).unstable_region(10)
    outline, seen = Path(np.column_stack([region.real, region.imag])), set()
    for x, y in np.random.default_rng(4).uniform((-2, 0), (4, 2), (40, 2)):
        matrix = characteristic_matrix(member.replace({"a": x, "w": y}), np.zeros(2))
        seen.add(matrix.verdict())
        assert (matrix.verdict() == "unstable") == outline.contains_point((x, y))
    assert seen == {"stable", "unstable"}


def test_a_common_weight_in_time_leaves_an_ordinary_equation():
    member, matrix = spiral("conformable", 0.3, 0.1 + 2j)  # Stable for Caputo's derivative.
    assert matrix.verdict() == matrix.certified_verdict(0.968, False, None) == "unstable"
    assert matrix.spectrum(1e-11).frequency == pytest.approx(abs(0.1 + 2j))
    assert (why_no_symbol(member), matrix.is_ordinary) == ("", True)


@pytest.mark.parametrize(
    ("name", "order", "options", "cause"),
    [
        ("conformable", [0.5, 0.9], {}, "differs"),
        ("fractal_fractional", 0.9, {"dimension": 0.8}, "memory"),
    ],
)
def test_other_weights_have_no_symbol(name, order, options, cause):
    member, matrix = spiral(name, order, -1 + 1j, **options)
    assert matrix.verdict() == matrix.certified_verdict(1.5, False, None) == "undefined"
    assert cause in matrix.why_undefined == why_no_symbol(member)
    assert common_form(member) is None


def test_only_a_power_law_has_a_critical_order():
    names = ["caputo", "fractal_fractional", "caputo_fabrizio", "atangana_baleanu", "conformable"]
    assert [has_critical_order(spiral(name, 1)[0]) for name in names] == [True] * 2 + [False] * 3


def test_the_derivative_matches_a_difference():
    terms, s = {0.7: np.array([[1.0, 2], [3, 4]])}, np.array([0.3 + 1j, 2j])
    matrix = CharacteristicMatrix(np.eye(2), form([0.6, 1.3], 0.8, [0.2, 0]), terms)
    difference = (matrix(s + 1e-6) - matrix(s - 1e-6)) / 2e-6
    np.testing.assert_allclose(matrix.derivative(s), difference, atol=1e-8)
