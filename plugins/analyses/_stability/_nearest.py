"""The roots of det Δ(s) near the imaginary axis, by Newton's method in z = ln s.

The search may miss a root, so it only locates a crossing. The count of `_winding` detects it.
"""

from collections.abc import Callable

import numpy as np

from ._matignon import ComplexArray

# Trial points lie on the imaginary axis, at this many to each factor e in |s|, and within these
# counts. A root that is about to cross is then within 1/8 of one in z. More cost an inverse each.
_TRIALS_PER_UNIT, _FEWEST_TRIALS, _MOST_TRIALS = 4, 8, 400
# exp(z) overflows beyond 709.
_LARGEST_LOG = 600
# A step this short is taken and ends the iteration: the error after it is about its square.
_CONVERGED = 1e-8
# From 1/8 away a simple root needs about five iterations. A trial that needs more is far off.
_MOST_ITERATIONS = 12
# An iterate is given up this far from the axis in arg s, which is beyond the cut at π, or after a
# step this long, which has left the root that it started for.
_FARTHEST, _LONGEST_STEP = 2, 5
# Moves an iterate off a root that it hit exactly, where Δ has no inverse.
_NUDGE = 1e-12

Matrices = Callable[[ComplexArray], ComplexArray]


def log_roots_near_axis(
    matrix: Matrices, derivative: Matrices, low: float, high: float
) -> ComplexArray:
    """Return ln s of roots in the upper half plane, from trials with ln|s| from `low` to `high`."""

    def newton_step(logs: ComplexArray) -> ComplexArray:
        """By Jacobi's formula, d ln det Δ / dz = s·tr(Δ⁻¹·Δ′)."""
        s = np.exp(logs)
        trace = np.einsum("kij,kji->k", np.linalg.inv(matrix(s)), derivative(s))
        return np.asarray(-1 / (s * trace))

    low, high = np.clip([low, high], -_LARGEST_LOG, _LARGEST_LOG)
    count = int(min(_FEWEST_TRIALS + _TRIALS_PER_UNIT * (high - low), _MOST_TRIALS))
    logs: ComplexArray = np.asarray(np.linspace(low, high, count) + 0.5j * np.pi, complex)
    # Newton's step estimates the distance to a root, so only its local minima are followed.
    distance = np.pad(np.abs(newton_step(logs)), 1, constant_values=np.inf)
    logs = logs[(distance[1:-1] <= distance[:-2]) & (distance[1:-1] <= distance[2:])]
    found = []
    for _ in range(_MOST_ITERATIONS):
        try:
            steps = newton_step(logs)
        except np.linalg.LinAlgError:
            logs = logs + _NUDGE
            continue
        done, logs = np.abs(steps) < _CONVERGED, logs + steps
        found += list(logs[done])
        near = (np.abs(logs.imag - np.pi / 2) < _FARTHEST) & (np.abs(steps) < _LONGEST_STEP)
        logs = logs[~done & near]
        if not len(logs):
            break
    return np.array([complex(z.real, abs(z.imag)) for z in found], complex)
