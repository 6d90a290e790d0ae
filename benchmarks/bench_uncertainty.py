"""The analysis uncertainty: Ishigami's indices, and 10,000 samples of an epidemic model."""

import math

import numpy as np

import fracx
from benchmarks.bench_sensitivity import SEIHR
from benchmarks.timing import Goal, seconds

ISHIGAMI = fracx.Model(
    {"y": "sin(a) + 7*sin(b)^2 + 0.1*c^4*sin(a)"}, dict.fromkeys("abc", 0), {"y": 0}
)
EXACT = {"sobol_first": [0.3139, 0.4424, 0], "sobol_total": [0.5576, 0.4424, 0.2437]}


def measure() -> list[Goal]:
    analysis = fracx.get_analysis("uncertainty", ranges=dict.fromkeys("abc", (-math.pi, math.pi)))
    found = fracx.run(ISHIGAMI, order=0.9, t_end=1, samples=2, analyses=analysis)["uncertainty"]
    error = max(float(np.abs(found[name] - exact).max()) for name, exact in EXACT.items())

    ranges = {name: (0.8 * value, 1.2 * value) for name, value in SEIHR.params.items()}
    analysis = fracx.get_analysis("uncertainty", ranges=ranges, output="peak(I)", samples=10_000)
    fracx.solve(SEIHR, order=0.9, t_end=200)
    taken = seconds(lambda: fracx.run(SEIHR, order=0.9, t_end=200, analyses=analysis))
    return [
        Goal("largest error of Ishigami's six indices, at the default samples", error, most=0.02),
        Goal("seconds for 10,000 samples of 5 states and 12 params", taken, most=15),
    ]
