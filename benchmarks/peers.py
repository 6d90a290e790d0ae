"""The headline case in other packages. As a script, it prints the seconds of pycaputo's PECE."""

import time
from typing import Any

import numpy as np

from fracx.plugin import FloatArray


def rates(t: float, y: FloatArray) -> FloatArray:
    u, v = y.tolist()
    eaten = 0.49 * u * u / (0.5 + 0.49 * u * u)
    return np.array([u - 0.05 * u * u - eaten * v, -0.8 * v + 1.2 * eaten * v - 0.01 * u * v])


def slopes(t: float, y: FloatArray) -> FloatArray:
    u, v = y.tolist()
    below = 0.5 + 0.49 * u * u
    eaten, rise = 0.49 * u * u / below, 0.49 * u / below**2
    return np.array(
        [[1 - 0.1 * u - rise * v, -eaten], [(1.2 * rise - 0.01) * v, 1.2 * eaten - 0.8 - 0.01 * u]]
    )


def with_pycaputo(method: str, t_end: float, step: float) -> FloatArray:
    """Return the solution at `t_end` and order 0.9, by PECE or Trapezoidal."""
    from pycaputo import controller, derivatives, events, stepping
    from pycaputo.fode import caputo

    control = controller.make_fixed_controller(step, tfinal=t_end)
    options: Any = {"corrector_iterations": 1} if method == "PECE" else {"source_jac": slopes}
    orders = (derivatives.CaputoDerivative(0.9),) * 2
    scheme = getattr(caputo, method)(orders, control, rates, (np.array([3.0, 4.0]),), **options)
    for event in stepping.evolve(scheme, dtinit=step):
        if isinstance(event, events.StepCompleted):
            last = event.y
    return np.array(last)


if __name__ == "__main__":
    with_pycaputo("PECE", 1, 1 / 64)
    start = time.perf_counter()
    end = with_pycaputo("PECE", 500, 1 / 64)
    print(time.perf_counter() - start, *end)
