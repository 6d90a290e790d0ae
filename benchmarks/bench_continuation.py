"""Continuations of the papers' models, and the cost of classifying a sweep."""

from collections.abc import Iterator
from functools import partial

import numpy as np

import fracx
from benchmarks.timing import HEADLINE, Goal, best, seconds

CASES = [
    ("karthikeyan2023", "theta", (0, 1), 1, {"mu": 0}),
    ("karthikeyan2023", "mu", (0, 0.2), 0.87, {}),
    ("karthikeyan2023", "mu", (0, 0.2), {"u": 0.93, "v": 0.8}, {}),
    ("djakaria2021", "delta", (0, 0.4), 1, {}),
    ("zulaikha2018", "order", (0.5, 1), 1, {}),
    ("rayungsari2023", "b2", (0.2, 0.4), 0.94, {}),
    ("rayungsari2023", "m", (0, 1), 0.94, {}),
]


def measure() -> Iterator[Goal]:
    for model, param, span, order, params in CASES:
        analysis = fracx.get_analysis("continuation", param=param, span=span)
        call = partial(fracx.run, model, order=order, params=params, solver=None, analyses=analysis)
        call()
        yield Goal(
            f"seconds to continue {model} in {param} at order {order}", seconds(call), most=2
        )
    sweep = {**HEADLINE, "params": {"theta": np.linspace(0, 0.9, 200)}, "workers": 1}
    time = best(lambda: fracx.run(**sweep, analyses="attractor", keep_solution=False))
    yield Goal("ms a member for a solve and its attractor, on one core", 1000 * time / 200)
