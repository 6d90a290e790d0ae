"""What each derivative costs beside Caputo's, in whole warm calls on the headline case."""

from collections.abc import Iterator
from functools import partial

import fracx
from benchmarks.timing import HEADLINE, Goal, best

OTHERS = [
    ("caputo_fabrizio", {}),
    ("caputo_fabrizio", {"start": "continuous"}),
    ("atangana_baleanu", {}),
    ("atangana_baleanu", {"start": "continuous"}),
    ("fractal_fractional", {"dimension": 0.9}),
    ("conformable", {}),
]


def measure() -> Iterator[Goal]:
    for name, options in OTHERS:
        call = partial(fracx.solve, **HEADLINE, derivative=fracx.get_derivative(name, **options))
        if (status := call()["status"].item()) != "ok":
            raise RuntimeError(f"the solve with {name} is {status}")
        ours, caputo = best(call), best(partial(fracx.solve, **HEADLINE))
        what = " ".join([name, *(f"{key}={value}" for key, value in options.items())])
        detail = f"{ours * 1e3:.4g} ms / {caputo * 1e3:.4g} ms"
        yield Goal(f"{what} over caputo", ours / caputo, most=3, detail=detail)
