"""The gradient from differences of precise solves, where no variational equation gives it.

Forward and backward quotients are taken apart. Each is extrapolated to a step of 0, at the steps
where that is most consistent (as in Ridders's method). Central ones would give a number at a kink,
where there is no derivative; these two then disagree.
"""

import numpy as np

from fracx import InputError
from fracx.plugin import FloatArray, Member

from .._values import orders_of

# Steps as shares of the value, each a quarter of the last: from 1/256, where a smooth solution is
# nearly quadratic in it, to 2e-7, where the solver's error takes over.
_RATIO = 4.0
_STEPS = _RATIO ** -np.arange(4.0, 12.0)
# A value of 0 has no scale, and its steps run from 1/16 to 1e-13.
_STEPS_FROM_ZERO = _RATIO ** -np.arange(2.0, 23.0)
# The round-off in a trajectory, as a share of each value. It keeps equal solves at tiny steps from
# passing for an exact quotient.
_ROUND_OFF = 1e-15
# At short steps the error is noise, of which one difference is a poor sample. Empirical.
_SHORT_STEP_MARGIN = 30


def by_differences(member: Member, name: str, here: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Return ∂y/∂name and its estimated error. `here` is the member's own trajectory.

    Where only one side can be solved, as at a lag of 0, it is that side's derivative. So is the
    derivative by an order of 1, since above 1 the initial slope joins the problem.
    """
    value = member.value(name)
    steps = abs(value) * _STEPS if value else _STEPS_FROM_ZERO
    with np.errstate(all="ignore"):
        (up, up_error), (down, down_error) = (
            _one_sided(member, name, here, sign * steps) for sign in (1, -1)
        )
        gradient = np.where(up_error < down_error, up, down)
        # A side that converges slowly still agrees with the other within its own error.
        gap = np.abs(up - down) - 2 * (up_error + down_error)
    return gradient, np.fmax(np.minimum(up_error, down_error), gap)


def _one_sided(
    member: Member, name: str, here: FloatArray, steps: FloatArray
) -> tuple[FloatArray, FloatArray]:
    sizes = steps[:, None, None]
    table = np.array([_moved(member, name, step) - here for step in steps]) / sizes
    # Richardson's rule removes the errors in h and in h².
    for power in (1, 2):
        table = table[1:] + np.diff(table, axis=0) / (_RATIO**power - 1)
    error = np.abs(np.diff(table, axis=0)) + _ROUND_OFF * np.abs(here / sizes[3:])
    error = np.where(np.isnan(error), np.inf, error)
    # Long steps may all lie beyond a switch, and agree there. So an estimate errs by at least what
    # sets it apart from any with shorter steps, beyond that one's own error.
    for k in reversed(range(len(error) - 1)):
        apart = np.abs(table[k + 2 :] - table[k]) - _SHORT_STEP_MARGIN * error[k + 1 :]
        error[k] = np.fmax(error[k], np.fmax.reduce(apart, axis=0))
    best = error.argmin(axis=0)[None]
    return np.take_along_axis(table, best, axis=0)[0], error.min(axis=0)


def _moved(member: Member, name: str, step: float) -> FloatArray:
    """Return the trajectory with a value moved by a step; NaN if that poses no like problem."""
    if name == "order":
        other = member.replace(order=member.order + step)
    else:
        other = member.replace({name: member.value(name) + step})
    nothing = np.full((len(member.times), len(member.order)), np.nan)
    if name in orders_of(member.model) and ((other.order > 1) != (member.order > 1)).any():
        return nothing
    low, high = np.array(list(member.model.domain.values())).T
    if ((other.initial < low) | (other.initial > high)).any():
        return nothing
    try:
        other.check(name)
    except InputError:
        return nothing
    return other.solution.trajectory
