"""Standard errors, and which values the data leave open (Bates and Watts 1988, chapter 2)."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fracx.plugin import FloatArray

from ._descent import PRECISE_STEP
from ._problem import Problem

# The slopes are taken again with this many times the step, and their change measures their error.
# Whatever is within the margin of that error may be nothing but error.
_SECOND_STEP = 2.5
_ERROR_MARGIN = 4
# Limits on that measure, for singular values of slopes with columns of length 1. Differences never
# resolve less than the first. More than the second is no error: the curves merely bend sharply.
_LEAST_NOISE, _MOST_NOISE = 1e-7, 1e-2
# The same upper limit for a column's length, in units of the problem's round-off (1e-8).
_MOST_COLUMN_NOISE = 1e6
# A value is open if its squared share in the open directions exceeds this: the square of
# `_MOST_NOISE`, by about which errors in the slopes can turn a direction.
_OPEN_SHARE = 1e-4

# When a value is `weak`. These are conventions. Its variance inflation factor (Belsley, Kuh and
# Welsch 1980) is that of a correlation of 0.99, 1/(1 − 0.99²), and its 95% interval is about half
# its size either way. Or else its error is twice its size, whatever the cause.
_INFLATED = 50.0
_WEAK_IF_INFLATED, _WEAK = 0.25, 2
# The correlation from which another value is named as confounded with one. Along an open direction
# any share above the noise counts; otherwise only a strong one does.
_OPEN_CORRELATION, _STRONG_CORRELATION = 0.01, 0.9


class Uncertainty(NamedTuple):
    """For each free name: its standard error, how well it is determined, and with what it trades.

    `identifiability` is `good`, `weak` or `none`. `confounded` lists names with spaces between.
    In the problem's coordinates, `root` times its transpose is the covariance, but for the
    `open_directions`, which are columns.
    """

    stderr: FloatArray
    identifiability: list[str]
    confounded: list[str]
    root: FloatArray
    open_directions: FloatArray


def uncertainty(problem: Problem, values: FloatArray, variance: float) -> Uncertainty:
    """Return what the covariance σ²(JᵀJ)⁻¹ says, with J the slopes of the residuals.

    J is taken with two steps, whose difference measures its own error. A direction in which the
    residuals change by no more than that is open, and all that moves along it has no finite error.
    Over the other directions, J = U·S·Vᵀ with columns of length 1 gives (JᵀJ)⁻¹ = V·S⁻²·Vᵀ.
    """
    everything, here = np.arange(len(values)), problem.residual(values)
    slopes = problem.precise_slopes(values, here, everything, PRECISE_STEP)
    error = slopes - problem.precise_slopes(values, here, everything, _SECOND_STEP * PRECISE_STEP)
    lengths = np.linalg.norm(slopes, axis=0)
    least = np.sqrt(problem.round_off)
    column_noise = _ERROR_MARGIN * np.linalg.norm(error, axis=0)
    has_effect = lengths > np.clip(column_noise, least, _MOST_COLUMN_NOISE * least)
    lengths = np.where(has_effect, lengths, np.inf)
    _, singular_values, directions = np.linalg.svd(slopes / lengths, full_matrices=False)
    noise = np.linalg.norm(error / lengths @ directions.T, axis=0)
    is_null = singular_values < np.clip(_ERROR_MARGIN * noise, _LEAST_NOISE, _MOST_NOISE)
    null_projector = directions[is_null].T @ directions[is_null]
    root = directions[~is_null].T / singular_values[~is_null]
    inflation = root @ root.T
    is_open = np.diag(null_projector) > _OPEN_SHARE
    relative = np.where(is_open, np.inf, np.sqrt(variance * np.diag(inflation)) / lengths)
    collinear = (np.diag(inflation) > _INFLATED) & (relative > _WEAK_IF_INFLATED)
    grades = np.where(is_open, "none", np.where(collinear | (relative > _WEAK), "weak", "good"))
    confounded = [
        _partners(problem.names, null_projector, j, is_open & has_effect, _OPEN_CORRELATION)
        if is_open[j]
        else _partners(problem.names, inflation, j, ~is_open & collinear[j], _STRONG_CORRELATION)
        for j in range(len(values))
    ]
    open_directions = directions[is_null].T / np.where(has_effect, lengths, 1.0)[:, None]
    return Uncertainty(
        relative * problem.coordinates.stretch(values),
        grades.tolist(),
        confounded,
        np.sqrt(variance) * root / lengths[:, None],
        open_directions / np.linalg.norm(open_directions, axis=0),
    )


def _partners(
    names: Sequence[str], covariance: FloatArray, j: int, eligible: NDArray[np.bool_], least: float
) -> str:
    """Return the names that correlate with name j by `least`, or else the one that does most."""
    others = eligible & (np.arange(len(names)) != j)
    if not (eligible[j] and others.any()):
        return ""
    scales = np.sqrt(np.where(others, np.diag(covariance), np.inf) * covariance[j, j])
    correlation = np.abs(covariance[j]) / scales
    chosen = others & (correlation >= min(least, correlation.max()))
    return " ".join(np.array(names)[chosen])
