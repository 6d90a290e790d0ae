"""Guess, in floating point, how large a candidate's sublevel set can be, and its natural axes."""

from typing import NamedTuple

import numpy as np

from fracx.plugin import FloatArray

from .._proof.calculus import derivative
from .._proof.evaluation import estimate
from ._equilibrium import jacobian
from ._functions import Candidate, Problem


class Outlook(NamedTuple):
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
    if decays.min() <= 1e-9 * decays.max():
        return None
    return axes / np.abs(axes / problem.scale[:, None]).max()


def outlook(problem: Problem, candidate: Candidate) -> Outlook:
    """Walk outward along rays until the function rises, or has no value, or the box ends."""
    size = len(problem.states)
    floors = np.array([at == 0 == candidate.region[x].low for x, at in problem.centre.items()])
    logs = np.array([candidate.region[x].open for x in problem.states])
    upright = floors.any() or (logs.any() and size <= 2)
    turned = None if upright else _principal_axes(problem, candidate)
    axes = np.diag(problem.scale) if turned is None else turned
    rays = np.random.default_rng(2).normal(size=(size, min(150 * size, 1000), 1))
    rays = np.where(floors[:, None, None], np.abs(rays), rays) / np.linalg.norm(rays, axis=0)
    radii = np.geomspace(1e-6, 30, 120)
    places = problem.point[:, None, None] + np.tensordot(axes, rays, 1) * radii
    points = dict(zip(problem.states, places, strict=True))
    values = estimate(candidate.function, points)
    values = np.where(np.isnan(values), np.inf, values)
    pairs = zip(candidate.gradient, problem.system.rates, strict=True)
    terms = np.array([estimate(slope * rate, points) for slope, rate in pairs])
    stops = ~(terms.sum(axis=0) <= 1e-7 * np.abs(terms).sum(axis=0))
    for x, span in problem.box.items():
        stops |= (points[x] < float(span.low)) | (points[x] > float(span.high))
    stops[:, -1] = True
    level = float(values[stops].min())
    lengths = np.where(values <= level, radii, radii[0]).max(axis=1)
    volume = np.log(np.mean((lengths / lengths.max()) ** size)) + size * np.log(lengths.max())
    reach = 1.6 * np.abs(rays[:, :, 0] * lengths).max(axis=1)
    back = np.where(logs & (turned is None), np.minimum(reach, 1 - 1e-9), reach) * ~floors
    return Outlook(level, float(volume + np.linalg.slogdet(axes)[1]), axes, -back, reach, floors)
