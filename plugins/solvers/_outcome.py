"""What the kernels write for a block, and how it becomes solutions."""

from typing import NamedTuple

import numpy as np

from fracx.plugin import Block, FloatArray, Solution

OK, DIVERGED, STALLED, UNDEFINED = range(4)
_STATUSES = ("ok", "diverged", "stalled", "undefined")


class Output(NamedTuple):
    """A row to each member. Fracx overwrites whatever a trajectory holds after its `t_stop`."""

    trajectory: FloatArray
    status: FloatArray
    t_stop: FloatArray


def blank_output(block: Block) -> Output:
    shape = len(block), len(block.times), block.initial.shape[1]
    return Output(np.empty(shape), np.zeros(len(block)), np.zeros(len(block)))


def to_solutions(output: Output) -> list[Solution]:
    ends = enumerate(zip(output.status.tolist(), output.t_stop.tolist(), strict=True))
    return [Solution(output.trajectory[k], _STATUSES[int(code)], t) for k, (code, t) in ends]
