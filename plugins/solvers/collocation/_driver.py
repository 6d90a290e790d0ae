"""Run the collocation kernel on a block: give it memory, and more when it asks."""

import functools
import math
import weakref
from typing import Any, NamedTuple

import numpy as np

from fracx import Model
from fracx.plugin import Block, FloatArray, Solution

from .._layout import LINE, lay_out
from .._outcome import Output, blank_output, to_solutions
from ._callback import MOST_DENSE
from ._control import CONTROL
from ._dense import empty_ring, grown
from ._history import History
from ._instant import Instant
from ._kernel import Memory, Problem, Settings, Starts, collocate
from ._messages import message
from ._newton import Newton
from ._pulses import Watch
from ._radau import tables
from ._stops import Stops, only_the_end
from ._switches import MOST_ENGAGED, Switches
from ._workspace import TINY, Sizes, Work


class Solved(NamedTuple):
    """The memory holds every member's control, and the last member's dense output."""

    output: Output
    problem: Problem
    memory: Memory


class _Shared(NamedTuple):
    """What all solves of a model share. The kernel writes to none of it."""

    sources: Any
    nonnegative: FloatArray
    ring: FloatArray  # with no rows


_shared: weakref.WeakKeyDictionary[Model, _Shared] = weakref.WeakKeyDictionary()


@functools.lru_cache(maxsize=64)
def _layout(sizes: Sizes) -> tuple[int, Starts]:
    length, starts = lay_out((Work, History, Watch, Newton, Instant, Switches), sizes)
    return length, Starts(*starts)


def _arrays_of(model: Model) -> _Shared:
    return _Shared(
        sources=np.array([model.states.index(delay.state) for delay in model.delays], np.int64),
        nonnegative=np.array([model.domain[state][0] == 0 for state in model.states], float),
        ring=empty_ring(len(model.states)),
    )


def _spans(block: Block) -> FloatArray:
    """Return each member's longest lag that reads more than the history; above 0 with a delay."""
    if not block.field.delays:
        return np.zeros(len(block))
    return np.where(block.lags < block.times[-1], block.lags, 0).max(axis=1, initial=TINY)


def solve(
    block: Block, settings: Settings, stops: Stops | None = None, spans: FloatArray | None = None
) -> Solved:
    """Solve a block.

    `stops` come from `tabulate_stops`; by default t_end is the only one. `spans` says for each
    member how far back its dense output must reach; by default, as far as its lags need.
    """
    field, members = block.field, len(block)
    if (shared := _shared.get(block.model)) is None:
        shared = _shared[block.model] = _arrays_of(block.model)
    problem = Problem(
        field=field,
        # The kernel writes to the constants that force a switch's side.
        constants=block.constants.copy() if field.watch_slopes else block.constants,
        form=block.form,
        initial=block.initial,
        slope=block.slope,
        sources=shared.sources,
        nonnegative=shared.nonnegative,
        times=block.times,
        stops=only_the_end(members, block.times[-1]) if stops is None else stops,
        spans=_spans(block) if spans is None else spans,
    )
    switches = min(field.watches, MOST_ENGAGED) if field.watch_slopes else 0
    width, dense = field.size + field.delays, field.size if field.size <= MOST_DENSE else 0
    length, starts = _layout(Sizes(field.size, field.watches, width, switches, dense))
    # Memory that is never touched, as Newton's matrix may be, costs nothing.
    space, controls = np.empty(length + LINE), np.zeros(members, CONTROL)
    if not dense:
        from ._sparse import Factors

        # The kernel has only its id, so this name must keep it alive.
        factors = Factors(field, problem.sources, space, problem.constants)
        controls["sparse"], controls["sparse_cost"] = id(factors), factors.cost(block.initial[0])
    jumps, arrivals = np.zeros(block.initial.shape), np.zeros(block.initial.shape)
    memory = Memory(space, starts, controls, jumps, arrivals, shared.ring)
    output, member = blank_output(block), 0
    while True:
        member = collocate(problem, settings, tables(), memory, output, member, block.cancel)
        if member == members:
            return Solved(output, problem, memory)
        memory = memory._replace(ring=grown(memory.ring))


def solutions(block: Block, options: Any) -> list[Solution]:
    """Solve a block with the options of `Collocation`, and add what there is to say."""
    limits = float(options.max_step or math.inf), float(options.max_steps or math.inf)
    settings = Settings(float(options.rtol), float(options.atol), *limits)
    output, _, memory = solve(block, settings)
    solved, controls = to_solutions(output), memory.controls
    for k in controls["eventful"].nonzero()[0].tolist():
        stuck = solved[k].status == "stalled" and controls[k]["attempts"] <= settings.max_steps
        said = message(block, controls[k], memory.jumps[k], memory.arrivals[k], stuck)
        solved[k] = solved[k].explained(said)
    return solved
