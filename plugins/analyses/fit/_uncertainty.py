"""Standard errors, and which values the data leave open (Bates and Watts 1988, chapter 2)."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fracx.plugin import FloatArray

from ._problem import Problem
from ._search import PRECISE_STEP

_INFLATED = 50.0
"""The factor by which others may inflate a value's variance; a correlation of 0.99 does that."""


class Uncertainty(NamedTuple):
    """For each free name: its standard error, how well it is determined, and with what it trades.

    `identifiability` is `good`, `weak` or `none`. `confounded` lists names with spaces between.
    """

    stderr: FloatArray
    identifiability: list[str]
    confounded: list[str]


def uncertainty(problem: Problem, values: FloatArray, variance: float) -> Uncertainty:
    """Return what the covariance σ²(JᵀJ)⁻¹ says, with J the slopes of the residuals.

    J is taken with two steps, whose difference measures its own error. A direction in which the
    residuals change by no more than that is open, and all that moves along it has no finite error.
    A change of a hundredth is never put down to error: the curves then merely bend sharply.
    """
    everything, here = np.arange(len(values)), problem.residual(values)
    slopes = problem.precise_slopes(values, here, everything, PRECISE_STEP)
    error = slopes - problem.precise_slopes(values, here, everything, 2.5 * PRECISE_STEP)
    lengths = np.linalg.norm(slopes, axis=0)
    least = np.sqrt(problem.round_off)
    felt = lengths > np.clip(4 * np.linalg.norm(error, axis=0), least, 1e6 * least)
    lengths = np.where(felt, lengths, np.inf)
    _, gains, directions = np.linalg.svd(slopes / lengths, full_matrices=False)
    noise = np.linalg.norm(error / lengths @ directions.T, axis=0)
    is_open = gains < np.clip(4 * noise, 1e-7, 1e-2)
    adrift = directions[is_open].T @ directions[is_open]
    spread = directions[~is_open].T / gains[~is_open]
    inflation = spread @ spread.T
    lost = np.diag(adrift) > 1e-4
    relative = np.where(lost, np.inf, np.sqrt(variance * np.diag(inflation)) / lengths)
    tangled = (np.diag(inflation) > _INFLATED) & (relative > 0.25)
    grades = np.where(lost, "none", np.where(tangled | (relative > 2), "weak", "good"))
    confounded = [
        _partners(problem.names, adrift, j, lost & felt, 0.01)
        if lost[j]
        else _partners(problem.names, inflation, j, ~lost & tangled[j], 0.9)
        for j in range(len(values))
    ]
    return Uncertainty(relative * problem.coordinates.stretch(values), grades.tolist(), confounded)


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
