"""Guess, in floating point, how large a candidate's sublevel set can be, and its natural axes."""

from typing import NamedTuple

import numpy as np

from fracx.plugin import FloatArray

from .._proof.calculus import derivative
from .._proof.evaluation import estimate, pay_for_intervals
from ._equilibrium import jacobian
from ._functions import Candidate, Problem

# All here is a guess, which `_level` proves or shrinks. The values trade its quality against time.
_RAYS_PER_STATE, _MOST_RAYS = 150, 1000
# The distances along a ray, relative to the equilibrium. Each is about 15% beyond the last.
_RADII = np.geomspace(1e-6, 30, 120)
# ∇V·f counts as rising above this share of its terms, which cancel near the equilibrium.
_RISING = 1e-7
# The rays miss the set's furthest points, so the box is wider than they reach by this factor.
_WIDER = 1.6
# A box stops this much short of the zero of a state whose logarithm V holds.
_SHORT_OF_ZERO = 1e-9
# A rate of decay below this share of the fastest is zero but for round-off.
_NO_DECAY = 1e-9


class RegionGuess(NamedTuple):
    """A level, the logarithm of the volume under it, and a box that holds that set.

    The box is x* + axes·s with low ≤ s ≤ high. The `floors` are the states that are zero at rest
    and cannot fall below it.
    """

    level: float
    size: float
    axes: FloatArray
    low: FloatArray
    high: FloatArray
    floors: FloatArray


def _principal_axes(problem: Problem, candidate: Candidate) -> FloatArray | None:
    """Return axes along which both V and −∇V·f begin as sums of squares, if they do along any."""
    from scipy.linalg import eigh

    at = dict(zip(problem.states, problem.point, strict=True))
    curvature = [[derivative(slope, x) for x in problem.states] for slope in candidate.gradient]
    hessian, slopes = (
        np.array([[estimate(entry, at) for entry in row] for row in matrix])
        for matrix in (curvature, jacobian(problem.system))
    )
    try:
        decays, axes = eigh(-(hessian @ slopes + slopes.T @ hessian), hessian)
    except (ValueError, np.linalg.LinAlgError):
        return None
    if decays.min() <= _NO_DECAY * decays.max():
        return None
    return axes / np.abs(axes / problem.scale[:, None]).max()


def guess_region(problem: Problem, candidate: Candidate) -> RegionGuess:
    """Walk outward along rays until the function rises, or has no value, or the box ends."""
    size = len(problem.states)
    floors = np.array([at == 0 == candidate.region[x].low for x, at in problem.centre.items()])
    logs = np.array([candidate.region[x].open for x in problem.states])
    upright = floors.any() or (logs.any() and size <= 2)
    turned = None if upright else _principal_axes(problem, candidate)
    axes = np.diag(problem.scale) if turned is None else turned
    rays = np.random.default_rng(2).normal(size=(size, min(_RAYS_PER_STATE * size, _MOST_RAYS), 1))
    rays = np.where(floors[:, None, None], np.abs(rays), rays) / np.linalg.norm(rays, axis=0)
    pay_for_intervals(1, rays.size * len(_RADII))
    places = problem.point[:, None, None] + np.tensordot(axes, rays, 1) * _RADII
    points = dict(zip(problem.states, places, strict=True))
    values = estimate(candidate.function, points)
    values = np.where(np.isnan(values), np.inf, values)
    pairs = zip(candidate.gradient, problem.system.rates, strict=True)
    terms = np.array([estimate(slope * rate, points) for slope, rate in pairs])
    stops = ~(terms.sum(axis=0) <= _RISING * np.abs(terms).sum(axis=0))
    for x, span in problem.box.items():
        stops |= (points[x] < float(span.low)) | (points[x] > float(span.high))
    stops[:, -1] = True
    level = float(values[stops].min())
    lengths = np.where(values <= level, _RADII, _RADII[0]).max(axis=1)
    volume = np.log(np.mean((lengths / lengths.max()) ** size)) + size * np.log(lengths.max())
    reach = _WIDER * np.abs(rays[:, :, 0] * lengths).max(axis=1)
    back = np.where(logs & (turned is None), np.minimum(reach, 1 - _SHORT_OF_ZERO), reach) * ~floors
    return RegionGuess(
        level, float(volume + np.linalg.slogdet(axes)[1]), axes, -back, reach, floors
    )
