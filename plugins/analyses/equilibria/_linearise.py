"""Jacobians and eigenvalues at zeros that are known only approximately."""

import numpy as np
from numpy.typing import NDArray

from fracx.plugin import FloatArray, Member

from .._stability import NEGLIGIBLE, ComplexArray
from ._survey import diagonal_blocks

# The relative error of a double zero, √ε, with a margin.
_DOUBT = 1e-7
# f and its Jacobian are compared at that distance and at this multiple of it. A smooth change grows
# with the distance. A jump is as large close by: over these shares of the further one, for f and J.
_FURTHER = 100
_JUMP_SHARE, _KINK_SHARE = 0.5, 0.8
# A state that is zero is known better than that, and is moved by this share of the usual distance.
_ON_A_FACE = 1e-6
# The least jump of f that counts, relative to f at the typical sizes. Less may be round-off.
_LEAST_JUMP = 1e-9
# The least jump of a slope that counts, relative to its row. Differences are noisier than formulas.
_LEAST_KINK, _LEAST_KINK_BY_DIFFERENCES = 1e-4, 1e-2
# The inner slope on a face is taken this far inside. What that leaves of a zero slope is dropped.
_JUST_INSIDE, _NO_SLOPE = 1e-300, 1e-100
# Differences of second order are best near the step ε^(1/3) = 6e-6. One step on either side of that
# gives a slope and a measure of its error, which is taken to be at least this share of it.
_SHORT_STEP, _LONG_STEP, _DIFFERENCE_ERROR = 2e-6, 1e-5, 1e-9
# Over a step this long f shows its size, even where its slope is zero.
_SIZING_STEP = 0.1
# J + δJ is regular for all |δJ| ≤ E if ρ(|J⁻¹|·E) < 1. E is only an estimate, hence the margin.
_MAY_BE_SINGULAR = 0.5
# The eigenvalues within this factor of the least become zero with it, so a complex pair stays one.
_TIED = 1.001
# A few machine epsilons of the largest eigenvalue are the round-off in the others.
_ROUND_OFF = 1e-15


def linearised(
    member: Member, points: FloatArray, frame: FloatArray
) -> tuple[FloatArray, ComplexArray]:
    """Return the Jacobians and their eigenvalues: NaN at a kink or a jump, 0 where in doubt."""
    jacobians, errors, rough = _slopes(member, points, frame)
    eigenvalues = np.full(points.shape, complex(np.nan, np.nan))
    for row in np.flatnonzero(~rough):
        eigenvalues[row] = _eigenvalues(jacobians[row], errors[row])
    return jacobians, eigenvalues


def delayed_jacobian(member: Member, point: FloatArray) -> FloatArray:
    """Return the Jacobian with the delayed values' columns; NaN at a kink, as of |u − u(t−τ)|."""
    model = member.model
    names = [*model.states, *(delay.state for delay in model.delays)]
    wide = point[[model.states.index(name) for name in names]]
    frame = np.array([(*model.domain[name], np.abs(point).max() or 1) for name in names]).T
    with np.errstate(all="ignore"):
        jacobians, _, rough = _slopes(member, wide[None], frame)
    return np.where(rough[0], np.nan, jacobians[0])


def _slopes(
    member: Member, points: FloatArray, frame: FloatArray
) -> tuple[FloatArray, FloatArray, NDArray]:
    """Return the Jacobians, their errors, and at which points f is not smooth."""
    low, high, typical = frame
    scales = np.where(points != 0, np.abs(points), typical)
    offsets = np.where(points != 0, scales, scales * _ON_A_FACE)
    # Unequal moves cross a kink that runs along the diagonal, as that of min(x, y).
    offsets = offsets * np.linspace(1, 0.6, len(low))
    lengths = np.array([[-1, 1], [-_FURTHER, _FURTHER]]) * _DOUBT
    around = np.clip(points + lengths[..., None, None] * offsets, low, high)
    if member.model.function:
        jacobians, errors, kinked = _by_differences(member, points, scales, frame)
    else:
        jacobians, errors, kinked = _by_formulas(member, points, scales, around, low == 0)
    rates = member.rhs(points)
    jumps, wider = np.fmax.reduce(np.abs(member.rhs(around) - rates), axis=1)
    usual = np.abs(member.rhs(np.clip(typical, low, high)))
    broken = (jumps > _LEAST_JUMP * usual) & (jumps > _JUMP_SHARE * wider)
    kinked |= ~np.isfinite(jacobians)
    rough = kinked.any(axis=(1, 2)) | (broken | ~np.isfinite(rates)).any(axis=1)
    return jacobians, errors, rough


def _by_formulas(
    member: Member, points: FloatArray, scales: FloatArray, around: FloatArray, floored: NDArray
) -> tuple[FloatArray, FloatArray, NDArray]:
    """Return the Jacobians, their errors, and where they jump. On a face the inner slope counts."""
    inner = member.jacobian(np.where(floored & (points == 0), _JUST_INSIDE, points))
    jacobians = np.where(np.isfinite(member.jacobian(points)), inner, np.nan)
    jacobians[np.abs(jacobians) < _NO_SLOPE] = 0
    errors, further = np.fmax.reduce(np.abs(member.jacobian(around) - jacobians), axis=1)
    errors = np.nan_to_num(errors)
    sizes = ((np.abs(jacobians) + errors) * scales[:, None]).max(axis=2, keepdims=True)
    kinked = (errors * scales[:, None] > _LEAST_KINK * sizes) & (errors > _KINK_SHARE * further)
    return jacobians, errors, kinked


def _by_differences(
    member: Member, points: FloatArray, scales: FloatArray, frame: FloatArray
) -> tuple[FloatArray, FloatArray, NDArray]:
    """Return the same from one-sided differences of second order, on each side in the domain."""

    def slopes(length: float, at: FloatArray = points) -> FloatArray:
        steps, rates = length * scales[..., None], member.rhs(at)[:, None]
        near, far = (at[:, None] + k * steps * np.eye(at.shape[1]) for k in (1, 2))
        found = (4 * (member.rhs(near) - rates) - (member.rhs(far) - rates)) / (2 * steps)
        inside = ((frame[0] <= far) & (far <= frame[1])).all(axis=2, keepdims=True)
        return np.where(inside, found, np.nan).transpose(0, 2, 1)

    above, below, *longer = map(slopes, [_SHORT_STEP, -_SHORT_STEP, _LONG_STEP, -_LONG_STEP])
    jacobians = (np.fmax(above, below) + np.fmin(above, below)) / 2
    spread = np.nan_to_num(np.fmax.reduce(np.abs(np.array([above, below, *longer]) - jacobians)))
    reach = np.abs(member.rhs(np.clip(points + _SIZING_STEP * scales, *frame[:2])))[..., None]
    slope = np.abs(jacobians) * scales[:, None]
    sizes = np.fmax(slope.max(axis=2, keepdims=True), reach)
    # The zero's own error changes the slopes too.
    shifted = np.fmax(*(slopes(side * _SHORT_STEP, points * (1 + _DOUBT)) for side in (1, -1)))
    drift = np.nan_to_num(np.abs(shifted - np.fmax(above, below)))
    drift += _DIFFERENCE_ERROR * np.abs(jacobians)
    kinked = spread * scales[:, None] > _LEAST_KINK_BY_DIFFERENCES * sizes
    return jacobians, 2 * spread + drift, kinked


def _eigenvalues(jacobian: FloatArray, errors: FloatArray) -> NDArray:
    """A block that its errors could make singular, ρ(|J⁻¹|·E) ≈ 1, gets a zero eigenvalue."""
    found = []
    for block in diagonal_blocks(jacobian != 0):
        part, doubt = jacobian[np.ix_(block, block)], errors[np.ix_(block, block)]
        values = np.linalg.eigvals(part).astype(complex)
        try:
            response = np.abs(np.linalg.inv(part)) @ (doubt + NEGLIGIBLE * np.abs(part))
            singular = np.abs(np.linalg.eigvals(response)).max() >= _MAY_BE_SINGULAR
        except np.linalg.LinAlgError:
            singular = True
        sizes = np.abs(values)
        found.append(np.where(singular & (sizes <= _TIED * sizes.min()), 0, values))
    values = np.concatenate(found)
    return np.where(np.abs(values) <= _ROUND_OFF * np.abs(values).max(), 0, values)
