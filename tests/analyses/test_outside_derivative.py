"""A derivative that fracx has never seen gets solutions, stability and Hopf points."""

from dataclasses import dataclass

import numpy as np
import pytest
from first_release_plugin import Rectangle
from scipy.optimize import brentq
from scipy.special import erfcx

import fracx
from fracx.plugin import IntegralForm, option


@dataclass(frozen=True)
class Blend(fracx.Derivative):
    """A part of f acts at once, and the rest through Caputo's memory."""

    name = "blend"

    part: float = option(0.25, help="the part that acts at once")

    def integral_form(self, order):
        return IntegralForm(power=order, factor=1 - self.part, instant=self.part)


SPIRAL = fracx.Model(
    {"x": "p*x - y - x*(x^2 + y^2)", "y": "p*y + x - y*(x^2 + y^2)"}, {"p": 1}, {"x": 1, "y": 0}
)


def margin(p, order):
    """The angle by which s^q = 3λ/(4 − λ) is beyond the unstable sector, for λ = p + i."""
    return np.angle(3 * (p + 1j) / (4 - p - 1j)) - order * np.pi / 2


def test_it_is_solved():
    """D y = −y has y = 0.8·E_q(−0.6·t^q), and E_½(−x) = erfcx(x)."""
    decay = fracx.Model({"y": "-y"}, initial={"y": 1})
    solution = fracx.run(decay, order=0.5, derivative=Blend(), t_end=4, samples=5)["solution"]
    exact = 0.8 * erfcx(0.6 * np.sqrt([1, 2, 3, 4]))
    np.testing.assert_allclose(solution.trajectory.values[1:, 0], exact, atol=1e-7)


def test_it_has_stability_and_hopf_points():
    hopf = [brentq(margin, *ends, args=(0.8,)) for ends in ((0, 2), (2, 5))]
    analyses = ["equilibria", fracx.get_analysis("continuation", param="p", span=(0, 5))]
    keys = {"order": 0.8, "derivative": Blend(), "params": {"p": [0.2, 2, 4.5]}}
    tree = fracx.run(SPIRAL, solver=None, analyses=analyses, **keys)
    assert tree["equilibria"].stability.values.ravel().tolist() == ["stable", "unstable", "stable"]
    assert tree["continuation"].kind.values[0].tolist() == ["hopf", "hopf"]
    np.testing.assert_allclose(tree["continuation"].location.values[0], hopf, atol=1e-10)


def test_a_solver_of_the_first_release_is_refused_it():
    with pytest.raises(fracx.InputError, match="rectangle cannot take a derivative other than"):
        fracx.solve(SPIRAL, order=0.8, derivative=Blend(), solver=Rectangle())
