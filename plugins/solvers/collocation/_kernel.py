"""The collocation method's loop: choose a step, solve it, judge it, and write the output."""

import functools
import math
from typing import Any, NamedTuple

from fracx.kernels import LANES, Field, checkpoint, helper, kernel, pointer
from fracx.plugin import FloatArray, IntegralForm

from .._lanes import Pointer, aligned, larger, largest, load, magnitude, spread, store
from .._memory import buffers, viewer
from .._outcome import OK, STALLED, Output
from . import (
    _boundary,
    _control,
    _delays,
    _dense,
    _failure,
    _forms,
    _guess,
    _history,
    _instant,
    _stages,
    _starts,
    _switches,
)
from ._control import FLOOR, Control, start_time
from ._dense import Dense
from ._history import History
from ._instant import Instant
from ._newton import Newton, linearise
from ._pulses import Watch, hidden_error, repeated_error
from ._radau import RULE, Tables
from ._step_error import measure_noise, step_error
from ._stops import Stops
from ._switches import Switches
from ._workspace import Work, delay_of, interpolate, interpolator, state_of

view_rule = viewer(RULE)
# No status: the member waits for a larger ring of dense output.
_RING_FULL = -1
# An output just past a step's end is taken from at most this fraction of the step, since a
# polynomial of degree 8 soon goes astray outside its nodes.
_FURTHEST = 1.001
# A step is productive if it moves a state by this many allowed errors, or by this share of its
# size. Empirical: chattering along a jump moves a state by about one allowed error.
_MOVED_ERRORS, _MOVED_SHARE = 1e3, 0.01
# Ctrl-C is looked for every so many attempts, or at each if it may factorise for more states than
# the second number. Looking takes the GIL, which costs more than a small step.
_CHECK_EVERY, _SLOW_STATES = 64, 8
# Noise just within the tolerance keeps steps short and rejects none, so it is also measured every
# so many attempts: seldom enough to cost nothing, and long before the solve counts as stuck.
_NOISE_EVERY = 1024


class Problem(NamedTuple):
    """What to solve. All arrays but `times`, `sources` and `nonnegative` have rows by member."""

    field: Field
    constants: FloatArray
    form: IntegralForm
    initial: FloatArray
    slope: FloatArray
    sources: Any  # the state of each delayed value
    nonnegative: FloatArray  # 1 for each state whose domain starts at 0
    times: FloatArray
    stops: Stops
    spans: FloatArray  # how far back dense output is kept


class Settings(NamedTuple):
    """The solver's options, with infinity for no limit."""

    rtol: float
    atol: float
    max_step: float
    max_steps: float


class Starts(NamedTuple):
    """Where the buffers of each group start."""

    work: tuple[int, ...]
    history: tuple[int, ...]
    watch: tuple[int, ...]
    newton: tuple[int, ...]
    instant: tuple[int, ...]
    switches: tuple[int, ...]


class Memory(NamedTuple):
    """All that a solve knows, so the kernel can return and go on. Members use it in turn."""

    space: FloatArray
    starts: Starts
    controls: Any  # a CONTROL record to each member
    jumps: FloatArray  # of each member's states, at t = 0
    arrivals: FloatArray  # when each first came to rest at 0, or 0
    ring: FloatArray


@helper
def _write(work: Work, control: Control, times: Any, out: Pointer) -> bool:
    """Write the outputs that the step reaches, and say whether there were any.

    An output at a jump is taken from just before it, where the solution is still smooth.
    """
    size, first, final = work.field.size, control.sample, _control.is_final(control)
    while control.sample < len(times):
        ahead = times[control.sample] - control.t - control.t_low
        if ahead > control.h + FLOOR * times[control.sample] and not final:
            break
        weights = interpolator(work.rule, min(ahead / control.h, _FURTHEST))
        for i in range(size):
            stages = load(work.stages, i * LANES)
            out[control.sample * size + i] = interpolate(weights, state_of(work, i).y, stages)
        control.sample += 1
    return control.sample > first


@helper
def _move_on(work: Work, h: float, below_floor: bool) -> bool:
    """Make the step's end the next one's start. Say whether y moved by far more than its error."""
    moved = False
    for i in range(work.field.size):
        state, end = state_of(work, i), i * LANES + LANES - 1
        change = abs(work.stages[end] - state.y)
        moved = moved or change > min(_MOVED_ERRORS * state.allowed, _MOVED_SHARE * abs(state.y))
        slope = largest(magnitude(load(work.rates, i * LANES) - state.rate)) / h
        # Seen this closely, a function of the rounded time is a staircase.
        state.slope = state.slope if below_floor and slope == 0.0 else slope
        state.y, state.rate = work.stages[end], work.rates[end]
    for d in range(work.field.delays):
        delay_of(work, d).start = work.stages[(work.field.size + d) * LANES + LANES - 1]
    return moved


@helper
def _forget(work: Work, control: Control) -> None:
    """Drop the noise and the damping once they have ceased to count."""
    for i in range(work.field.size):
        state = state_of(work, i)
        if not control.noisy:
            state.noise = 0.0
        if not control.implicit:
            state.damping = 1.0


@helper
def _find_stages(
    work: Work,
    newton: Newton,
    switches: Switches,
    dense: Dense,
    control: Control,
    nonnegative: Pointer,
) -> bool:
    """Solve the step's equations. If that fails, plan the next attempt."""
    t = start_time(control)
    if control.noisy or control.rejections or control.attempts % _NOISE_EVERY == 0:
        measure_noise(work, t)
    times = control.t + (control.t_low + control.h * load(work.rule.nodes, 0))
    times = larger(times, spread(control.earliest))
    store(work.times, 0, 0.0 - larger(0.0 - times, spread(-control.latest)))
    if control.shaped:
        _forms.shape(work, control.t)
    if work.field.delays:
        _delays.read_stages(work, dense, control)
    outcome, fresh = _stages.FAILED, control.implicit > 0 and control.factorised != control.h
    if fresh:
        control.factorised = control.h if linearise(work, newton, control, t) else 0.0
    if control.factorised or not control.implicit:
        _guess.guess_rates(work, control)
        outcome = _stages.iterate(work, newton, switches, control)
        if work.field.watch_slopes:
            _switches.release(work, switches, control, outcome == _stages.CONVERGED)
    if outcome == _stages.CONVERGED and control.bounded and _boundary.is_left(work):
        outcome = _stages.NOT_FINITE
    if control.entangled:
        # A step below the floor may pass a corner on which y does not stay.
        _failure.after_entangled(control)
        outcome = outcome if control.widening > 1.0 else _stages.FAILED
    if outcome == _stages.NOT_FINITE:
        _failure.after_nan(control)
    if outcome != _stages.CONVERGED:
        _control.after_failed_iteration(control, work.field.size, fresh)
        if control.near_floor:
            _boundary.after_failure(work, control, outcome == _stages.NOT_FINITE, nonnegative)
        if control.has_instant and fresh and control.widening > 1.0:
            # No shorter step makes a jump of y smaller. If f jumps on this one, let it do so now.
            control.renew, control.earliest = True, work.times[LANES - 1]
            control.nudge = max(control.nudge, _delays.CLEARANCE * control.t + control.h)
            _failure.after_unsolved(control)
    return outcome == _stages.CONVERGED


@helper
def _error(work: Work, watch: Watch, switches: Switches, dense: Dense, control: Control) -> float:
    """Return the step's error as a share of what is allowed."""
    t, steps = _control.rounded_time(control), control.t_end / control.h
    error, control.noisy = step_error(work, t, steps, control.widening)
    if error <= 1.0 and (work.field.watches or not work.field.watch_lanes):
        error = max(error, hidden_error(work, watch, switches, dense, control))
    for d in range(work.field.delays):
        if error <= 1.0:
            error = max(error, repeated_error(work, switches, dense, control, d))
    return error


@helper
def _solve(
    work: Work,
    history: History,
    newton: Newton,
    instant: Instant,
    watch: Watch,
    switches: Switches,
    dense: Dense,
    control: Control,
    stops: Any,
    times: Any,
    max_steps: float,
    out: Pointer,
    jumps: Pointer,
    nonnegative: Pointer,
    arrivals: Pointer,
    cancel: Any,
) -> int:
    """Take one member on, and return its status. A failure leaves its time in the control."""
    size = work.field.size
    while True:
        if _dense.is_full(dense, control):
            return _RING_FULL
        if control.attempts % _CHECK_EVERY == 0 or (control.implicit and size > _SLOW_STATES):
            checkpoint(cancel)
        _starts.prepare(work, instant, dense, control, stops, jumps)
        if control.reason:
            return STALLED
        if _control.choose_step(control):
            _forms.set_length(work, control.h)
        status = _failure.before_attempt(control, max_steps)
        if status != OK:
            return status
        due = max_steps == math.inf and _failure.has_doubled(control)
        if due and _failure.is_escaping(work, control):
            control.reason = _failure.ESCAPE
            return STALLED
        _history.recall(work, history, control)
        if not _find_stages(work, newton, switches, dense, control, nonnegative):
            continue
        error = _error(work, watch, switches, dense, control)
        _guess.remember(work, control, error <= 1.0)
        if not error <= 1.0:
            _control.after_large_error(control, error)
            continue
        if control.has_instant and not _instant.keeps_branch(work, instant, control):
            continue
        if work.field.watch_slopes:
            if _switches.has_twin(work, switches, control):
                control.reason = _failure.TWIN
                return STALLED
            _switches.after_step(work, switches, control)
        wrote, done = _write(work, control, times, out), control.sample == len(times)
        if dense.span > 0.0:
            _dense.keep(work, dense, control)
        moved = _move_on(work, control.h, control.widening > 1.0)
        control.productive += moved or control.level == control.highest or control.landing != 0
        status = _failure.after_step(work, control, done or (wrote and not control.near_floor))
        if done or status != OK:
            return status
        _history.advance(work, history, control)
        if control.bounded:
            _boundary.after_step(work, control, arrivals)
        _control.after_accepted_step(control, size, error)
        _forget(work, control)


@functools.partial(kernel, vectorise=False)
def collocate(
    problem: Problem,
    settings: Settings,
    tables: Tables,
    memory: Memory,
    output: Output,
    first_member: int,
    cancel: Any,
) -> int:
    """Solve the members from `first_member` on, and return the first that is not finished.

    That one needs a larger ring. Called again with one, it goes on from where it was.
    """
    field, times, starts, ring = problem.field, problem.times, memory.starts, memory.ring
    size, base = field.size, aligned(pointer(memory.space, 0))
    watch, newton = Watch(*buffers(base, starts.watch)), Newton(*buffers(base, starts.newton))
    instant = Instant(*buffers(base, starts.instant))
    switches = Switches(*buffers(base, starts.switches))
    rule = view_rule(pointer(tables.rule, 0), 0)
    at_stages = pointer(tables.decay, 0), pointer(tables.ramp, 0)
    at_end = pointer(tables.loss, 0), pointer(tables.moments, 0)
    for member in range(first_member, len(problem.initial)):
        constants = pointer(problem.constants, member * problem.constants.shape[1])
        out = pointer(output.trajectory, member * len(times) * size)
        extent = _history.extent(pointer(problem.form.power, member * size), size, times[-1])
        work = Work(
            field, constants, rule, settings.rtol, settings.atol, *buffers(base, starts.work)
        )
        history = History(*extent, *at_stages, *at_end, *buffers(base, starts.history))
        dense = Dense(pointer(ring, 0), ring.shape[0], ring.shape[1], problem.spans[member])
        control, stops = memory.controls[member], problem.stops[member]
        if control.attempts == 0:
            for i in range(size):
                out[i] = problem.initial[member, i]
            for w in range(field.watches):
                watch.peaks[w] = 0.0
            if field.watch_slopes:
                _switches.begin(work, switches)
            _starts.begin(work, control, problem, member, history.first, settings.max_step)
        limit, jumps = settings.max_steps, pointer(memory.jumps, member * size)
        status = _solve(
            work,
            history,
            newton,
            instant,
            watch,
            switches,
            dense,
            control,
            stops,
            times,
            limit,
            out,
            jumps,
            pointer(problem.nonnegative, 0),
            pointer(memory.arrivals, member * size),
            cancel,
        )
        if status == _RING_FULL:
            return member
        if status != OK and control.has_instant and not control.reason:
            _failure.blame_instant_term(control, status)
        control.eventful = control.has_instant | control.bounded | (control.slid_until > 0.0)
        control.eventful |= status != OK
        output.status[member] = status
        output.t_stop[member] = times[-1] if status == OK else control.t
    return len(problem.initial)
