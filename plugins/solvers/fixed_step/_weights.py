"""The weights of the fixed-step schemes, as sums of exponentials.

Each scheme is y_n = y_0 + h^q Σ_m weight_m f_(n−m). For 0 < q < 1,

    t^(q−1) / Γ(q) = (sin πq / π) ∫ λ^(−q) exp(−λt) dλ,

and the trapezoid rule after the substitution λ = exp(x − e⁻ˣ) / steps makes that a short sum
(McLean 2018). So weight_m is a sum of geometric sequences from m = 3 on, and its part of the
history is a few running sums. No weight is a difference of large powers, so none cancels.
docs/methods/fixed-step.md derives them.
"""

import functools
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fracx.plugin import FloatArray

# The weights that are applied directly. The rest feel the kernel only from t = 1 on.
NEAR = 3
# The rows of a table: rates, the two rules' far weights, the second's start, and near weights.
RATE_ROW, PREDICTOR_ROW, CORRECTOR_ROW, START_ROW, NEAR_ROW = range(5)
TABLE_ROWS = NEAR_ROW + 1
# The trapezoid rule errs by about exp(−π²/spacing), which is 4e-14.
_SPACING = 0.32
# A faster term has decayed to exp(−33), or 5e-15, after one step.
_FASTEST = 33.0
# Here λ·steps is 1e-16, so a slower term does not decay at all. Those are lumped into one, whose
# rate stands for 0 but can be divided by.
_SLOWEST_X, _LUMPED_RATE = -3.5, 1e-100
# Their weights fall as exp(−(1 − q)·e⁻ˣ). This many suffice even where 1 − q is round-off.
_LUMPED_TERMS = 140
# Below this rate (1 − mean decay)/λ cancels. Its series to this degree is exact to round-off there.
_SERIES_BELOW, _SERIES_DEGREE = 0.3, 12


class Rule(NamedTuple):
    """A quadrature on unit steps. The arrays are factors of the kernel's exponentials.

    `near` is weight_0 to weight_2, and weight_m = Σ far·exp(−λ(m − 3)) from then on. At step n,
    f_0 has the further weight Σ start·exp(−λn).
    """

    near: tuple[float, float, float]
    far: FloatArray
    start: FloatArray | float = 0.0


RuleMaker = Callable[[float, FloatArray], Rule]


def _mean_decay(rate: FloatArray) -> FloatArray:
    """Return (1 − exp(−λ)) / λ."""
    return -np.expm1(-rate) / rate


def _half_hat(rate: FloatArray) -> FloatArray:
    """Return the integral of (1 − u)·exp(−λu) over [0, 1]."""
    terms = [(-1) ** k / math.factorial(k + 2) for k in range(_SERIES_DEGREE, -1, -1)]
    return np.where(rate < _SERIES_BELOW, np.polyval(terms, rate), (1 - _mean_decay(rate)) / rate)


def rectangle(order: float, rate: FloatArray) -> Rule:
    """f is constant on each step, at its left value."""
    near = np.array([0, 1, 2**order - 1]) / math.gamma(order + 1)
    return Rule(tuple(near), np.exp(-2 * rate) * _mean_decay(rate))


def hat(order: float, rate: FloatArray) -> Rule:
    """f is linear on each step. The hat function of f_0 lacks its left half."""
    power = order + 1
    near = np.array([1, 2**power - 2, 3**power - 2 * 2**power + 1]) / math.gamma(order + 2)
    return Rule(tuple(near), np.exp(-2 * rate) * _mean_decay(rate) ** 2, -_half_hat(rate))


def line_ahead(order: float, rate: FloatArray) -> Rule:
    """f on each step continues the line of the step before, and is constant on the first.

    Its `start` is for one step later than a Rule's, since the first step feels the kernel at 0.
    """
    level, half = rectangle(order, rate), _half_hat(rate)
    rise = np.array([0, 1, 2 ** (order + 1) - order - 3]) / math.gamma(order + 2)
    return Rule(tuple(level.near + rise), level.far + np.exp(-rate) * np.expm1(-rate) * half, -half)


def line_ahead_but_first(order: float, rate: FloatArray) -> Rule:
    """As `line_ahead`, with f = 0 on the first step."""
    rule = line_ahead(order, rate)
    return rule._replace(start=rule.start - _mean_decay(rate))


def binomial(order: float, rate: FloatArray) -> Rule:
    """weight_(m+1) = Γ(m + q) / (Γ(q) m!), the inverse of the Grünwald–Letnikov difference."""
    return Rule((0, 1, order), np.exp(-(2 + order) * rate) * _mean_decay(rate) ** -order)


@functools.lru_cache(maxsize=16)
def _nodes(steps: int, lanes: int) -> FloatArray:
    count = math.ceil((math.log(_FASTEST * steps) - _SLOWEST_X) / _SPACING) + 1
    return _SLOWEST_X + _SPACING * np.arange(-1, -(-count // lanes) * lanes - 1)


def exponentials(order: float, steps: int, lanes: int) -> tuple[FloatArray, FloatArray]:
    """Return the rates λ and their weights in the kernel, for times from 1 to `steps`.

    The first term stands for all that are too slow to decay. At order 1 it is the whole kernel.
    """

    def weigh(x: FloatArray) -> FloatArray:
        power = np.exp((1 - order) * (x - np.exp(-x) - math.log(steps)))
        sine = math.sin(math.pi * min(order, 1 - order))
        return _SPACING * sine / math.pi * power * (1 + np.exp(-x))

    x = _nodes(steps, lanes)
    rate, weight = np.exp(x - np.exp(-x)) / steps, weigh(x)
    rate[0] = _LUMPED_RATE
    weight[0] = 1 if order == 1 else weigh(x[0] - _SPACING * np.arange(_LUMPED_TERMS)).sum()
    return rate, weight


@functools.lru_cache(maxsize=1024)
def tabulate(
    predictor: RuleMaker, corrector: RuleMaker, order: float, steps: int, lanes: int
) -> FloatArray:
    """Return an order's table, with the rows from RATE_ROW to NEAR_ROW."""
    with np.errstate(under="ignore"):
        rate, weight = exponentials(order, steps, lanes)
        first, second = predictor(order, rate), corrector(order, rate)
        near = np.zeros(len(rate))
        near[: 2 * NEAR] = *first.near, *second.near
        return np.array(
            [rate, weight * first.far, weight * second.far, weight * second.start, near]
        )


def tables_for(
    predictor: RuleMaker, corrector: RuleMaker, orders: FloatArray, steps: int
) -> tuple[FloatArray, NDArray[np.int64]]:
    """Return a table to each distinct order, and which of them each entry of `orders` has."""
    from fracx.kernels import LANES

    places: dict[float, int] = {}
    listed = [places.setdefault(order, len(places)) for order in orders.ravel().tolist()]
    tables = np.array([tabulate(predictor, corrector, order, steps, LANES) for order in places])
    return tables, np.array(listed).reshape(orders.shape)
