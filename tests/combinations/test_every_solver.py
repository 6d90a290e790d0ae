"""Every solver, on every combination of features, agrees with a direct sum or is refused."""

import combinations_by_hand as by_hand
import numpy as np
import pytest
from combinations import DERIVATIVES, EVERY, POSED, Case, assert_refused, built_in, refusals

import fracx
from fracx._contracts.features import FEATURES

TIMES = [0.3, 0.8, 1.4]


def test_the_cases_have_every_derivative_and_feature():
    assert {derivative.name for derivative in DERIVATIVES.values()} == set(built_in("derivative"))
    assert set(Case().features) == set(FEATURES)


def error_of(case, solver, exact):
    solution = case.run(solver=solver, t_eval=TIMES, analyses=[])["solution"]
    assert solution.status == "ok", solution.message.item()
    return np.abs(solution.trajectory.values - exact).max()


@pytest.mark.parametrize("case", POSED, ids=str)
def test_a_solver_is_right_or_refused(case):
    exact = by_hand.solution(case, TIMES)
    for name, solver in built_in("solver").items():
        if refusals(name, case):
            assert_refused(name, case, solver=name, analyses=[])
        elif hasattr(solver, "step"):
            # Every scheme has a convergence rate of 0.8 or more here, and 16^0.8 is 9.
            coarse, fine = (error_of(case, solver(step=h), exact) for h in (2**-8, 2**-12))
            assert fine < min(coarse / 5 + by_hand.SUM_ERROR, 2e-4), name
        else:
            assert error_of(case, name, exact) < by_hand.SUM_ERROR, name


def test_only_caputo_has_orders_above_one():
    for case in set(EVERY) - set(POSED):
        for name in built_in("solver"):
            with pytest.raises(fracx.InputError, match="has no higher orders"):
                case.run(solver=name)
