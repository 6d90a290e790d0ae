"""The peer for the fixed-step goals: PECE on the headline case as a compiled O(N²) sum.

The right-hand side is inlined, and the weights are reversed so that the sum vectorises.
"""

import math

import numba
import numpy as np

from fracx.plugin import FloatArray


@numba.njit(inline="always")
def headline_rates(u: float, v: float) -> tuple[float, float]:
    eaten = 0.49 * u * u / (0.5 + 0.49 * u * u)
    return u - 0.05 * u * u - eaten * v, -0.8 * v + 1.2 * eaten * v - 0.01 * u * v


@numba.njit(fastmath=True)
def _sums(b: FloatArray, a: FloatArray, f: FloatArray, g: FloatArray) -> tuple[float, ...]:
    bf = bg = af = ag = 0.0
    for j in range(len(f)):
        bf += b[j] * f[j]
        bg += b[j] * g[j]
        af += a[j] * f[j]
        ag += a[j] * g[j]
    return bf, bg, af, ag


@numba.njit
def direct_pece(q: float, t_end: float, steps: int) -> FloatArray:
    """Return the solution at `t_end`."""
    m = np.arange(steps, 0, -1.0)
    scale = (t_end / steps) ** q / math.gamma(q + 2)
    b = scale * (q + 1) * (m**q - (m - 1) ** q)
    a = scale * ((m + 1) ** (q + 1) - 2 * m ** (q + 1) + (m - 1) ** (q + 1))
    first = scale * ((m - 1) ** (q + 1) - (m - 1 - q) * m**q) - a
    f, g = np.empty(steps + 1), np.empty(steps + 1)
    u, v = 3.0, 4.0
    f[0], g[0] = headline_rates(u, v)
    for n in range(1, steps + 1):
        bf, bg, af, ag = _sums(b[steps - n :], a[steps - n :], f[:n], g[:n])
        du, dv = headline_rates(3 + bf, 4 + bg)
        u = 3 + af + first[steps - n] * f[0] + scale * du
        v = 4 + ag + first[steps - n] * g[0] + scale * dv
        f[n], g[n] = headline_rates(u, v)
    return np.array([u, v])
