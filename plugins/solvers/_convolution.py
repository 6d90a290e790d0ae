"""Run a fixed-step scheme on a block."""

import numpy as np

from fracx.plugin import Block, Solution

from ._outcome import blank_output, to_solutions
from ._weights import RuleMaker, tabulate

EXPLICIT, EXPLICIT_WITH_POWER_START, CORRECTED, IMPLICIT = range(4)


def convolve(
    block: Block, steps: int, mode: int, predictor: RuleMaker, corrector: RuleMaker
) -> list[Solution]:
    """Solve a block. The explicit modes take their weights from `predictor` alone."""
    from fracx.kernels import LANES

    from ._convolution_kernel import make_space, march

    places: dict[float, int] = {}
    which = [places.setdefault(order, len(places)) for order in block.order.ravel().tolist()]
    tables = np.array([tabulate(predictor, corrector, order, steps, LANES) for order in places])
    output = blank_output(block)
    march(
        block.field,
        block.constants,
        block.order,
        block.initial,
        block.times,
        steps,
        mode,
        tables,
        np.array(which).reshape(block.order.shape),
        *output,
        make_space(block.field.size, tables.shape[2], mode),
        block.cancel,
    )
    return to_solutions(output)
