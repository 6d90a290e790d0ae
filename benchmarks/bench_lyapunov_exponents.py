"""Whether the errors of Lyapunov exponents cover the truth, and what the exponents cost."""

from collections.abc import Iterator
from functools import partial

import numpy as np

import fracx
from benchmarks.timing import Goal, seconds

LORENZ = np.array([0.906, 0, -14.572])
STARTS = 100


def measure() -> Iterator[Goal]:
    run = partial(fracx.run, analyses="lyapunov_exponents", keep_solution=False)
    starts = {"x": np.linspace(1, 15, STARTS)}
    data = run("lorenz", order=1, t_end=200, initial=starts)["lyapunov_exponents"].to_dataset()
    covered = (np.abs(data.exponent.values - LORENZ) <= data.error.values).all(axis=1)
    yield Goal("share of Lorenz's spectra within their errors", covered.mean(), least=0.95)
    yield Goal("share of them called chaotic", (data.chaotic.values == "yes").mean(), least=0.95)
    for model, order in ("lorenz", 1), ("chen", 0.9):
        call = partial(run, model, order=order, t_end=500)
        call()
        yield Goal(f"seconds for the spectrum of {model} at order {order}", seconds(call), most=2)
