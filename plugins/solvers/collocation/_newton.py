"""Newton's matrix for a step: dense and in the kernel, or for a large model left to `_sparse`."""

import math
from typing import Annotated, NamedTuple

from fracx.kernels import LANES, helper, jacobian, pointer

from .._deferred import deferred
from .._lanes import Pointer, load, spread, store
from .._linear import factorise, substitute
from ._callback import FACTORISE, SOLVE, call_back
from ._control import Control
from ._delays import delayed_change
from ._workspace import TINY, Work, delay_of, put_start, state_of


class Newton(NamedTuple):
    """The factors of Newton's matrix, with a row to each stage of each state, and the Jacobian."""

    matrix: Annotated[Pointer, lambda n: (n.dense * LANES) ** 2]
    pivots: Annotated[Pointer, lambda n: 2 * n.dense * LANES]
    slopes: Annotated[Pointer, lambda n: n.dense * n.width]


@helper
def _couple_delay(work: Work, newton: Newton, d: int) -> None:
    """Add to Newton's matrix the part of a delayed value that lies inside the step."""
    size, delay = work.field.size, delay_of(work, d)
    source = state_of(work, delay.source)
    for i in range(size):
        slope = newton.slopes[i * (size + work.field.delays) + size + d] * source.response
        if slope == 0.0 or not math.isfinite(slope):
            continue
        for stage in range(LANES):
            change = delayed_change(delay, pointer(source.matrix, stage * LANES), 0.0)
            at = ((delay.source * LANES + stage) * size + i) * LANES
            store(newton.matrix, at, load(newton.matrix, at) - slope * change)
        if i == delay.source:
            source.damping = max(source.damping, 1.0 + abs(slope))


@deferred
def linearise(work: Work, newton: Newton, control: Control, t: float) -> bool:
    """Factorise I − J·response·matrix, with the Jacobian J at the step's start."""
    size, full = work.field.size, work.field.size * LANES
    put_start(work, work.scratch)
    if control.sparse:
        arguments = t, work.scratch, work.constants, work.states, work.delays
        return call_back(control.sparse, FACTORISE, arguments) != 0
    jacobian(work.field, t, work.scratch, work.constants, newton.slopes)
    for j in range(size):
        state = state_of(work, j)
        scale = abs(state.y) / state.response + abs(state.rate) + TINY
        store(work.scratch, j * LANES, spread(scale))
        for i in range(size):
            slope = newton.slopes[i * (size + work.field.delays) + j] * state.response
            slope = slope if math.isfinite(slope) else 0.0
            for stage in range(LANES):
                block = -slope * load(state.matrix, stage * LANES)
                store(newton.matrix, (j * LANES + stage) * full + i * LANES, block)
            if i == j:
                state.damping = 1.0 + abs(slope)
    for d in range(work.field.delays):
        if delay_of(work, d).inside:
            _couple_delay(work, newton, d)
    for k in range(full):
        newton.matrix[k * full + k] += 1.0
    return factorise(newton.matrix, full, work.scratch, newton.pivots)


@helper
def correct(work: Work, newton: Newton, control: Control, residual: Pointer) -> None:
    """Overwrite a residual in the rates at the stages with Newton's correction."""
    if control.sparse:
        call_back(control.sparse, SOLVE, (residual,))
    else:
        substitute(newton.matrix, work.field.size * LANES, newton.pivots, residual)
