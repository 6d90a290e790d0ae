"""Run the collocation kernel on a block: give it memory, and more when it asks."""

import functools
from typing import NamedTuple

import numpy as np

from fracx.plugin import Block, FloatArray

from .._layout import LINE, lay_out
from .._outcome import Output, blank_output
from ._control import CONTROL
from ._dense import empty_ring, grown
from ._history import History
from ._kernel import Memory, Problem, Settings, Starts, collocate
from ._pulses import Watch
from ._radau import tables
from ._stages import Newton
from ._stops import Stops, only_the_end
from ._workspace import Sizes, Work


class Solved(NamedTuple):
    """The memory holds every member's control, and the last member's dense output."""

    output: Output
    problem: Problem
    memory: Memory


@functools.lru_cache(maxsize=64)
def _layout(states: int, watches: int) -> tuple[int, Starts]:
    length, starts = lay_out((Work, History, Watch, Newton), Sizes(states, watches))
    return length, Starts(*starts)


def solve(
    block: Block, settings: Settings, stops: Stops | None = None, spans: FloatArray | None = None
) -> Solved:
    """Solve a block.

    `stops` come from `tabulate_stops`; by default t_end is the only one. `spans` says for each
    member how far back its dense output must reach; by default none is kept.
    """
    field, members = block.field, len(block)
    problem = Problem(
        field=field,
        constants=block.constants,
        order=block.order,
        initial=block.initial,
        times=block.times,
        stops=only_the_end(members, block.times[-1]) if stops is None else stops,
        spans=np.zeros(members) if spans is None else spans,
    )
    length, starts = _layout(field.size, field.watches)
    # Memory that is never touched, as Newton's matrix may be, costs nothing.
    space, controls = np.empty(length + LINE), np.zeros(members, CONTROL)
    memory, output = Memory(space, starts, controls, empty_ring(field.size)), blank_output(block)
    member = 0
    while True:
        member = collocate(problem, settings, tables(), memory, output, member, block.cancel)
        if member == members:
            return Solved(output, problem, memory)
        memory = memory._replace(ring=grown(memory.ring))
