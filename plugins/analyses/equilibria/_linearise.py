"""Jacobians and eigenvalues at zeros that are known only approximately."""

import numpy as np
from numpy.typing import NDArray

from fracx.plugin import FloatArray, Member

from .._stability import NEGLIGIBLE, ComplexArray
from ._survey import diagonal_blocks

_DOUBT = 1e-7
"""The relative error of a double zero, with a margin."""


def linearised(
    member: Member, points: FloatArray, frame: FloatArray
) -> tuple[FloatArray, ComplexArray]:
    """Return the Jacobians and their eigenvalues: NaN at a kink or a jump, 0 where in doubt."""
    low, high, typical = frame
    scales = np.where(points != 0, np.abs(points), typical)
    wobble = np.where(points != 0, scales, scales * 1e-6) * np.linspace(1, 0.6, len(low))
    lengths = np.array([[-1, 1], [-100, 100]]) * _DOUBT
    around = np.clip(points + lengths[..., None, None] * wobble, low, high)
    if member.model.function:
        jacobians, errors, kinked = _by_differences(member, points, scales, frame)
    else:
        jacobians, errors, kinked = _by_formulas(member, points, scales, around, low == 0)
    rates = member.rhs(points)
    jumps, wider = np.fmax.reduce(np.abs(member.rhs(around) - rates), axis=1)
    # A jump is as large close by as further off.
    broken = (jumps > 1e-9 * np.abs(member.rhs(np.clip(typical, low, high)))) & (jumps > wider / 2)
    kinked |= ~np.isfinite(jacobians)
    rough = kinked.any(axis=(1, 2)) | (broken | ~np.isfinite(rates)).any(axis=1)
    eigenvalues = np.full(points.shape, complex(np.nan, np.nan))
    for row in np.flatnonzero(~rough):
        eigenvalues[row] = _eigenvalues(jacobians[row], errors[row])
    return jacobians, eigenvalues


def _by_formulas(
    member: Member, points: FloatArray, scales: FloatArray, around: FloatArray, floored: NDArray
) -> tuple[FloatArray, FloatArray, NDArray]:
    """Return the Jacobians, their errors, and where they jump. On a face the inner slope counts."""
    inner = member.jacobian(np.where(floored & (points == 0), 1e-300, points))
    jacobians = np.where(np.isfinite(member.jacobian(points)), inner, np.nan)
    jacobians[np.abs(jacobians) < 1e-100] = 0
    errors, further = np.fmax.reduce(np.abs(member.jacobian(around) - jacobians), axis=1)
    errors = np.nan_to_num(errors)
    sizes = ((np.abs(jacobians) + errors) * scales[:, None]).max(axis=2, keepdims=True)
    return jacobians, errors, (errors * scales[:, None] > 1e-4 * sizes) & (errors > 0.8 * further)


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

    above, below, *longer = map(slopes, [2e-6, -2e-6, 1e-5, -1e-5])
    jacobians = (np.fmax(above, below) + np.fmin(above, below)) / 2
    spread = np.nan_to_num(np.fmax.reduce(np.abs(np.array([above, below, *longer]) - jacobians)))
    # Over a long step f shows its size even where its slope is zero.
    reach = np.abs(member.rhs(np.clip(points + 0.1 * scales, *frame[:2])))[..., None]
    slope = np.abs(jacobians) * scales[:, None]
    sizes = np.fmax(slope.max(axis=2, keepdims=True), reach)
    # The zero's own error changes the slopes too.
    shifted = np.fmax(*(slopes(length, points * (1 + _DOUBT)) for length in (2e-6, -2e-6)))
    drift = np.nan_to_num(np.abs(shifted - np.fmax(above, below))) + 1e-9 * np.abs(jacobians)
    kinked = spread * scales[:, None] > 1e-2 * sizes
    return jacobians, 2 * spread + drift, kinked


def _eigenvalues(jacobian: FloatArray, errors: FloatArray) -> NDArray:
    """A block that its errors could make singular, ρ(|J⁻¹|·E) ≈ 1, gets a zero eigenvalue."""
    found = []
    for block in diagonal_blocks(jacobian != 0):
        part, doubt = jacobian[np.ix_(block, block)], errors[np.ix_(block, block)]
        values = np.linalg.eigvals(part).astype(complex)
        try:
            response = np.abs(np.linalg.inv(part)) @ (doubt + NEGLIGIBLE * np.abs(part))
            singular = np.abs(np.linalg.eigvals(response)).max() >= 0.5
        except np.linalg.LinAlgError:
            singular = True
        sizes = np.abs(values)
        found.append(np.where(singular & (sizes <= 1.001 * sizes.min()), 0, values))
    values = np.concatenate(found)
    return np.where(np.abs(values) <= 1e-15 * np.abs(values).max(), 0, values)
