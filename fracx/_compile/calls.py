"""Call a compiled model from inside a kernel.

Vectors are passed as pointers to doubles: take one from a contiguous array with `pointer`.
"""

from fracx._compile.field import LANES, Field
from fracx._compile.intrinsics import Pointer, boxed, call_routine, stack
from fracx._compile.kernel import helper


@helper
def rhs(field: Field, t: float, y: Pointer, constants: Pointer, out: Pointer) -> None:
    """Write f(t, y) to `out`.

    Parameters
    ----------
    field : Field
        `Block.field`.
    t : float
    y : pointer
        To `field.size` states, and then `field.delays` delayed values.
    constants : pointer
        To a member's row of `Block.constants`.
    out : pointer
        To room for `field.size` values.

    Examples
    --------
    >>> import fracx, fracx.plugin, numpy as np
    >>> model = fracx.Model({"x": "-k*x"}, {"k": 2}, {"x": 1})
    >>> block = fracx.plugin.Block([fracx.plugin.Experiment(model, order=1).member()])
    >>> @kernel
    ... def call(field, y, constants, out):
    ...     rhs(field, 0.0, pointer(y, 0), pointer(constants, 0), pointer(out, 0))
    >>> out = np.empty(1)
    >>> call(block.field, block.initial, block.constants, out)
    >>> out
    array([-2.])
    """
    call_routine(field.rhs, boxed(t), y, constants, out)


@helper
def rhs_lanes(field: Field, t: Pointer, y: Pointer, constants: Pointer, out: Pointer) -> None:
    """Write f at `LANES` points. State i of point j is at i·LANES + j, in `y` and in `out`.

    Parameters
    ----------
    field, constants
        As for `rhs`.
    t : pointer
        To `LANES` times.
    y : pointer
        To (`field.size` + `field.delays`)·`LANES` values.
    out : pointer
        To room for `field.size`·`LANES` values.

    Examples
    --------
    >>> import fracx, fracx.plugin, numpy as np
    >>> model = fracx.Model({"x": "-k*x"}, {"k": 2}, {"x": 1})
    >>> block = fracx.plugin.Block([fracx.plugin.Experiment(model, order=1).member()])
    >>> @kernel
    ... def call(field, t, y, constants, out):
    ...     rhs_lanes(field, pointer(t, 0), pointer(y, 0), pointer(constants, 0), pointer(out, 0))
    >>> t, y, out = np.zeros(LANES), np.arange(1.0, LANES + 1), np.empty(LANES)
    >>> call(block.field, t, y, block.constants, out)
    >>> out[:3]
    array([-2., -4., -6.])
    """
    if field.rhs_lanes:
        call_routine(field.rhs_lanes, t, y, constants, out)
        return
    point, rate = stack(field.size), stack(field.size)
    for lane in range(LANES):
        for i in range(field.size):
            point[i] = y[i * LANES + lane]
        rhs(field, t[lane], point, constants, rate)
        for i in range(field.size):
            out[i * LANES + lane] = rate[i]


@helper
def rhs_members(field: Field, t: Pointer, y: Pointer, constants: Pointer, out: Pointer) -> None:
    """As `rhs_lanes`, for `LANES` members: constant k of member j is at k·LANES + j.

    `field.rhs_members` must not be 0. It is for formulas of up to 16 states.

    Parameters
    ----------
    field, t, y, out
        As for `rhs_lanes`.
    constants : pointer
        To `LANES` rows of `Block.constants`, transposed.

    Examples
    --------
    >>> import fracx, fracx.plugin, numpy as np
    >>> model = fracx.Model({"x": "-k*x"}, {"k": 2}, {"x": 1})
    >>> block = fracx.plugin.Block([fracx.plugin.Experiment(model, order=1).member()])
    >>> @kernel
    ... def call(field, t, y, constants, out):
    ...     rhs_members(field, pointer(t, 0), pointer(y, 0), pointer(constants, 0), pointer(out, 0))
    >>> t, y, out = np.zeros(LANES), np.arange(1.0, LANES + 1), np.empty(LANES)
    >>> call(block.field, t, y, block.constants.repeat(LANES), out)
    >>> out[:3]
    array([-2., -4., -6.])
    """
    call_routine(field.rhs_members, t, y, constants, out)


@helper
def watch_lanes(field: Field, t: Pointer, y: Pointer, constants: Pointer, out: Pointer) -> None:
    """Write the watched expressions, laid out as by `rhs_lanes`. The field must have some.

    They are the arguments of the model's jumps, kinks and sharp functions of time. Anything
    sudden in f happens at a zero or an extremum of one of them.

    Parameters
    ----------
    field, t, y, constants
        As for `rhs_lanes`.
    out : pointer
        To room for `field.watches`·`LANES` values.

    Examples
    --------
    >>> import fracx, fracx.plugin, numpy as np
    >>> model = fracx.Model({"x": "abs(x - 2)"}, initial={"x": 1})
    >>> block = fracx.plugin.Block([fracx.plugin.Experiment(model, order=1).member()])
    >>> @kernel
    ... def call(field, t, y, constants, out):
    ...     watch_lanes(field, pointer(t, 0), pointer(y, 0), pointer(constants, 0), pointer(out, 0))
    >>> t, y, out = np.zeros(LANES), np.arange(1.0, LANES + 1), np.empty(LANES)
    >>> call(block.field, t, y, block.constants, out)
    >>> out[:3]
    array([-1.,  0.,  1.])
    """
    call_routine(field.watch_lanes, t, y, constants, out)


@helper
def watch_slopes(field: Field, t: float, y: Pointer, constants: Pointer, out: Pointer) -> None:
    """Write the non-zero slopes of the watches that are switches, by rows as `jacobian` does.

    `field.watch_slopes` must not be 0. It is for formulas that jump by the sign of their states.

    Parameters
    ----------
    field, t, y, constants
        As for `rhs`.
    out : pointer
        To `field.watches`·(`field.size` + `field.delays`) zeros.

    Examples
    --------
    >>> import fracx, fracx.plugin, numpy as np
    >>> model = fracx.Model({"x": "-sign(x^2 - 1)"}, initial={"x": 3})
    >>> block = fracx.plugin.Block([fracx.plugin.Experiment(model, order=1).member()])
    >>> @kernel
    ... def call(field, y, constants, out):
    ...     watch_slopes(field, 0.0, pointer(y, 0), pointer(constants, 0), pointer(out, 0))
    >>> out = np.zeros(1)
    >>> call(block.field, block.initial, block.constants, out)
    >>> out
    array([6.])
    """
    call_routine(field.watch_slopes, boxed(t), y, constants, out)


@helper
def force_side(field: Field, constants: Pointer, watch: int, side: float) -> None:
    """Make f take one side of a jump, wherever y is. `field.watch_slopes` must not be 0.

    Parameters
    ----------
    field : Field
    constants : pointer
        To a copy of a member's row of `Block.constants`, which is written to.
    watch : int
        The index of the watch by whose sign f jumps.
    side : float
        ±1, which stands for that sign, or 0 for the true one.

    Examples
    --------
    >>> import fracx, fracx.plugin, numpy as np
    >>> model = fracx.Model({"x": "if(x > 1, 5, 7)"}, initial={"x": 3})
    >>> block = fracx.plugin.Block([fracx.plugin.Experiment(model, order=1).member()])
    >>> @kernel
    ... def call(field, y, constants, out):
    ...     force_side(field, pointer(constants, 0), 0, -1.0)
    ...     rhs(field, 0.0, pointer(y, 0), pointer(constants, 0), pointer(out, 0))
    >>> out = np.empty(1)
    >>> call(block.field, block.initial, block.constants.copy(), out)
    >>> out
    array([7.])
    """
    constants[field.delays + watch] = side


@helper
def history_lanes(field: Field, t: Pointer, constants: Pointer, out: Pointer) -> None:
    """Write the states at `LANES` times up to 0. `field.delays` must not be 0.

    A state that has no history formula gets the member's initial value.

    Parameters
    ----------
    field, t, constants, out
        As for `rhs_lanes`.

    Examples
    --------
    >>> import fracx, fracx.plugin, numpy as np
    >>> model = fracx.Model({"x": "-x(t - 9)"}, initial={"x": 1}, history={"x": "1 + t"})
    >>> block = fracx.plugin.Block([fracx.plugin.Experiment(model, order=1).member()])
    >>> @kernel
    ... def call(field, t, constants, out):
    ...     history_lanes(field, pointer(t, 0), pointer(constants, 0), pointer(out, 0))
    >>> out = np.empty(LANES)
    >>> call(block.field, -np.arange(float(LANES)), block.constants, out)
    >>> out[:3]
    array([ 1.,  0., -1.])
    """
    call_routine(field.history_lanes, t, t, constants, out)
