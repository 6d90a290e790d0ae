"""Draw error against time for every solver: `python -O -m benchmarks.work_precision FILE.png`."""

import sys
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

import fracx
from benchmarks.peers import with_pycaputo
from benchmarks.timing import HEADLINE, best, seconds
from fracx import drawing
from fracx.plugin import FloatArray

T_END = 50
Calls = list[Callable[[], FloatArray]]


def ours(name: str, order: float, **options: float) -> FloatArray:
    settings = {**HEADLINE, "order": order, "t_end": T_END}
    solver = fracx.get_solver(name, **options)
    return fracx.solve(**settings, solver=solver)["trajectory"].values[-1]


def methods() -> Iterator[tuple[str, float, Calls]]:
    """Yield each method's label and order, and calls of rising accuracy."""
    tolerances = np.logspace(-2, -11, 10)
    yield "collocation", 0.9, [partial(ours, "collocation", 0.9, rtol=r) for r in tolerances]
    for name in ("pece", "trapezoid", "euler", "grunwald"):
        yield name, 0.9, [partial(ours, name, 0.9, step=2.0**-k) for k in range(3, 16, 2)]
    yield "rk4 (order 1)", 1, [partial(ours, "rk4", 1, step=2.0**-k) for k in range(3, 11)]
    for method in ("PECE", "Trapezoidal"):
        calls: Calls = [partial(with_pycaputo, method, T_END, 2.0**-k) for k in (3, 5, 7)]
        yield f"pycaputo {method}", 0.9, calls


def main(path: str) -> None:
    figure, axes = drawing.figure(size=(6, 3.8))
    with_pycaputo("Trapezoidal", 1, 0.5)
    for number, (label, order, calls) in enumerate(methods()):
        exact, peer = ours("collocation", order, rtol=1e-14), label.startswith("pycaputo")
        errors = [np.abs(call() - exact).max() for call in calls]
        times = [seconds(call) if peer else best(call, 0.1) for call in calls]
        style = {"marker": "s", "linestyle": "--"} if peer else {"marker": "o"}
        axes.loglog(times, errors, label=label, color=drawing.COLOURS[number % 7], ms=3, **style)
    axes.set(xlabel="seconds for a whole call", ylabel=f"error at $t$ = {T_END}")
    drawing.legend(figure)
    figure.savefig(path, dpi=150)


if __name__ == "__main__":
    main(sys.argv[1])
