"""Run a fixed-step scheme on a block."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fracx.plugin import Block, FloatArray, Solution

from .._outcome import Output, blank_output, to_solutions
from ._modes import CORRECTED, EXPLICIT
from ._weights import RuleMaker, tables_for

# Members go through the lanes together where that is faster, and repays a second compilation.
_FEWEST_ACROSS, _LEAST_WORK_ACROSS = 4, 100_000


class _Scheme(NamedTuple):
    """`tables[which[member, state]]` holds the weights for that state."""

    steps: int
    mode: int
    tables: FloatArray
    which: NDArray[np.int64]


def convolve(
    block: Block, steps: int, mode: int, predictor: RuleMaker, corrector: RuleMaker
) -> list[Solution]:
    """Solve a block. The explicit modes take their weights from `predictor` alone."""
    from fracx.kernels import LANES

    scheme = _Scheme(steps, mode, *tables_for(predictor, corrector, block.order, steps))
    output = blank_output(block)
    enough = len(block) >= _FEWEST_ACROSS and len(block) * steps >= _LEAST_WORK_ACROSS
    fits = block.field.rhs_members and not block.field.delays and mode in (EXPLICIT, CORRECTED)
    if not (enough and fits):
        _one_by_one(block, scheme, slice(None), output)
        return to_solutions(output)
    for start in range(0, len(block), LANES):
        for member in _across(block, scheme, start, output):
            _one_by_one(block, scheme, slice(member, member + 1), output)
    return to_solutions(output)


def _one_by_one(block: Block, scheme: _Scheme, part: slice, output: Output) -> None:
    from ._convolution_kernel import make_space, march
    from ._delays import make_past

    steps, mode, tables, which = scheme
    model = block.field, make_past(block, steps)
    given = block.constants[part], block.order[part], block.initial[part], block.times
    results = Output(*(array[part] for array in output))
    space = make_space(block.field, tables.shape[2], mode)
    march(*model, *given, steps, mode, tables, which[part], *results, space, block.cancel)


def _across(block: Block, scheme: _Scheme, start: int, output: Output) -> list[int]:
    """Solve up to LANES members from `start` on, and return those that are left to do."""
    from fracx.kernels import LANES

    from ._across_kernel import make_space, march_across

    steps, mode, tables, which = scheme
    trajectory = output.trajectory[start : start + LANES]
    failed = np.ones(len(trajectory), bool)
    if len(trajectory) >= _FEWEST_ACROSS:
        lanes = np.minimum(start + np.arange(LANES), len(block) - 1)
        rows: list[NDArray[Any]] = [block.constants, block.order, block.initial, which]
        constants, order, initial, which = (array[lanes].T.copy() for array in rows)
        given = block.field, constants, order, initial, block.times, steps, mode == CORRECTED
        space = make_space(block.field.size, tables.shape[2])
        march_across(*given, tables, which, trajectory, failed, space, block.cancel)
        output.t_stop[start : start + LANES] = block.times[-1]
    return (start + np.flatnonzero(failed)).tolist()
