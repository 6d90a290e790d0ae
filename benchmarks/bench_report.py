"""What a report costs: on the default run, and on a sweep that is too large to load."""

import tempfile
from collections.abc import Iterator
from pathlib import Path

import fracx
from benchmarks.timing import HEADLINE, Goal, best, seconds
from fracx._report.page import write_report


def measure() -> Iterator[Goal]:
    with tempfile.TemporaryDirectory() as scratch:
        single, sweep = Path(scratch, "single"), Path(scratch, "sweep")
        fracx.run(**HEADLINE, out=single, report=False)
        yield Goal("seconds for the default run's report", best(lambda: write_report(single)))
        grid = {"theta": "range(0,0.9,0.009)", "mu": "range(0,0.04,0.0004)"}
        solver = fracx.get_solver("pece", step=1 / 8)
        fracx.run(**HEADLINE, params=grid, solver=solver, out=sweep, report=False)
        took = seconds(lambda: write_report(sweep))
        yield Goal("seconds for the report of 10,000 members (320 MB)", took, most=10)
