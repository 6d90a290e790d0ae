"""Choose the method for each name, and keep only the gradients that can be trusted."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from fracx import get_solver
from fracx.plugin import FloatArray, Member, Result, adaptive_solver

from . import _variational
from ._differences import by_differences

# The tolerance of the variational equations. The solver's error is mostly a hundredth of it. Their
# trajectory is compared with a tighter solve's; if it errs by more than the third number, as over
# many cycles, they are solved again at the tighter tolerance.
_RTOL, _TIGHT_RTOL, _CLOSE_TRAJECTORY = 1e-7, 1e-11, 2e-8
# Differences divide the solver's error by steps down to 2e-7, so they need nearly all its digits.
_PRECISE_RTOL = 1e-13
# A gradient is left out where its estimated error passes this share of its largest size so far.
_TRUSTED = 1e-4
# The same holds for a trajectory, as a share of its state's size: the error that the solves have
# then amplified, as in chaos, is in the gradient too.
_SAME_TRAJECTORY = 1e-5
# A gradient that moves its state by less than this share, when the value doubles, counts as 0. It
# is what round-off leaves of a difference at the longest steps.
_NO_EFFECT = 1e-9
# Differences take 16 solves or more to a name. They share this many steps × states, some seconds'
# work, but each may take the second number of steps, which is ten times the usual.
_BUDGET, _LEAST_STEPS = 2_000_000, 15_000
_SOLVES_TO_A_NAME = 16


def gradients(member: Member, names: Sequence[str]) -> Result:
    """Return the variables of the group `sensitivity`."""
    check = _solved_at(member, _TIGHT_RTOL).solution.trajectory
    gradient = np.full((*check.shape, len(names)), np.nan)
    methods = dict.fromkeys(names, "differences")
    for group in _variational.groups(member.model, names):
        if (found := _by_equations(member, group, check)) is not None:
            gradient[:, :, [names.index(name) for name in group]] = found
            methods |= dict.fromkeys(group, "variational")
    if differenced := list(methods.values()).count("differences"):
        precise = _within_budget(member, differenced)
    for j, name in enumerate(names):
        if methods[name] == "differences":
            here = precise.solution.trajectory
            found, error = by_differences(precise, name, here)
            floor = _NO_EFFECT * _size_so_far(here) / (abs(member.value(name)) or 1.0)
            sound = np.where(error <= _TRUSTED * np.abs(found), found, 0.0)
            known = (error <= _TRUSTED * _size_so_far(sound) + floor) & _agree(here, check)[:, None]
            gradient[:, :, j] = np.where(known, found, np.nan)
    values = np.array([member.value(name) for name in names])
    size = _size_so_far(check)[-1]
    largest = np.fmax.reduce(np.abs(gradient), axis=0)
    return {
        "gradient": gradient,
        "influence": largest * np.abs(values) / np.where(size > 0, size, np.nan)[:, None],
        "value": values,
        "gradient_basis": list(methods.values()),
    }


def _within_budget(member: Member, names: int) -> Member:
    """Return the member with the most precise solver that the differences can afford."""
    share = _BUDGET // (_SOLVES_TO_A_NAME * names * len(member.order))
    steps = getattr(member.solver, "max_steps", None) or max(_LEAST_STEPS, share)
    precise = _solved_at(member, _PRECISE_RTOL, max_steps=steps)
    if precise.solution.status == "stalled":
        return _solved_at(member, _TIGHT_RTOL, max_steps=steps)
    return precise


def _solved_at(member: Member, rtol: float, **options: float) -> Member:
    solver = adaptive_solver(rtol=rtol, max_step=getattr(member.solver, "max_step", None))
    return member.replace(solver=get_solver(solver, **options) if options else solver)


def _by_equations(member: Member, group: tuple[str, ...], check: FloatArray) -> FloatArray | None:
    """Return a group's gradients; None if its equations fail before the model's own do.

    They fail where the Jacobian has no value, as that of √x has none at 0.
    """
    # A gradient starts at 0, where a purely relative tolerance would take many steps.
    sizes = np.abs(np.vstack([member.initial, check]))
    largest_value = max(1.0, *(abs(member.value(name)) for name in group))
    atol = _NO_EFFECT * np.min(sizes, where=sizes > 0, initial=1.0) / largest_value
    valid = np.isfinite(check).all(axis=1)
    for rtol, allowed in ((_RTOL, atol), (_TIGHT_RTOL, atol * _TIGHT_RTOL / _RTOL)):
        solved = _variational.solve(_solved_at(member, rtol, atol=allowed), group)
        if solved is None or not np.isfinite(solved.trajectory[valid]).all():
            return None
        trajectory, gradient = solved
        if _agree(trajectory, check, _CLOSE_TRAJECTORY)[valid].all():
            break
    if rtol == _TIGHT_RTOL:
        check = _solved_at(member, _PRECISE_RTOL).solution.trajectory
    return np.where(_agree(trajectory, check)[:, None, None], gradient, np.nan)


def _size_so_far(values: FloatArray) -> FloatArray:
    return np.fmax.accumulate(np.abs(values), axis=0)


def _agree(
    trajectory: FloatArray, check: FloatArray, share: float = _SAME_TRAJECTORY
) -> NDArray[np.bool_]:
    """Return, for each time, whether two solves have agreed up to it."""
    # A state that is 0 but for round-off is measured against the others.
    size = _size_so_far(check)
    size = np.maximum(size, _NO_EFFECT * size.max(axis=1, keepdims=True))
    close = (np.abs(trajectory - check) <= share * size).all(axis=1)
    return np.logical_and.accumulate(close)
