"""Find the thresholds that may hold a step, and evaluate f between their sides.

A switch is a watch g by whose sign f jumps. Its weight λ is 0 below the threshold, 1 above, and
anything between on it, where f = f⁻ + λ·(f⁺ − f⁻) (Filippov 1988). See docs/methods/sliding.md.
"""

from typing import Annotated, Any, NamedTuple

from fracx.kernels import (
    LANES,
    force_side,
    helper,
    pointer,
    rhs,
    rhs_lanes,
    watch_lanes,
    watch_slopes,
)

from .._deferred import deferred
from .._lanes import Lanes, Pointer, largest, load, magnitude, spread, store
from .._layout import record_type
from .._memory import viewer
from ._control import Control, start_time, time_scale
from ._workspace import EPSILON, Work, delay_of, interpolate, put_start, start_of, state_of

# Switches engaged at once. Finding their weights costs the cube of this.
MOST_ENGAGED = 16
# The round-off in g, relative to the terms that it is made of.
ROUNDING = 4 * EPSILON
# A step may reach a threshold that is within this many swings of its first guess. Empirical.
_NEAR = 2.0
# A pull below this share of its terms is the round-off of a jump along the threshold.
LEAST_PULL = 1e-9
# Jumps add up, and normals are parallel, if they do so to this share: far above round-off.
_ALIKE = 1e-10
# A step shows sliding if the jump would move g by this many round-offs on it,
_CLEAR = 1e3
# and if it is this long, relative to t. The steps that pass a plain crossing are shorter.
_LASTING = 1e-9

SWITCH = record_type(
    watch=int,
    side=float,  # ±1: the side that f is evaluated on, before the weight moves it
    start=float,  # the weight at the step's start
    noise=float,  # the round-off in g
    pull=float,  # how far the whole jump moves g back on this step
    touching=int,  # how many stages are on the threshold
    ends_on=int,  # whether the last is
)
_SWITCH_LENGTH = SWITCH.itemsize // 8
_view_switch = viewer(SWITCH)

_ByStage = Annotated[Pointer, lambda n: n.switches * LANES]
_ByState = Annotated[Pointer, lambda n: n.switches * n.states * LANES]
_Square = Annotated[Pointer, lambda n: (n.switches * LANES) ** 2]


class Switches(NamedTuple):
    """What is known of each watch, and of the `control.engaged` switches of this attempt."""

    last_weights: Annotated[Pointer, lambda n: n.watches]  # at t, or −1 if it was not engaged
    holding: Annotated[Pointer, lambda n: n.watches]  # whether y is on its threshold at t
    starts: Annotated[Pointer, lambda n: n.watches * LANES]
    values: Annotated[Pointer, lambda n: n.watches * LANES]
    slopes: Annotated[Pointer, lambda n: n.watches * n.width if n.switches else 0]
    records: Annotated[Pointer, lambda n: n.switches * _SWITCH_LENGTH]
    weights: _ByStage
    bounds: _ByStage  # −1 where the weight is 0, 1 where it is 1, and 0 where it is free
    gaps: _ByState  # f⁺ − f⁻
    normals: _ByState  # ∂g/∂y
    change: Annotated[Pointer, lambda n: n.states * LANES]
    # The linear problem of `_sliding`: g = offsets + matrix·steps, for steps in the weights.
    offsets: _ByStage
    steps: _ByStage
    scales: _ByStage
    matrix: _Square
    factors: _Square
    pivots: Annotated[Pointer, lambda n: 2 * n.switches * LANES]


@helper
def switch_of(switches: Switches, k: int) -> Any:
    """Return the SWITCH record of engaged switch k."""
    return _view_switch(switches.records, k * _SWITCH_LENGTH)


@deferred
def begin(work: Work, switches: Switches) -> None:
    for w in range(work.field.watches):
        switches.last_weights[w], switches.holding[w] = -1.0, 0.0
    for k in range(work.field.watches * (work.field.size + work.field.delays)):
        switches.slopes[k] = 0.0


@helper
def evaluate_watches(work: Work, t: float, starts: Pointer, values: Pointer) -> None:
    """Write the watches at the step's start, and at its stages."""
    store(work.other_scratch, 0, spread(t))
    for k in range(work.field.size + work.field.delays):
        store(work.scratch, k * LANES, spread(start_of(work, k)))
    watch_lanes(work.field, work.other_scratch, work.scratch, work.constants, starts)
    watch_lanes(work.field, work.times, work.stages, work.constants, values)


@helper
def _remembered(state: Any) -> float:
    """Return the size of the terms of a state's history. On a threshold at 0 they cancel."""
    return 0.0 if state.order == 1.0 else state.peak


@helper
def reset_slack(work: Work) -> None:
    for i in range(work.field.size):
        state_of(work, i).slack = ROUNDING * _remembered(state_of(work, i))


@helper
def _terms(work: Work, switches: Switches, w: int) -> float:
    """Return the size of the terms that watch w is made of."""
    terms, row = 0.0, w * (work.field.size + work.field.delays)
    for i in range(work.field.size):
        state = state_of(work, i)
        size = abs(state.y) + abs(state.base) + abs(state.history[LANES - 1]) + _remembered(state)
        terms += abs(switches.slopes[row + i]) * size
    return terms


@helper
def _pull(work: Work, switches: Switches, w: int, t: float) -> tuple[float, float]:
    """Return how far the jump at the point in `scratch` moves g back, and the size of its terms."""
    size, pull, terms = work.field.size, 0.0, 0.0
    for k in range(2):
        force_side(work.field, work.constants, w, 2.0 * k - 1.0)
        rhs(work.field, t, work.scratch, work.constants, pointer(switches.change, k * size))
    force_side(work.field, work.constants, w, 0.0)
    for i in range(size):
        term = switches.slopes[w * (size + work.field.delays) + i] * state_of(work, i).response
        term *= switches.change[i] - switches.change[size + i]
        pull, terms = pull + term, terms + abs(term)
    return pull, terms


@deferred
def engage(work: Work, switches: Switches, control: Control) -> None:
    """List the switches that are within the step's reach and push back, and fix f on one side.

    They are looked for once a step has been rejected. The stages hold a first guess.
    """
    wanted = (control.rejections > 0 or control.engaged > 0) and not control.unaided
    control.engaged, control.unaided, control.entangled = 0, False, False
    reset_slack(work)
    if not wanted:
        return
    t = start_time(control)
    evaluate_watches(work, t, switches.starts, switches.values)
    put_start(work, work.scratch)
    watch_slopes(work.field, t, work.scratch, work.constants, switches.slopes)
    for w in range(work.field.watches):
        g, noise = switches.starts[w * LANES], ROUNDING * _terms(work, switches, w)
        reach = _NEAR * largest(magnitude(load(switches.values, w * LANES) - g)) + noise
        if control.engaged == MOST_ENGAGED or not (switches.holding[w] or abs(g) <= reach):
            continue
        pull, terms = _pull(work, switches, w, t)
        if not pull > LEAST_PULL * terms:
            continue
        switch, last = switch_of(switches, control.engaged), switches.last_weights[w]
        switch.watch, switch.pull, switch.noise = w, pull, noise + ROUNDING * terms
        switch.start = last if last >= 0.0 else 1.0 if g > 0.0 else 0.0
        switch.side, switch.touching = 1.0 if switch.start > 0.5 else -1.0, 0
        store(switches.weights, control.engaged * LANES, spread(switch.start))
        bound = 0.0 if 0.0 < switch.start < 1.0 else switch.side
        store(switches.bounds, control.engaged * LANES, spread(bound))
        force_side(work.field, work.constants, w, switch.side)
        control.engaged += 1


@deferred
def release(work: Work, switches: Switches, control: Control, solved: bool) -> None:
    """Let f choose its own sides again.

    A side may have no value beyond its threshold. So after a failure, unless y is sliding, the
    next attempt does without the weights.
    """
    control.unaided = control.engaged > 0 and not (solved or control.on_threshold)
    for k in range(control.engaged):
        force_side(work.field, work.constants, switch_of(switches, k).watch, 0.0)


@helper
def _shift(switches: Switches, k: int) -> Lanes:
    """Return how far switch k's weights are from the side that f is evaluated on."""
    return load(switches.weights, k * LANES) - 0.5 * (1.0 + switch_of(switches, k).side)


@helper
def _jumps_add_up(work: Work, switches: Switches, control: Control) -> bool:
    """Say whether the jumps in use are independent. If not, their weights do not determine f."""
    size, used = work.field.size, 0
    for k in range(control.engaged):
        if largest(magnitude(_shift(switches, k))) > 0.0:
            switch, used = switch_of(switches, k), used + 1
            force_side(work.field, work.constants, switch.watch, -switch.side)
    if used > 1:
        rhs_lanes(work.field, work.times, work.stages, work.constants, switches.change)
    for k in range(control.engaged):
        switch = switch_of(switches, k)
        force_side(work.field, work.constants, switch.watch, switch.side)
    for i in range(size if used > 1 else 0):
        rest = load(switches.change, i * LANES) - load(work.scratch, i * LANES)
        terms = magnitude(load(work.scratch, i * LANES))
        for k in range(control.engaged):
            if largest(magnitude(_shift(switches, k))) > 0.0:
                gap = load(switches.gaps, (k * size + i) * LANES)
                rest, terms = rest + switch_of(switches, k).side * gap, terms + magnitude(gap)
        if largest(magnitude(rest)) > _ALIKE * largest(terms):
            return False
    return True


@deferred
def blend_stages(work: Work, switches: Switches, control: Control) -> None:
    """Find the jumps at the stages, and move f, which is in `scratch`, by their weights."""
    length = work.field.size * LANES
    for k in range(control.engaged):
        switch, gaps = switch_of(switches, k), pointer(switches.gaps, k * length)
        force_side(work.field, work.constants, switch.watch, -switch.side)
        rhs_lanes(work.field, work.times, work.stages, work.constants, gaps)
        force_side(work.field, work.constants, switch.watch, switch.side)
        for at in range(0, length, LANES):
            store(gaps, at, switch.side * (load(work.scratch, at) - load(gaps, at)))
    control.entangled = not _jumps_add_up(work, switches, control)
    for k in range(control.engaged):
        for at in range(0, length, LANES):
            moved = _shift(switches, k) * load(switches.gaps, k * length + at)
            store(work.scratch, at, load(work.scratch, at) + moved)


@helper
def blended_rhs(work: Work, switches: Switches, control: Control, t: float, basis: Lanes) -> None:
    """Write f at the point in `scratch` to `other_scratch`. `basis` interpolates the weights."""
    size, out = work.field.size, work.other_scratch
    for k in range(control.engaged):
        switch = switch_of(switches, k)
        force_side(work.field, work.constants, switch.watch, switch.side * (switch.touching > 0))
    rhs(work.field, t, work.scratch, work.constants, out)
    for i in range(size if control.engaged else 0):
        switches.change[size + i] = out[i]
    for k in range(control.engaged):
        switch = switch_of(switches, k)
        if switch.touching:
            weight = interpolate(basis, switch.start, load(switches.weights, k * LANES))
            share = abs(min(max(weight, 0.0), 1.0) - 0.5 * (1.0 + switch.side))
            force_side(work.field, work.constants, switch.watch, -switch.side)
            rhs(work.field, t, work.scratch, work.constants, switches.change)
            force_side(work.field, work.constants, switch.watch, switch.side)
            for i in range(size):
                out[i] += share * (switches.change[i] - switches.change[size + i])
    for k in range(control.engaged):
        force_side(work.field, work.constants, switch_of(switches, k).watch, 0.0)


@helper
def _slides(switch: Any, control: Control) -> bool:
    lasts = control.h > _LASTING * time_scale(control)
    return lasts and switch.touching == LANES and switch.pull > _CLEAR * switch.noise


@helper
def _is_parallel(work: Work, switches: Switches, v: int, w: int) -> bool:
    """Say whether two switches have one normal, with each delayed value taken as its state."""
    size, width = work.field.size, work.field.size + work.field.delays
    vv = vw = ww = 0.0
    for i in range(size):
        a, b = switches.slopes[v * width + i], switches.slopes[w * width + i]
        for d in range(work.field.delays):
            if delay_of(work, d).source == i:
                a += switches.slopes[v * width + size + d]
                b += switches.slopes[w * width + size + d]
        vv, vw, ww = vv + a * a, vw + a * b, ww + b * b
    return vw * vw > (1.0 - _ALIKE) * vv * ww


@deferred
def has_twin(work: Work, switches: Switches, control: Control) -> bool:
    """Say whether a second switch lies on a sliding one's threshold. Round-off picks its side."""
    for k in range(control.engaged):
        switch = switch_of(switches, k)
        for w in range(work.field.watches if _slides(switch, control) else 0):
            noise = _CLEAR * (ROUNDING * _terms(work, switches, w) + switch.noise)
            on = w != switch.watch and largest(magnitude(load(switches.values, w * LANES))) <= noise
            if on and _is_parallel(work, switches, switch.watch, w):
                return True
    return False


@deferred
def after_step(work: Work, switches: Switches, control: Control) -> None:
    """Keep the weights at an accepted step's end, and note when y slid."""
    control.on_threshold = False
    for w in range(work.field.watches):
        switches.last_weights[w], switches.holding[w] = -1.0, 0.0
    for k in range(control.engaged):
        switch = switch_of(switches, k)
        switches.last_weights[switch.watch] = switches.weights[k * LANES + LANES - 1]
        switches.holding[switch.watch] = switch.ends_on
        control.on_threshold |= switch.ends_on
        if _slides(switch, control):
            control.slid_from = control.slid_from if control.slid_until else control.t
            control.slid_until = control.t + control.h
