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
    jacobians, rates = member.jacobian(points), member.rhs(points)
    wobble = np.where(points != 0, np.abs(points), typical * 1e-6) * np.linspace(1, 0.6, len(low))
    lengths = np.array([[-1, 1], [-100, 100]]) * _DOUBT
    around = np.clip(points + lengths[..., None, None] * wobble, low, high)
    errors, further = np.fmax.reduce(np.abs(member.jacobian(around) - jacobians), axis=1)
    errors = np.nan_to_num(errors)
    jumps, wider = np.fmax.reduce(np.abs(member.rhs(around) - rates), axis=1)
    # A jump, in f or in its slope, is as large close by as further off.
    sizes = ((np.abs(jacobians) + errors) * wobble[:, None]).max(axis=2, keepdims=True)
    kinked = (errors * wobble[:, None] > 1e-4 * sizes) & (errors > 0.8 * further)
    broken = (jumps > 1e-9 * np.abs(member.rhs(np.clip(typical, low, high)))) & (jumps > wider / 2)
    kinked |= ~np.isfinite(jacobians)
    rough = kinked.any(axis=(1, 2)) | (broken | ~np.isfinite(rates)).any(axis=1)
    if member.model.function:
        errors += 1e-9 * np.abs(jacobians)
    eigenvalues = np.full(points.shape, complex(np.nan, np.nan))
    for row in np.flatnonzero(~rough):
        eigenvalues[row] = _eigenvalues(jacobians[row], errors[row])
    return jacobians, eigenvalues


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
