"""What an analysis can do with a member."""

import numpy as np

import fracx
from fracx.plugin import Block, Results, Solution

DECAY = fracx.Model({"y": "-k*y"}, {"k": 1}, {"y": 1})
CHAIN = fracx.Model({"z": "g*y", "y": "-k*y"}, {"g": 3, "k": 9}, {"z": 0, "y": 9})


def test_values_carry_over_to_another_model_by_name():
    run = fracx.run(DECAY, order=1, t_end=1, params={"k": [2, 4]}, analyses=[])
    first = Results(run, "solution").member()
    members = [first.replace({"k": k}).replace(model=CHAIN) for k in (2, 4)]
    for k, solution in zip((2, 4), Block(members).solutions, strict=True):
        exact = [3 * (1 - np.exp(-k)) / k, np.exp(-k)]
        np.testing.assert_allclose(solution.trajectory[-1], exact, rtol=1e-8)
    assert first.replace({"g": 5}, model=CHAIN).params == {"g": 5, "k": 2}


def test_another_models_member_gets_its_own_analyses():
    member = Results(fracx.run(DECAY, order=0.5, t_end=1), "solution").member()
    logistic = fracx.Model({"y": "k*y*(1 - y)"}, {"k": 1}, {"y": 1})
    assert np.ravel(member.replace(model=logistic).result("equilibria")["point"]).tolist() == [0, 1]


def test_a_solvers_remark_is_stored_and_the_solution_still_unpacks_into_three():
    class Lazy(fracx.Solver):
        name = "lazy"

        def solve(self, member):
            solution = Solution([member.initial] * len(member.times)).explained("It never moved.")
            _, status, _ = solution
            assert status == "ok"
            return solution

    for order in (1, [0.5, 1]):
        solved = fracx.solve(DECAY, order=order, samples=3, solver=Lazy())
        assert (solved.message == "It never moved.").all() and (solved.status == "ok").all()
