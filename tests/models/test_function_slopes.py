"""A function model's Jacobian, by differences, at states that are nearly zero."""

import math

import numpy as np
import pytest

import fracx
from fracx.plugin import Experiment


def rates(t, y, k):
    return [math.sin(1 + y[0]) - math.sin(1), y[1] / (k + y[1]) + math.sqrt(y[1]) * y[0] ** 2]


MODEL = fracx.Model.from_function(rates, initial={"x": 1, "y": 1}, params={"k": 1})


@pytest.mark.parametrize("k", [1e-12, 1e-5, 1])
@pytest.mark.parametrize("tiny", [1e-17, 1e-12, 1e-8, 1e-5])
def test_a_state_may_be_passing_zero_or_be_tiny_by_its_unit(tiny, k):
    member = Experiment(MODEL, order=1, params={"k": k}).member()
    slopes = member.jacobian([-tiny, tiny])
    exact = [math.cos(1 - tiny), k / (k + tiny) ** 2 + tiny**1.5 / 2]
    # Where y ≫ k, the fraction is 1 to all but a few digits, and no difference can do better.
    np.testing.assert_allclose(slopes.diagonal(), exact, rtol=1e-8 * max(1, tiny / k))
