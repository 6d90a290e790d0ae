"""Branches of cycles in the papers' models: their cost, their side, and long solves beside them."""

from collections.abc import Iterator
from functools import partial

import numpy as np

import fracx
from benchmarks.timing import Goal, seconds
from fracx.plugin import Experiment

# Every Hopf point of the four papers.
CASES = [
    ("karthikeyan2023", "order", (0.8, 1), 1, {}),
    ("karthikeyan2023", "order", (0.8, 0.99), 1, {"mu": 0}),
    ("karthikeyan2023", "order", (0.8, 0.99), 1, {"theta": 0}),
    ("karthikeyan2023", "order", (0.8, 0.87), 1, {"theta": 0, "mu": 0.04}),
    ("karthikeyan2023", "order", (0.8, 0.88), 1, {"mu": 0.02}),
    ("karthikeyan2023", "theta", (0.3, 1), 1, {"mu": 0}),
    ("karthikeyan2023", "mu", (0, 0.025), 0.87, {}),
    ("djakaria2021", "delta", (0.011, 0.1), 1, {}),
    ("djakaria2021", "order", (0.9, 1), 1, {}),
    ("zulaikha2018", "order", (0.5, 1), 1, {}),
    ("rayungsari2023", "order", (0.8, 1), 1, {}),
    ("rayungsari2023", "b2", (0.2, 0.4), 0.94, {}),
    ("rayungsari2023", "b2", (0.2, 0.4), 1, {}),
    ("rayungsari2023", "m", (0.1, 0.5), 0.94, {}),
    ("rayungsari2023", "m", (0.1, 0.5), 1, {}),
]
# A solve gets so many periods to settle, and its last is sampled at so many times.
LAPS, SAMPLES = 1000, 4000


def measure() -> Iterator[Goal]:
    agree, gaps = [], []
    for model, param, span, order, params in CASES:
        cycles, continuation = (
            fracx.get_analysis(name, param=param, span=span) for name in ("cycles", "continuation")
        )
        call = partial(fracx.run, model, order=order, params=params, solver=None)
        run = call(analyses=[cycles, continuation])
        what = f"seconds for the cycles of {model} in {param} over {span}"
        detail = f"order {order}, {params}" if param != "order" else str(params)
        yield Goal(what, seconds(partial(call, analyses=cycles)), most=2, detail=detail)
        member = Experiment(model, order=order, params=params).member()
        branch = run["cycles"].to_dataset().isel(branch=0)
        agree += _sides_agree(member, param, branch, run["continuation"])
        gaps.append(_gap_to_a_solve(member, param, branch))
    detail = f"of {len(agree)}"
    yield Goal(
        "Hopf points whose type fits the side of the cycles", sum(agree), len(agree), None, detail
    )
    yield Goal("largest gap from a long solve to a cycle's range, in %", 100 * max(gaps), most=1)


def _sides_agree(member, param, branch, events) -> Iterator[bool]:
    """A Hopf point is supercritical if its cycles lie where the equilibrium is unstable."""
    locations = branch.location.values
    for event in np.flatnonzero(events.kind.values == "hopf"):
        at, point = events.location.values[event], events.point.values[event]
        beside = locations[{locations[0]: 2, locations[-1]: -3}[at]]
        found = member.replace({param: beside}).result("equilibria")
        nearest = np.linalg.norm(np.asarray(found["point"]) - point, axis=1).argmin()
        side = "supercritical" if found["stability"][nearest] == "unstable" else "subcritical"
        yield side == events.criticality.values[event]


def _gap_to_a_solve(member, param, branch) -> float:
    cycle = branch.isel(node=branch.sizes["node"] // 2 if branch.branch_end == "hopf" else -1)
    ranges = np.array([cycle.low, cycle.high])
    times = cycle.period.item() * np.linspace(LAPS, LAPS + 1, SAMPLES)
    start = np.sqrt(ranges.prod(axis=0))
    tail = member.replace({param: cycle.location.item()}, initial=start, times=times).solution
    reached = np.array([tail.trajectory.min(axis=0), tail.trajectory.max(axis=0)])
    return float((np.abs(reached - ranges) / np.ptp(ranges, axis=0)).max())
