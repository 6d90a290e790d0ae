"""Each theorem on each paper's model, with nothing of that member remembered."""

import functools
from collections.abc import Iterator

import fracx
from benchmarks.timing import Goal, seconds

STABLE = {
    "karthikeyan2023": {"theta": 0.9, "mu": 0.001},
    "djakaria2021": {"delta": 0.026},
    "zulaikha2018": {"gamma": 3},
    "rayungsari2023": {"b2": 0.4},
}
"""At the defaults no Lyapunov function can exist, which is quick to say. Here the search runs."""


def measure() -> Iterator[Goal]:
    for analysis in ("positivity", "boundedness", "lipschitz", "lyapunov"):
        times = {}
        for model, stable in STABLE.items():
            run = functools.partial(fracx.run, model, order=0.9, solver=None, analyses=[analysis])
            times[model] = seconds(run)
            if analysis == "lyapunov":
                times[f"{model}, stable"] = seconds(functools.partial(run, params=stable))
        slowest = max(times, key=times.__getitem__)
        yield Goal(f"{analysis}, slowest paper (s)", times[slowest], most=10, detail=slowest)
