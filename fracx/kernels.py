"""For plugins that run as machine code: compile a numba kernel, and call a model from it.

A kernel takes a block's `field` and `constants` as arguments, so it is compiled once for all
models. Importing this module imports numba; import it when the work starts.

Examples
--------
Euler's method, for a block's first member:

>>> import fracx
>>> from fracx.plugin import Block, Experiment
>>> @kernel
... def euler(field, constants, y, rate, step, count, cancel):
...     for n in range(count):
...         checkpoint(cancel)
...         rhs(field, n * step, pointer(y, 0), pointer(constants, 0), pointer(rate, 0))
...         for i in range(field.size):
...             y[i] += step * rate[i]
>>> model = fracx.Model({"x": "-k*x"}, {"k": 2}, {"x": 1})
>>> block = Block([Experiment(model, order=1).member()])
>>> y = block.initial[0].copy()
>>> euler(block.field, block.constants[0], y, 0 * y, 0.25, 2, block.cancel)
>>> y
array([0.25])
"""

from fracx._compile.calls import (
    force_side,
    history_lanes,
    rhs,
    rhs_lanes,
    rhs_members,
    watch_lanes,
    watch_slopes,
)
from fracx._compile.evaluation import sparse_jacobian
from fracx._compile.field import LANES, Field
from fracx._compile.intrinsics import checkpoint, pointer
from fracx._compile.jacobian import jacobian
from fracx._compile.kernel import helper, kernel

__all__ = [
    "LANES",
    "Field",
    "checkpoint",
    "force_side",
    "helper",
    "history_lanes",
    "jacobian",
    "kernel",
    "pointer",
    "rhs",
    "rhs_lanes",
    "rhs_members",
    "sparse_jacobian",
    "watch_lanes",
    "watch_slopes",
]
