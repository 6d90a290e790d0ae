"""Choose the switches' weights, so that each stage is on its threshold or on its weight's side.

With g linearised, that is a linear complementarity problem. Nothing locates the times at which
sliding starts and ends: the error test closes in on them. See docs/methods/sliding.md.
"""

from typing import Any

from fracx.kernels import LANES, helper, pointer, watch_lanes, watch_slopes

from .._deferred import deferred
from .._lanes import Pointer, largest, load, magnitude, spread, store
from .._linear import factorise, substitute
from ._control import Control
from ._newton import correct
from ._switches import LEAST_PULL, Switches, reset_slack, switch_of
from ._workspace import Work, integral_of, state_of

# Pivots for each weight before giving up. Empirical: a step that enters takes two or three.
_MOST_PIVOTS = 12
# A bound of this size can't be left, because the jump does not push back at that stage.
_LOCKED = 2.0
# A stage is on the threshold if g is within this many of its round-offs.
_TOUCHING = 8.0
# The weights follow from g by a differentiation, which amplifies its round-off this much.
_AMPLIFICATION = 128.0


@helper
def _find_normals(work: Work, switches: Switches, control: Control) -> None:
    """Write g and ∂g/∂y at the stages, and lock the weights where the jump does not push back."""
    size, width = work.field.size, work.field.size + work.field.delays
    watch_lanes(work.field, work.times, work.stages, work.constants, switches.values)
    for stage in range(LANES):
        for i in range(width):
            work.other_scratch[i] = work.stages[i * LANES + stage]
        t = work.times[stage]
        watch_slopes(work.field, t, work.other_scratch, work.constants, switches.slopes)
        for k in range(control.engaged):
            w, row, pull, terms = switch_of(switches, k).watch, k * LANES + stage, 0.0, 0.0
            for i in range(size):
                at = (k * size + i) * LANES + stage
                switches.normals[at] = switches.slopes[w * width + i]
                term = switches.normals[at] * state_of(work, i).response * switches.gaps[at]
                pull, terms = pull - term, terms + abs(term)
            if not pull > LEAST_PULL * terms:
                above = switches.values[w * LANES + stage] > 0.0
                switches.bounds[row] = _LOCKED if above else -_LOCKED
            elif abs(switches.bounds[row]) == _LOCKED:
                switches.bounds[row] /= _LOCKED


@helper
def _change_of_rates(
    work: Work, newton: Any, switches: Switches, control: Control, steps: Pointer
) -> None:
    """Write to `change` what the iteration makes of steps in the weights."""
    length = work.field.size * LANES
    for at in range(0, length, LANES):
        change = spread(0.0)
        for k in range(control.engaged):
            change += load(steps, k * LANES) * load(switches.gaps, k * length + at)
        store(switches.change, at, change)
    if control.implicit:
        correct(work, newton, control, switches.change)


@helper
def _linearise(work: Work, newton: Any, switches: Switches, control: Control) -> None:
    """Write g at the next iterate, whose rates are in `scratch`, as offsets + matrix·steps."""
    size, count = work.field.size, control.engaged * LANES
    for k in range(control.engaged):
        g = load(switches.values, switch_of(switches, k).watch * LANES)
        for i in range(size):
            state = state_of(work, i)
            moved = load(state.history, 0) - load(work.stages, i * LANES)
            moved += state.response * integral_of(state, pointer(work.scratch, i * LANES))
            g += load(switches.normals, (k * size + i) * LANES) * moved
        store(switches.offsets, k * LANES, g)
    for column in range(count):
        for row in range(count):
            switches.steps[row], switches.matrix[column * count + row] = 1.0 * (row == column), 0.0
        _change_of_rates(work, newton, switches, control, switches.steps)
        for i in range(size):
            state = state_of(work, i)
            moved = state.response * integral_of(state, pointer(switches.change, i * LANES))
            for k in range(control.engaged):
                at = column * count + k * LANES
                normal = load(switches.normals, (k * size + i) * LANES)
                store(switches.matrix, at, load(switches.matrix, at) + normal * moved)


@helper
def _g_after(switches: Switches, count: int, row: int) -> float:
    g = switches.offsets[row]
    for column in range(count):
        g += switches.matrix[column * count + row] * switches.steps[column]
    return g


@helper
def _mend_first_bound(switches: Switches, count: int) -> bool:
    """Bind the first weight that leaves [0, 1], or free it if g has the other side's sign."""
    for row in range(count):
        bound, weight = switches.bounds[row], switches.weights[row] + switches.steps[row]
        if bound == 0.0 and not 0.0 <= weight <= 1.0:
            switches.bounds[row] = 1.0 if weight > 1.0 else -1.0
            return True
        noise = switch_of(switches, row // LANES).noise
        if abs(bound) == 1.0 and bound * _g_after(switches, count, row) < -noise:
            switches.bounds[row] = 0.0
            return True
    return False


@helper
def _find_steps(switches: Switches, count: int) -> bool:
    """Solve for the steps by principal pivoting, with the least-index rule of Murty (1974)."""
    for _ in range(_MOST_PIVOTS * count):
        for row in range(count):
            free = switches.bounds[row] == 0.0
            for column in range(count):
                at = column * count + row
                switches.factors[at] = switches.matrix[at] if free else 1.0 * (row == column)
            to_bound = 1.0 * (switches.bounds[row] > 0.0) - switches.weights[row]
            switches.steps[row] = -switches.offsets[row] if free else to_bound
            switches.scales[row] = switch_of(switches, row // LANES).pull if free else 1.0
        if not factorise(switches.factors, count, switches.scales, switches.pivots):
            return False
        substitute(switches.factors, count, switches.pivots, switches.steps)
        if not _mend_first_bound(switches, count):
            return True
    return False


@helper
def _take_steps(work: Work, switches: Switches, control: Control) -> None:
    """Move the weights, and give each state the slack that their round-off calls for."""
    size, count = work.field.size, control.engaged * LANES
    reset_slack(work)
    for k in range(control.engaged):
        switch = switch_of(switches, k)
        switch.touching = 0
        for row in range(k * LANES, (k + 1) * LANES):
            bound, free = switches.bounds[row], switches.weights[row] + switches.steps[row]
            switches.weights[row] = 1.0 * (bound > 0.0) if bound != 0.0 else free
            distance = abs(_g_after(switches, count, row))
            switch.ends_on = bound == 0.0 or distance <= _TOUCHING * switch.noise
            switch.touching += switch.ends_on
        doubt = min(_AMPLIFICATION * switch.noise / switch.pull, _AMPLIFICATION)
        for i in range(size if switch.touching else 0):
            state, gaps = state_of(work, i), load(switches.gaps, (k * size + i) * LANES)
            state.slack += doubt * state.response * largest(magnitude(gaps))


@deferred
def constrain(work: Work, newton: Any, switches: Switches, control: Control) -> bool:
    """Correct the weights, and with them the next rates in `scratch`. Say whether that worked."""
    _find_normals(work, switches, control)
    _linearise(work, newton, switches, control)
    if not _find_steps(switches, control.engaged * LANES):
        return False
    _change_of_rates(work, newton, switches, control, switches.steps)
    for at in range(0, work.field.size * LANES, LANES):
        store(work.scratch, at, load(work.scratch, at) + load(switches.change, at))
    _take_steps(work, switches, control)
    return True
