"""The collocation method's loop: choose a step, solve it, judge it, and write the output."""

from typing import Any, NamedTuple

from fracx.kernels import LANES, Field, checkpoint, helper, kernel, pointer, rhs
from fracx.plugin import FloatArray

from .._lanes import Pointer, aligned, larger, largest, load, magnitude, spread, store
from .._memory import buffers, viewer
from .._outcome import OK, Output
from . import _control, _dense, _failure, _history, _stages
from ._control import FLOOR, Control, start_time
from ._dense import Dense
from ._history import History
from ._pulses import Watch, hidden_error
from ._radau import RULE, Tables
from ._stages import Newton
from ._step_error import measure_noise, step_error
from ._stops import Stops
from ._workspace import STATE_LENGTH, Work, interpolate, interpolator, state_of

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


class Problem(NamedTuple):
    """What to solve. Every array but `times` has a row to each member."""

    field: Field
    constants: FloatArray
    order: FloatArray
    initial: FloatArray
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


class Memory(NamedTuple):
    """All that a solve knows, so the kernel can return and go on. Members use it in turn."""

    space: FloatArray
    starts: Starts
    controls: Any  # a CONTROL record to each member
    ring: FloatArray


@helper
def _begin(work: Work, first: int, order: Pointer, initial: Pointer) -> None:
    """Fill in the states' records for t = 0. `first` is the level of the slowest rate."""
    for k in range(0, work.field.size * STATE_LENGTH, LANES):
        store(work.states, k, spread(0.0))
    for i in range(work.field.size):
        state, same = state_of(work, i), 0
        while order[same] != order[i]:
            same += 1
        if same == i:
            _stages.integration_matrix(work.rule, order[i], pointer(state.matrix, 0))
        for k in range(0, LANES * LANES, LANES):
            store(state.matrix, k, load(state_of(work, same).matrix, k))
        state.order, state.first_of_order, state.damping = order[i], same, 1.0
        state.base_weight = _history.base_weight(order[i], first)
        state.y = state.base = initial[i]


@helper
def _restart(work: Work, control: Control) -> None:
    """Start from t = 0 or a singular stop: take f anew, as it may have jumped."""
    y, rate = work.scratch, work.other_scratch
    for i in range(work.field.size):
        y[i] = state_of(work, i).y
    rhs(work.field, start_time(control), y, work.constants, rate)
    for i in range(work.field.size):
        state = state_of(work, i)
        state.rate, state.ordinary_rate = rate[i], abs(rate[i])
        state.peak, state.peak_rate = max(abs(y[i]), state.peak), max(abs(rate[i]), state.peak_rate)
    _control.restart(control)


@helper
def _set_powers(work: Work, h: float) -> None:
    for i in range(work.field.size):
        state = state_of(work, i)
        same = state.first_of_order
        state.power = h**state.order if same == i else state_of(work, same).power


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
def _find_stages(work: Work, newton: Newton, control: Control) -> bool:
    """Solve the step's equations. If that fails, plan the next attempt."""
    t = start_time(control)
    if control.noisy or control.rejections:
        measure_noise(work, t)
    times = control.t + (control.t_low + control.h * load(work.rule.nodes, 0))
    times = larger(times, spread(control.earliest))
    store(work.times, 0, 0.0 - larger(0.0 - times, spread(-control.latest)))
    outcome, fresh = _stages.FAILED, control.implicit > 0 and control.factorised != control.h
    if fresh:
        control.factorised = control.h if _stages.linearise(work, newton, t) else 0.0
    if control.factorised or not control.implicit:
        outcome = _stages.iterate(work, newton, control.implicit > 0, control.widening)
    if outcome == _stages.NOT_FINITE:
        _failure.after_nan(control)
    if outcome != _stages.CONVERGED:
        _control.after_failed_iteration(control, work.field.size, fresh)
    return outcome == _stages.CONVERGED


@helper
def _error(work: Work, watch: Watch, control: Control) -> float:
    """Return the step's error as a share of what is allowed."""
    error, control.noisy = step_error(work, control.t, control.widening)
    if error <= 1.0 and (work.field.watches or not work.field.watch_lanes):
        return max(error, hidden_error(work, watch, control))
    return error


@helper
def _solve(
    work: Work,
    history: History,
    newton: Newton,
    watch: Watch,
    dense: Dense,
    control: Control,
    stops: Any,
    times: Any,
    max_steps: float,
    out: Pointer,
    cancel: Any,
) -> int:
    """Take one member on, and return its status. A failure leaves its time in the control."""
    size = work.field.size
    while True:
        if _dense.is_full(dense, control):
            return _RING_FULL
        if control.attempts % _CHECK_EVERY == 0 or (control.implicit and size > _SLOW_STATES):
            checkpoint(cancel)
        if control.at_stop:
            if control.singular:
                _restart(work, control)
            _control.aim(control, stops[control.stop])
        if _control.choose_step(control):
            _set_powers(work, control.h)
        status = _failure.before_attempt(control, max_steps)
        if status != OK:
            return status
        _history.recall(work, history, control)
        if not _find_stages(work, newton, control):
            continue
        error = _error(work, watch, control)
        if not error <= 1.0:
            _control.after_large_error(control, error)
            continue
        wrote, done = _write(work, control, times, out), control.sample == len(times)
        if dense.span > 0.0:
            _dense.keep(work, dense, control)
        moved = _move_on(work, control.h, control.widening > 1.0)
        control.productive += moved or control.level == control.highest or control.landing != 0
        status = _failure.after_step(work, control, done or (wrote and not control.near_floor))
        if done or status != OK:
            return status
        _history.advance(work, history, control)
        _control.after_accepted_step(control, size, error)
        _forget(work, control)


@kernel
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
    rule = view_rule(pointer(tables.rule, 0), 0)
    on_ladder = pointer(tables.decay, 0), pointer(tables.loss, 0), pointer(tables.moments, 0)
    for member in range(first_member, len(problem.order)):
        order = pointer(problem.order, member * size)
        initial = pointer(problem.initial, member * size)
        constants = pointer(problem.constants, member * problem.constants.shape[1])
        out = pointer(output.trajectory, member * len(times) * size)
        room, first = _history.extent(order, size, times[-1])
        work = Work(
            field, constants, rule, settings.rtol, settings.atol, *buffers(base, starts.work)
        )
        history = History(room, first, *on_ladder, *buffers(base, starts.history))
        dense = Dense(pointer(ring, 0), ring.shape[0], ring.shape[1], problem.spans[member])
        control, stops = memory.controls[member], problem.stops[member]
        if control.attempts == 0:
            for i in range(size):
                out[i] = initial[i]
            for w in range(field.watches):
                watch.peaks[w] = 0.0
            _begin(work, first, order, initial)
            _control.begin(control, times, settings.max_step)
        limit = settings.max_steps
        status = _solve(
            work, history, newton, watch, dense, control, stops, times, limit, out, cancel
        )
        if status == _RING_FULL:
            return member
        output.status[member] = status
        output.t_stop[member] = times[-1] if status == OK else control.t
    return len(problem.order)
