"""Every installed solver passes the suite that plugin authors import."""

from dataclasses import dataclass

import pytest

import fracx
from fracx._contracts.registry import installed
from fracx.plugin import Solution
from fracx.testing import SolverConformance
from fracx_plugins.solvers.fixed_step.euler import Euler

VARIANTS = {"grunwald-power": fracx.get_solver("grunwald", start="power")}


class TestInstalled(SolverConformance):
    @pytest.fixture(autouse=True, params=[*installed("solver"), *VARIANTS])
    def choose(self, request):
        self.solver = VARIANTS.get(request.param, request.param)


@dataclass(frozen=True)
class Boastful(Euler):
    def convergence_rate(self, order):
        return 2


@dataclass(frozen=True)
class Leaky(Euler):
    def solve_block(self, block):
        shift = 1e-9 * len(block)
        return [Solution(s.trajectory + shift, *s[1:]) for s in super().solve_block(block)]


@pytest.mark.parametrize(
    ("solver", "test"),
    [
        (Boastful(), "test_convergence_rate_is_as_declared"),
        (Boastful(), "test_relaxation_is_mittag_leffler"),
        (Leaky(), "test_an_equilibrium_stays_put"),
        (Leaky(), "test_a_linear_invariant_is_kept"),
        (Leaky(), "test_a_member_does_not_depend_on_its_block"),
    ],
)
def test_the_suite_catches_a_faulty_solver(solver, test):
    suite = SolverConformance()
    suite.solver = solver
    with pytest.raises(AssertionError):
        getattr(suite, test)()
