"""The collocation solver's method on an even grid, as weights for a linear equation.

The nodes and the moments of the history's terms are the solver's own tables. They depend only on
μ = rate·step, so rates of 2^(level/3)/step suit a step of any length. Radau IIA damps what a step
is too long to follow, so a stiff direction can't pass for a neutral one.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fracx.plugin import FloatArray

from ...solvers.collocation._radau import LOWEST, REACH, RULE, RUNG, tables
from ...solvers.collocation._radau import STAGES as STAGES

OCTAVE = round(math.log(2) / RUNG)
"""The levels by which μ rises when the step is doubled."""
# Every second level is used. The kernel's relative error is then exp(−π²/spacing) = 5e-10.
_STRIDE = 2
_SPACING = _STRIDE * RUNG
# A term whose rate times the horizon is below this changes by no more, and is taken as constant.
_SLOWEST = 1e-7


class Scheme(NamedTuple):
    """One step, for the sums uᵢₖ of state i and term k, and the slopes Fᵢᵦ = (J·V)ᵢ at node b.

    Vᵢₐ = Σₖ decay[a, k]·uᵢₖ + Σᵦ local[i, a, b]·Fᵢᵦ
    uᵢₖ ← decay[-1, k]·uᵢₖ + Σᵦ intake[i, b, k]·Fᵢᵦ
    """

    decay: FloatArray
    local: FloatArray
    intake: FloatArray


def _rule(field: str) -> FloatArray:
    return np.asarray(tables().rule.view(RULE)[field][0])


def node_times(end: float, steps: int) -> FloatArray:
    """Return the times of all nodes, step after step."""
    return ((np.arange(steps)[:, None] + _rule("nodes")) / steps * end).ravel()


def node_weights() -> FloatArray:
    """Return the weights of the quadrature over one step, which sum to 1."""
    return _rule("weights")


def history_levels(order: FloatArray, steps: int) -> NDArray[np.int64]:
    """Return the levels of μ of the terms that decay. At order 1 there are none."""
    if (order == 1).all():
        return np.arange(0)
    return np.arange(math.floor(math.log(_SLOWEST / steps) / RUNG), REACH + _STRIDE, _STRIDE)


def _kernel_weights(order: FloatArray, rates: FloatArray) -> FloatArray:
    """Return w, a row to each state, with t^(q−1)/Γ(q) ≈ w₀ + Σₖ wₖ·exp(−rateₖ·t).

    wₖ = spacing·(sin πq/π)·rateₖ^(1−q). The constant term is the geometric series of all that lie
    below the slowest rate, written so that it is 1 at q = 1.
    """
    from scipy.special import exprel

    if not len(rates):
        return np.ones((len(order), 1))
    p = 1 - order[:, None]
    constant = np.sinc(p) * rates[0] ** p / exprel(p * _SPACING)
    return np.hstack([constant, _SPACING * p * np.sinc(p) * rates**p])


def scheme(order: FloatArray, step: float, levels: NDArray[np.int64]) -> Scheme:
    """Return the weights, which integrate the polynomial through a step's slopes exactly.

    Term 0 is the constant one. Within a step, I^q σʲ = j!·σ^(j+q)/Γ(j+q+1).
    """
    from scipy.special import gamma

    j, q, nodes = np.arange(STAGES), order[:, None, None], _rule("nodes")[:, None]
    integrals = gamma(j + 1) / gamma(j + q + 1) * nodes ** (j + q)
    local = step**q * integrals @ np.linalg.inv(nodes**j)
    mu, rows = np.exp(RUNG * levels), levels - LOWEST
    moments = np.column_stack([node_weights(), tables().moments[:, rows] / mu])
    intake = step * _kernel_weights(order, mu / step)[:, None, :] * moments
    decay = np.column_stack([np.ones(STAGES), tables().decay[rows].T])
    return Scheme(*map(np.ascontiguousarray, (decay, local, intake)))
