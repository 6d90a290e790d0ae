"""The history's slowest rates, against the fractional integral of a constant."""

import math

import pytest

import fracx


@pytest.mark.parametrize("order", [0.02, 0.5, 0.9, 0.999999, 1.3, 1.97])
@pytest.mark.parametrize("t_end", [1e-3, 700])
def test_the_far_past_is_weighed_to_round_off(order, t_end):
    model = fracx.Model({"x": "1"}, initial={"x": 0})
    solver = fracx.get_solver("collocation", rtol=1e-13)
    end = fracx.solve(model, order=order, t_end=t_end, samples=2, solver=solver).trajectory[-1]
    assert end.item() == pytest.approx(t_end**order / math.gamma(1 + order), rel=2e-14, abs=0)
