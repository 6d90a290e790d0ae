"""Tests that every solver should pass. With pytest, in a file named `test_*.py`:

from fracx.testing import SolverConformance

class TestMySolver(SolverConformance):
    solver = "my_solver"
"""

import math
from typing import Any

import numpy as np

import fracx
from fracx._arrays import FloatArray
from fracx._contracts.fields import option_fields

__all__ = ["SolverConformance"]

_PREDATION = {"x": "x*(1 - x/4) - a*x*y/(1 + x)", "y": "y*(x/(1 + x) - 1/2)"}

# The fixed step of most tests: small enough for a rate to show, and quick even in plain Python.
_STEP = 2**-8
# A scheme's error may be this many times step^rate. The problems have unit size and length.
_ERROR_CONSTANT = 3
# The error allowed to a solver that adapts its step, at its default options.
_ADAPTIVE_ERROR = 1e-6
# By how much a rate seen between two steps may differ from its limit.
_RATE_TOLERANCE = 0.25
# Round-off over a thousand steps, for a state that should not move and for a sum that should not.
_EQUILIBRIUM_DRIFT = 1e-12
_INVARIANT_DRIFT = 1e-11


def _expect(holds: Any, failure: str) -> None:
    """Fail a test, also under `python -O`."""
    if not holds:
        raise AssertionError(failure)


def _mittag_leffler(order: float, z: FloatArray) -> FloatArray:
    """Return Σ zᵏ / Γ(1 + k·order), for |z| ≤ 1."""
    return sum((z**k / math.gamma(1 + k * order) for k in range(1, 100)), np.ones_like(z))


class SolverConformance:
    """Subclass this, and set `solver` to a solver or its name.

    Examples
    --------
    Pytest calls each of its tests like this:

    >>> class TestPece(SolverConformance):
    ...     solver = "pece"
    >>> TestPece().test_relaxation_is_mittag_leffler()
    """

    solver: fracx.Solver | str
    orders: tuple[float, ...] = (0.3, 0.6, 0.9, 1)
    """The orders to test. A solver that is not `fractional` gets order 1 only."""

    def _orders(self) -> tuple[float, ...]:
        return self.orders if fracx.get_solver(self.solver).fractional else (1,)

    def _solve(self, model: fracx.Model, step: float = _STEP, **settings: Any) -> FloatArray:
        solver = fracx.get_solver(self.solver)
        if "step" in option_fields(solver):
            solver = fracx.get_solver(solver, step=step)
        solution = fracx.solve(model, solver=solver, **{"t_end": 1, "samples": 5, **settings})
        failure = f"status {solution['status'].values} {solution['message'].values}"
        _expect((solution["status"] == "ok").all(), failure)
        return solution["trajectory"].values

    def _expect_close(self, found: FloatArray, exact: FloatArray, order: float) -> None:
        """Allow the error that the declared rate leaves."""
        rate = fracx.get_solver(self.solver).convergence_rate(order)
        # Where the solution goes as t^order, no scheme on an even grid beats the rate 1 + order.
        allowed = (
            _ADAPTIVE_ERROR if rate is None else _ERROR_CONSTANT * _STEP ** min(rate, 1 + order)
        )
        error = np.abs(found - exact).max()
        _expect(error <= allowed, f"at order {order} the error is {error:.2g}, over {allowed:.2g}")

    def test_relaxation_is_mittag_leffler(self) -> None:
        model = fracx.Model({"y": "-y"}, initial={"y": 1})
        for order in self._orders():
            exact = _mittag_leffler(order, -(np.linspace(0, 1, 5) ** order))
            self._expect_close(self._solve(model, order=order)[:, 0], exact, order)

    def test_uneven_times_and_an_end_between_steps(self) -> None:
        model = fracx.Model({"y": "-y"}, initial={"y": 1})
        times = np.array([0.2345, 0.5, 0.77, 0.9003])
        for order in self._orders():
            exact = _mittag_leffler(order, -(times**order))
            self._expect_close(self._solve(model, order=order, t_eval=times)[:, 0], exact, order)

    def test_one_order_to_each_state(self) -> None:
        model = fracx.Model({"x": "-x", "y": "-y"}, initial={"x": 1, "y": 1})
        orders = self._orders()[0], self._orders()[-1]
        found = self._solve(model, order=dict(zip("xy", orders, strict=True)))
        for column, order in enumerate(orders):
            exact = _mittag_leffler(order, -(np.linspace(0, 1, 5) ** order))
            self._expect_close(found[:, column], exact, order)

    def test_convergence_rate_is_as_declared(self) -> None:
        """The problem is nonlinear and forced, and its f along the solution is smooth."""
        exact = "1 + t^(2 + order)/gamma(3 + order)/8"
        model = fracx.Model({"y": f"t^2/16 + (({exact})^2 - y^2)/4"}, initial={"y": 1})
        for order in self._orders():
            end = 1 + 1 / math.gamma(3 + order) / 8
            rate = fracx.get_solver(self.solver).convergence_rate(order)
            if rate is None:
                self._expect_close(self._solve(model, order=order)[-1], np.array(end), order)
                continue
            # The step at which the error is about 1e-6, well above round-off.
            step = 2.0 ** -min(10, round(20 / rate))
            errors = [
                abs(self._solve(model, h, order=order)[-1, 0] - end) for h in (step, step / 2)
            ]
            seen = math.log2(errors[0] / errors[1])
            _expect(
                abs(seen - rate) <= _RATE_TOLERANCE,
                f"at order {order} the rate is {seen:.2f}, not {rate}",
            )

    def test_an_equilibrium_stays_put(self) -> None:
        if not fracx.get_solver(self.solver).keeps_equilibria:
            import pytest

            pytest.skip("the solver declares that it moves equilibria")
        model = fracx.Model(_PREDATION, {"a": 1}, {"x": 1, "y": 1.5})
        for order in self._orders():
            drift = np.abs(self._solve(model, order=order, t_end=4) - [1, 1.5]).max()
            _expect(
                drift <= _EQUILIBRIUM_DRIFT, f"at order {order} an equilibrium moved by {drift:.2g}"
            )

    def test_a_linear_invariant_is_kept(self) -> None:
        """The invariant is 0, so that this holds too for a solver that moves equilibria."""
        equations = {"s": "-s*i", "i": "s*i - i/4", "r": "i/4"}
        model = fracx.Model(equations, initial={"s": 0.75, "i": 0.25, "r": -1})
        for order in self._orders():
            drift = np.abs(self._solve(model, order=order, t_end=4).sum(axis=1)).max()
            _expect(
                drift <= _INVARIANT_DRIFT, f"at order {order} a conserved sum moved by {drift:.2g}"
            )

    def test_a_member_does_not_depend_on_its_block(self) -> None:
        model = fracx.Model(_PREDATION, {"a": 1}, {"x": 2, "y": 1})
        values = np.linspace(0.5, 1.5, 12)
        swept = self._solve(model, 2**-5, order=list(self._orders()), params={"a": values})
        for i, order in enumerate(self._orders()):
            for j in (0, 4, 11):
                alone = self._solve(model, 2**-5, order=order, params={"a": values[j]})
                _expect((swept[i, j] == alone).all(), f"order {order}, a = {values[j]} differs")

    def test_a_blow_up_has_a_status_and_spares_its_neighbours(self) -> None:
        model = fracx.Model({"y": "k*y^2"}, {"k": 1}, {"y": 1})
        order, values = self._orders()[-1], [1, *np.linspace(-1, -0.1, 11)]
        solution = fracx.solve(
            model, order=order, t_end=4, params={"k": values}, solver=self.solver
        )
        statuses, t_stop = solution["status"].values.tolist(), solution["t_stop"].values[0]
        _expect(statuses == ["diverged"] + 11 * ["ok"], f"the statuses are {statuses}")
        _expect(t_stop < 1.5, f"the blow-up, by t = 1, is reported at t = {t_stop}")
