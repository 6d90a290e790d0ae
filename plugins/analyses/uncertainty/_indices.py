"""PRCC and Sobol indices, with standard errors from the jackknife.

The samples come in rows: a point A, a point B, and for each factor A with that factor from B
(Saltelli et al. 2010). Rows are independent enough, and their samples are not, so the jackknife
leaves out a group of whole rows at a time. The groups of one Sobol sequence balance each other, so
the errors tend to be too large.
"""

import numpy as np
from numpy.typing import NDArray
from scipy import stats

from fracx.plugin import FloatArray

# With so many groups, the standard error is itself known to about a fifth.
GROUPS = 16
# Below this share of its variance, nothing is left of a rank that the other factors explain.
_EXPLAINED = 1e-10


def _jackknife(estimates: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Return the first row, which all groups made, and the error from the rest, which lack one."""
    return estimates[0], np.sqrt((len(estimates) - 2) * estimates[1:].var(axis=0))


def _kept(groups: NDArray[np.integer]) -> FloatArray:
    """Return masks: of all rows, and of those outside each group."""
    return np.asarray(groups != np.append(-1, np.unique(groups))[:, None])


def sobol(outputs: FloatArray, groups: NDArray[np.integer]) -> list[FloatArray]:
    """Return the first and the total indices, each with its errors, from the rows with no NaN."""
    whole = np.isfinite(outputs).all(axis=1)
    count = outputs.shape[1] - 2
    if len(np.unique(groups[whole])) < GROUPS // 2:
        return [np.full(count, np.nan)] * 4
    first, total = [], []
    for kept in _kept(groups[whole]):
        rows = outputs[whole][kept]
        rows = (rows - rows[:, :2].mean()) / (np.abs(rows).max() or 1.0)
        # Scipy wants a power of two. Rows at the mean add to no sum, so they change no index.
        size = 1 << (len(rows) - 1).bit_length()
        f = np.pad(rows, ((0, size - len(rows)), (0, 0))).T[:, None]
        # With one factor scipy would return a number where it needs an array, so each is doubled.
        f = np.repeat(f, 2, axis=1)
        found = stats.sobol_indices(func={"f_A": f[0], "f_B": f[1], "f_AB": f[2:]}, n=size)
        first.append(found.first_order.reshape(2, count)[0])
        total.append(found.total_order.reshape(2, count)[0])
    return [*_jackknife(np.array(first)), *_jackknife(np.array(total))]


def prcc(points: FloatArray, outputs: FloatArray, groups: NDArray[np.integer]) -> list[FloatArray]:
    """Return each factor's partial rank correlation with the output, and its error.

    It is the correlation of the ranks' residuals, once the other factors are regressed out.
    """
    valid, count = np.isfinite(outputs), points.shape[-1]
    groups = np.broadcast_to(groups[:, None], outputs.shape)[valid]
    if len(np.unique(groups)) < GROUPS // 2 or valid.any(axis=1).sum() < 2 * (count + 2):
        return [np.full(count, np.nan)] * 2
    ranks = stats.rankdata(np.column_stack([points[valid], outputs[valid]]), axis=0)
    estimates = []
    for kept in _kept(groups):
        covariance = np.cov(ranks[kept].T)
        inverse = np.linalg.pinv(covariance[:-1, :-1])
        slopes = inverse @ covariance[:-1, -1]
        unexplained = max(covariance[-1, -1] - slopes @ covariance[:-1, -1], 0.0)
        # The part of the output's variance that a factor explains, and no other does.
        own = slopes**2 / np.diag(inverse)
        left = np.maximum(own + unexplained, _EXPLAINED * covariance[0, 0])
        estimates.append(np.sign(slopes) * np.sqrt(own / left))
    return list(_jackknife(np.array(estimates)))
