"""A stability map against as many solves, and the equilibria of a large epidemic model."""

import runpy
from collections.abc import Iterator
from pathlib import Path

import numpy as np

import fracx
from benchmarks.timing import HEADLINE, Goal, best, seconds

SIDE = 100
SOLVES = 2000
"""Headline solves that are timed, on all cores. The time is scaled up to one for each member."""


def measure() -> Iterator[Goal]:
    grid = {"theta": np.arange(SIDE) / SIDE, "mu": np.arange(SIDE) / (10 * SIDE)}
    runs = []

    def make_map() -> None:
        runs.append(fracx.run(**HEADLINE, params=grid, solver=None))

    def solve() -> None:
        starts = {"u": 3 + np.arange(SOLVES) * 1e-12}
        fracx.run(**HEADLINE, initial=starts, analyses=[], keep_solution=False)

    mapping, solving = best(make_map), best(solve) * SIDE**2 / SOLVES
    detail = f"{mapping:.2f} s against {solving:.2f} s"
    yield Goal("100 × 100 map / 10,000 headline solves", mapping / solving, most=1, detail=detail)
    exhaustive = int((runs[-1]["equilibria"].search == "exhaustive").sum())
    yield Goal("members of the map that are exhaustive", exhaustive, least=SIDE**2)

    model = runpy.run_path(str(Path(__file__).parents[1] / "tests/support/equilibria_helpers.py"))[
        "epidemic"
    ]()
    time = seconds(lambda: runs.append(fracx.run(model, order=0.9, solver=None)))
    search = runs[-1]["equilibria"].search.item()
    yield Goal("seconds for an 8-state epidemic model", time, most=10, detail=search)
