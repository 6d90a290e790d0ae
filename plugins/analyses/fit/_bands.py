"""Confidence bands of the fitted curves, by the delta method (Bates and Watts 1988, 2.3.2)."""

import numpy as np

from fracx.plugin import FloatArray

from ._descent import PRECISE_STEP
from ._problem import Problem
from ._uncertainty import Uncertainty

# A curve moves along an open direction if the values' effects on it fail to cancel to this share.
# Errors in the slopes turn such a direction by up to as much.
_UNCANCELLED = 1e-2
# A slope below this share of its series' size may be the solver's error.
_NO_SLOPE = 1e-4


def band(
    problem: Problem, values: FloatArray, times: FloatArray, errors: Uncertainty, quantile: float
) -> FloatArray:
    """Return the lower edge, the curves and the upper edge, `quantile` standard errors apart.

    An edge is NaN where the curve depends on something that the data leave open.
    """
    curve = problem.curves(values, times)
    along = problem.following(times, curve)
    here, everything = along.residual(values), np.arange(len(values))
    slopes = np.zeros((*curve.shape, len(values)))
    slopes[np.isfinite(curve)] = along.precise_slopes(values, here, everything, PRECISE_STEP)
    reach = quantile * np.linalg.norm(slopes @ errors.root, axis=-1)
    floor = _NO_SLOPE * np.fmax.reduce(np.abs(curve), axis=0)[:, None]
    cancelled = _UNCANCELLED * np.abs(slopes) @ np.abs(errors.open_directions) + floor
    reach[(np.abs(slopes @ errors.open_directions) > cancelled).any(axis=-1)] = np.nan
    signs = np.array([-1.0, 1.0])[:, None, None]
    edges = curve + signs * reach
    if problem.is_positive:
        # The method is applied to the logarithm, which keeps the band above 0.
        with np.errstate(all="ignore"):
            edges = np.where(curve > 0, curve * np.exp(signs * reach / curve), edges)
    return np.array([edges[0], curve, edges[1]])
