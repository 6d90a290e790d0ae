"""The memory of one collocation solve, and the polynomials of its current step."""

from typing import Annotated, Any, NamedTuple

from fracx.kernels import LANES, Field, helper

from .._lanes import Lanes, Pointer, combination, load, product, spread, total
from .._layout import record_type
from .._memory import viewer

EPSILON = 2.0**-52
# Below this size a state is not followed to a relative tolerance. That leaves room to multiply
# an allowed error by small factors before it underflows.
TINY = 1e-250
# Added to a divisor that is exactly 0 at a node. The other nodes' weights are then next to 0, as
# they should be, and any other divisor is unchanged.
_OFF_NODE = 1e-200

# What is known of one state. Every field starts at 0.
STATE = record_type(
    history=(float, LANES),  # what the stages would be if f were 0 from the step's start on
    last_rates=(float, LANES),  # the weighted f at the stages of the last accepted step
    sharpness=(float, LANES),  # 1 over the change in each stage that the iteration may leave
    matrix=(float, LANES * LANES),  # by columns; the stages are history + response·matrix·F
    integral=(float, LANES * LANES),  # the integration matrix A, by columns
    weights=(float, LANES),  # t^time_power at the stages
    y=float,  # at the step's start
    rate=float,  # f there
    guide_rate=float,  # and at the start of the step that `_guess` follows
    order=float,  # the power of its IntegralForm, whose other fields follow
    factor=float,
    instant=float,
    time_power=float,
    continuous=int,
    start_weight=float,  # t^time_power at the step's start
    scale=float,  # factor·h^order
    response=float,  # about how far y moves for a unit of f on this step; h^order for Caputo's
    growth=float,  # by how much an error in f outgrows that later; 1 up to order 1
    base=float,  # y₀ and the part of the history that does not decay; above order 1, y
    base_slope=float,  # above order 1, that part of y′
    base_weight=float,  # the kernel's weight in that part
    first_alike=int,  # the first state of this form; what depends on the form is kept there
    noise=float,  # the round-off in f, where it has been measured
    noise_sample=float,  # the least that `measure_noise` has found in its current call
    damping=float,  # 1 + response·|∂fᵢ/∂yᵢ| where Newton's method is in use, else 1
    least=float,  # the stages are kept from below this: 0 once `_boundary` has taken it in
    margin=float,  # an error that it may have besides, while it leaves 0
    slack=float,  # and one that comes from the round-off in the switches
    allowed=float,  # the error that this step may have
    excess=float,  # this step's error if it is above the unwidened tolerance, else 0
    uncontrolled_error=float,  # the largest lasting effect of such an error
    reference_size=float,  # the largest lasting effect of y on a step of ordinary length
    slope=float,  # about |df/dt| on the last step
    peak=float,  # the largest |y| after a step of ordinary length
    peak_rate=float,  # the largest |f| there
    ordinary_rate=float,  # |f| after the last such step
)
STATE_LENGTH = STATE.itemsize // 8
_view_state = viewer(STATE)

# What is known of one delayed value.
DELAY = record_type(
    known=(float, LANES),  # at the stages, if its state's stages were all at the step's start
    weights=(float, LANES * LANES),  # by columns: what a change in those adds
    inside=int,  # whether the step is longer than the lag; else the weights are not set
    source=int,  # its state
    lag=float,
    start=float,  # at the step's start
    last_read=int,  # the number of the kept step that it was last read from
    breakpoint=int,  # and of the next that starts with a singularity
)
_DELAY_LENGTH = DELAY.itemsize // 8
_view_delay = viewer(DELAY)


class Sizes(NamedTuple):
    """What the lengths of buffers depend on."""

    states: int
    watches: int
    width: int  # of a point: the states, and then the delayed values
    switches: int  # that may be engaged at once
    dense: int  # the states, or 0 if their matrices are sparse


# A buffer with a vector to each entry of a point.
Stages = Annotated[Pointer, lambda n: n.width * LANES]


class Work(NamedTuple):
    """A member's equations and its current step. `_layout` says how buffers are declared."""

    field: Field
    constants: Pointer
    rule: Any  # a RULE record
    rtol: float
    atol: float
    states: Annotated[Pointer, lambda n: n.states * STATE_LENGTH]
    times: Annotated[Pointer, lambda n: LANES]  # of the stages
    stages: Stages  # Y
    rates: Stages  # F
    # Scratch for the arguments and results of calls. No function relies on what another left.
    scratch: Stages
    other_scratch: Stages
    delays: Annotated[Pointer, lambda n: (n.width - n.states) * _DELAY_LENGTH]
    past: Annotated[Pointer, lambda n: (1 + n.states) * LANES]  # times, and the model's history


@helper
def state_of(work: Work, i: int) -> Any:
    """Return the STATE record of state i."""
    return _view_state(work.states, i * STATE_LENGTH)


@helper
def delay_of(work: Work, d: int) -> Any:
    """Return the DELAY record of delayed value d."""
    return _view_delay(work.delays, d * _DELAY_LENGTH)


@helper
def start_of(work: Work, k: int) -> float:
    """Return entry k of the point at the step's start."""
    return state_of(work, k).y if k < work.field.size else delay_of(work, k - work.field.size).start


@helper
def put_start(work: Work, point: Pointer) -> None:
    for k in range(work.field.size + work.field.delays):
        point[k] = start_of(work, k)


@helper
def integral_of(state: Any, rates: Pointer) -> Lanes:
    """Return matrix·F, for a state's rates F at the stages."""
    return combination(state.matrix, LANES, rates)


@helper
def ladder(level: int) -> float:
    """Return 2^(level/3)."""
    thirds = level % 3
    root = 1.0 if thirds == 0 else 1.2599210498948732 if thirds == 1 else 1.5874010519681996
    return 2.0 ** float(level // 3) * root


@helper
def top_coefficient(rule: Any, start: float, values: Lanes) -> float:
    """Return the size of the last Legendre coefficient of the polynomial through nine values."""
    return abs(total(load(rule.top, 0) * (values - start)))


@helper
def interpolator(rule: Any, theta: float) -> Lanes:
    """Return the weights of the stages at the fraction θ of the step, in barycentric form."""
    gaps = spread(theta) - load(rule.nodes, 0) + _OFF_NODE
    return load(rule.barycentric, 0) / gaps * (theta * product(gaps))


@helper
def interpolate(weights: Lanes, start: float, values: Lanes) -> float:
    """Return the polynomial through a step's start and stages, where `weights` were taken."""
    return start + total(weights * (values - start))
