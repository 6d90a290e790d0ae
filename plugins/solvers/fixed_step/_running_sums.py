"""One state's history in a fixed-step scheme. `_weights` derives what it sums."""

import math

from fracx.kernels import LANES, helper, pointer

from .._lanes import Pointer, fused, load, spread, store, total
from ._weights import CORRECTOR_ROW, NEAR, NEAR_ROW, PREDICTOR_ROW, RATE_ROW, START_ROW

# A record: each rule's near weights, other scalars, what f_0 adds in the next LANES steps, and
# then rows with a value to each term.
PREDICTOR, CORRECTOR, OLDER, OLDEST, _BINOMIAL = 0, 3, 6, 7, 8
START, ROWS = 2 * LANES, 3 * LANES
SUMS, LOSS, FAR_PREDICTOR, FAR_CORRECTOR, AMPLITUDE, POWERS = range(6)
ROW_COUNT = POWERS + LANES
# A term has decayed to round-off once λn passes this: exp(−36) is 2e-16.
_DECAYED = 36.0


@helper
def begin(record: Pointer, table: Pointer, terms: int, scale: float, first_rate: float) -> None:
    """Fill a record from its order's table. `scale` is h^q."""
    rows = pointer(record, ROWS)
    for j in range(2 * NEAR):
        record[j] = scale * table[NEAR_ROW * terms + j]
    record[OLDER], record[OLDEST], record[_BINOMIAL] = 0.0, 0.0, 1.0
    for k in range(terms):
        rows[SUMS * terms + k] = 0.0
        rows[LOSS * terms + k] = -math.expm1(-table[RATE_ROW * terms + k])
        rows[FAR_PREDICTOR * terms + k] = scale * table[PREDICTOR_ROW * terms + k]
        rows[FAR_CORRECTOR * terms + k] = scale * table[CORRECTOR_ROW * terms + k]
        rows[AMPLITUDE * terms + k] = scale * table[START_ROW * terms + k] * first_rate
        power = 1.0
        for j in range(LANES):
            power -= power * rows[LOSS * terms + k]
            rows[POWERS * terms + k * LANES + j] = power


@helper
def still_live(rates: Pointer, live: int, n: int) -> int:
    """Return in how many of the `live` slowest terms f_0 is still felt at step n."""
    while live and rates[live - 1] * (n - 1) > _DECAYED:
        live -= 1
    return live


@helper
def renew_start(record: Pointer, terms: int, live: int) -> None:
    """Work out what f_0 adds in the next LANES steps."""
    amplitude = pointer(record, ROWS + AMPLITUDE * terms)
    powers, added = pointer(record, ROWS + POWERS * terms), spread(0.0)
    for k in range(live):
        added += amplitude[k] * load(powers, k * LANES)
        amplitude[k] *= powers[k * LANES + LANES - 1]
    store(record, START, added)


@helper
def remember(record: Pointer, terms: int, newest: float) -> tuple[float, float]:
    """Move on by a step, and return both rules' sums over all rates but the `newest`.

    The newest rate is not waited for, so the processor does this while it is being computed.
    """
    rows, older, oldest = pointer(record, ROWS), record[OLDER], record[OLDEST]
    predicted, corrected = spread(0.0), spread(0.0)
    for k in range(0, terms, LANES):
        sums = load(rows, k)
        sums += oldest - load(rows, LOSS * terms + k) * sums
        store(rows, k, sums)
        predicted += load(rows, FAR_PREDICTOR * terms + k) * sums
        corrected += load(rows, FAR_CORRECTOR * terms + k) * sums
    record[OLDEST], record[OLDER] = older, newest
    return (
        fused(record[PREDICTOR + 2], older, total(predicted)),
        fused(record[CORRECTOR + 2], older, total(corrected)),
    )


@helper
def power_start(record: Pointer, order: float, n: int) -> float:
    """Return the rate, per unit of y_0, by which the start n^(−q)/Γ(1−q) differs from y − y_0."""
    record[_BINOMIAL] *= 1.0 - order / n
    power = 0.0 if order == 1.0 else n**-order / math.gamma(1.0 - order)
    return (power - record[_BINOMIAL]) / record[PREDICTOR + 1]
