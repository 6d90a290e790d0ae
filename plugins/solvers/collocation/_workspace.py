"""The memory of one collocation solve, and the polynomials of its current step."""

from typing import NamedTuple

from fracx.kernels import LANES, Field, helper, pointer

from .._lanes import Lanes, Pointer, load, spread, total
from ._radau import BARYCENTRIC, NODES, TOP

EPSILON = 2.0**-52
TINY = 1e-250
"""Below this size a state is no longer followed to a relative tolerance."""

# One state's record: vectors over the stages, the matrix A by columns, then scalars.
HISTORY, LAST_RATES, MATRIX = 0, LANES, 2 * LANES
(
    Y,  # the state at the step's start
    RATE,  # and its rate there
    ORDER,
    POWER,  # h^order
    BASE,  # y₀ and the part of the history that does not decay
    BASE_WEIGHT,
    TWIN,  # the first state with the same order, whose `gains` this one shares
    NOISE,  # the round-off in f, where it has been measured
    DAMPING,  # 1 + h^order·|∂fᵢ/∂yᵢ| where Newton's method is in use, else 1
    ALLOWED,  # the error that this step may have
    EXCESS,  # this step's error, if only its shortness excuses it
    DEBT,  # the largest lasting effect of such an error
    CREDIT,  # the largest lasting effect of a step of ordinary length
    SLOPE,  # about |df/dt| on the last step
    PEAK,  # the largest |y| so far
    PEAK_RATE,
    CALM_RATE,  # |f| after the last step of ordinary length
) = range(10 * LANES, 12 * LANES + 1)
RECORD = 13 * LANES


class Work(NamedTuple):
    """`times` holds the stages' times. `stages`, `rates` and the spares have LANES to a state."""

    field: Field
    constants: Pointer
    rule: Pointer
    records: Pointer
    times: Pointer
    stages: Pointer
    rates: Pointer
    spare: Pointer
    other_spare: Pointer
    rtol: float
    atol: float


@helper
def state(work: Work, i: int) -> Pointer:
    return pointer(work.records, i * RECORD)


@helper
def ladder(level: int) -> float:
    """Return 2^(level/3)."""
    return 2.0 ** float(level // 3) * (1.0, 1.2599210498948732, 1.5874010519681996)[level % 3]


@helper
def top_coefficient(work: Work, start: float, values: Lanes) -> float:
    """Return the size of the last Legendre coefficient of the polynomial through nine values."""
    return abs(total(load(work.rule, TOP * LANES) * (values - start)))


@helper
def interpolator(work: Work, theta: float) -> Lanes:
    """Return the weights of the stages at the fraction θ of the step, in barycentric form."""
    weights = load(work.rule, BARYCENTRIC * LANES)
    terms = weights / (spread(theta) - load(work.rule, NODES * LANES) + 1e-200)
    return terms * (1.0 / (total(terms) - total(weights) / (theta + 1e-200)))


@helper
def interpolate(weights: Lanes, start: float, values: Lanes) -> float:
    return start + total(weights * (values - start))
