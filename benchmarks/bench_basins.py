"""A map of the basins of two competing species."""

from collections.abc import Iterator

import numpy as np

import fracx
from benchmarks.timing import Goal, seconds

SIDE = 200
COMPETITION = fracx.Model(
    {"x": "x*(3 - x - 2*y)", "y": "y*(2 - x - y)"}, initial={"x": 1, "y": 1}, domain="nonnegative"
)


def measure() -> Iterator[Goal]:
    runs = []

    def make_map(side: int) -> None:
        starts = dict.fromkeys(COMPETITION.states, np.linspace(0.01, 3.2, side))
        keys = {"order": 0.9, "analyses": "attractor", "keep_solution": False}
        runs.append(fracx.run(COMPETITION, initial=starts, **keys))

    make_map(2)
    yield Goal("seconds for a 200 × 200 basin map", seconds(lambda: make_map(SIDE)), most=60)
    reached = int(runs[-1]["attractor"].point.notnull().all("state").sum())
    yield Goal("starts whose equilibrium is known", reached, least=0.99 * SIDE**2)
