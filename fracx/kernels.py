"""For plugins that run as machine code: compile a numba kernel, and call a model from it.

A kernel takes a block's `field` and `constants` as arguments, so it is compiled once for all
models. Importing this module imports numba; import it when the work starts.
"""

from fracx._compile.calls import (
    checkpoint,
    jacobian,
    pointer,
    rhs,
    rhs_lanes,
    rhs_members,
    watch_lanes,
)
from fracx._compile.field import LANES, Field
from fracx._compile.kernel import helper, kernel

__all__ = [
    "LANES",
    "Field",
    "checkpoint",
    "helper",
    "jacobian",
    "kernel",
    "pointer",
    "rhs",
    "rhs_lanes",
    "rhs_members",
    "watch_lanes",
]
