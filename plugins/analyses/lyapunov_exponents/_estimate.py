"""Measure the exponents: choose the step, and estimate the errors of the step and the horizon."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fracx.plugin import Block, FloatArray, Member

from .._forcing import is_forced
from ._pulses import Forcing
from ._scheme import OCTAVE, STAGES, history_levels, node_times, scheme

# Growth is recorded in equal pieces of the horizon. The first fifth is left to transients, and to
# the perturbations' turning into their directions; the rest is the window that is measured.
_PIECES, _SKIPPED = 80, 16
# The window's batches: few enough to be long, and so nearly independent, and enough for a variance.
_BATCHES = 16
# Student's t for 99% with 15 degrees of freedom.
_CONFIDENCE = 2.95
# Growth as tᵖ adds p·ln 5/0.8 to exponent × horizon, and makes the window's halves differ by
# p·ln(9/5)/0.4. The first is 1.37 times the second, whatever p is.
_DRIFT = 1.5

# The fewest steps, and the times at which J is sampled to choose their number.
_LEAST_STEPS, _SAMPLES = 4 * _PIECES, 1280
# The most steps, and the most of steps × states³, to which the stage equations' cost is
# proportional. Both trade the time and memory of one member for the reach of the analysis.
_MOST_STEPS, _MOST_WORK = 1024 * _PIECES, 2e8
# A step follows exp(st) if |s|·step is below this. At order 1 the rate is then right to 1e-7.
_FOLLOWED = 4.0
# exp(st) is well damped if s lies further than this angle from the positive axis.
_DAMPED = 0.75 * np.pi
# The step is short enough once doubling it changes each exponent by less than these shares of its
# finite-time error and of itself, together. A shorter one would hardly lower the total error.
_OF_ERROR, _OF_EXPONENT = 0.1, 1e-4
# At the slowest convergence, rate 1 where J jumps, the change on doubling the step equals the
# error. The factor is a margin on that.
_STEP_MARGIN = 2

_STOPS = {
    "diverged": "the solve blew up",
    "stalled": "the solver stalled",
    "undefined": "the solve reached a point where a formula has no value",
}


class NoExponents(Exception):
    """The exponents can't be measured. The message says why."""


class Spectrum(NamedTuple):
    """The exponents, largest first.

    `running` has a row to each of `horizons`, and the last is the result. `late` is the largest
    exponent over the window's last quarter.
    """

    running: FloatArray
    error: FloatArray
    late: float


def horizons(end: float) -> FloatArray:
    """Return the times at which the window's pieces end."""
    return np.arange(_SKIPPED + 1, _PIECES + 1) / _PIECES * end


def estimate(member: Member, count: int) -> Spectrum:
    """Return the largest `count` exponents."""
    end, size = float(member.times[-1]), len(member.initial)
    most = min(_MOST_STEPS, _MOST_WORK / size**3)
    slopes = _sampled_jacobians(member)
    steps = _LEAST_STEPS
    while not _follows(member, slopes, end / steps, damped=False):
        steps *= 2
        if steps > most:
            raise NoExponents("perturbations change too fast to follow so long; shorten t_end")
    forcing = None
    if is_forced(member):
        last = _trajectory(member, np.array([end]))[0]
        forcing = Forcing(member, last, end * _SKIPPED / _PIECES)
    while True:
        grids = node_times(end, steps), node_times(end, steps // 2)
        # One solve serves both grids, since two solves of a chaotic system part.
        path, coarse_path = np.split(_trajectory(member, np.concatenate(grids)), [len(grids[0])])
        _refuse_jumps(member, grids[0], path, slopes)
        levels = history_levels(member.order, steps)
        local = _local_exponents(member, path, levels, count)
        coarse = _local_exponents(member, coarse_path, levels + OCTAVE, count)
        exponent, finite_time = local.mean(axis=0), _finite_time_error(local, end)
        change = np.abs(exponent - coarse.mean(axis=0)) + (forcing.missed(steps) if forcing else 0)
        settled = change <= _OF_ERROR * finite_time + _OF_EXPONENT * np.abs(exponent)
        if settled.all() or 2 * steps > most:
            break
        steps *= 2
    error = finite_time + _STEP_MARGIN * change
    if not _follows(member, slopes, end / steps, damped=True):
        # The scheme caps a decay that it can't follow, and no comparison of steps shows how much.
        error[~settled] = np.inf
    if (member.order < 1).any():
        # Memory makes decay algebraic, so what looks negative may be 0 in the limit.
        error = np.maximum(error, -exponent)
    ranked = np.argsort(-exponent, stable=True)
    running = local.cumsum(axis=0) / np.arange(1, len(local) + 1)[:, None]
    late = local[-len(local) // 4 :, ranked[0]].mean()
    return Spectrum(running[:, ranked], error[ranked], late)


def window(rows: FloatArray) -> FloatArray:
    """Return the rows, spread evenly over the horizon, that lie in the measured window."""
    return rows[len(rows) * _SKIPPED // _PIECES :]


def _trajectory(member: Member, times: FloatArray) -> FloatArray:
    """Return the solution at times in any order."""
    distinct, places = np.unique(times, return_inverse=True)
    solution = member.replace(times=distinct).solution
    if solution.status != "ok":
        raise NoExponents(_STOPS[solution.status])
    return solution.trajectory[places]


def _sampled_jacobians(member: Member) -> FloatArray:
    """Return J at times spread over the window."""
    from ._kernels import jacobians

    block, size = Block([member]), len(member.initial)
    times = window(np.linspace(0, member.times[-1], _SAMPLES))
    slopes = np.empty((len(times), size, size))
    jacobians(block.field, block.constants[0], times, _trajectory(member, times), slopes)
    if not np.isfinite(slopes).all():
        raise NoExponents("the Jacobian is not finite everywhere on the trajectory")
    return slopes


def _follows(member: Member, slopes: FloatArray, step: float, damped: bool) -> bool:
    """Say whether a step follows J's eigenvalues. Those that are well damped count if asked for.

    The scheme damps a growth that it can't follow, so two steps that are both too long can agree.
    An eigenvalue λ belongs to s = λ^(1/q).
    """
    values = np.linalg.eigvals((step / _FOLLOWED) ** member.order[:, None] * slopes)
    counted = damped | (np.abs(np.angle(values)) < _DAMPED * member.order.max())
    return bool((np.abs(values[counted]) <= 1).all())


def _refuse_jumps(member: Member, times: FloatArray, path: FloatArray, slopes: FloatArray) -> None:
    """Raise `NoExponents` if the window meets a jump of f. An earlier one changes no rate."""
    block = Block([member])
    if not (member.model.function or block.field.watches):
        return
    from ._jumps import first_jump

    largest = np.abs(path).max(axis=0)
    sizes = np.where(largest > 0, largest, 1.0)
    # The median, since a Jacobian by differences is huge on a jump.
    scale = np.median(np.abs(slopes), axis=0) @ sizes + np.abs(member.rhs(path[-1], times[-1]))
    scale += sizes / times[-1] ** member.order
    points = window(np.column_stack([times, path])).copy()
    if np.isfinite(first_jump(block.field, block.constants[0], points, sizes, scale, block.cancel)):
        raise NoExponents(
            "the solution meets a jump of the equations in the states, which the variational "
            "equations miss; smooth it, as with tanh"
        )


def _local_exponents(
    member: Member, path: FloatArray, levels: NDArray[np.int64], count: int
) -> FloatArray:
    """Return each mode's rate of growth in each piece of the window. `path` is at the nodes."""
    from ._kernels import carry

    block, end, size = Block([member]), float(member.times[-1]), len(member.initial)
    steps = len(path) // STAGES
    # Directions in general position: an axis could lie in an invariant subspace, and miss the
    # fastest growth. The initial value belongs to the constant term.
    sums = np.zeros((count, size, 1 + len(levels)))
    sums[:, :, 0] = np.random.default_rng(0).standard_normal((count, size))
    weights, growth = scheme(member.order, end / steps, levels), np.zeros((_PIECES, count))
    along = block.field, block.constants[0], node_times(end, steps), path
    if not (carry(*along, weights, sums, growth, block.cancel) and np.isfinite(growth).all()):
        raise NoExponents("the variational equations have no finite solution along the trajectory")
    return window(growth) * _PIECES / end


def _finite_time_error(local: FloatArray, end: float) -> FloatArray:
    """Return how far the mean of the window's local exponents may be from its limit.

    It is the larger of the batches' scatter and the drift between the halves, plus one factor of e
    over the window: a perturbation's length depends on the norm by about that much.
    """
    batches = local.reshape(_BATCHES, -1, local.shape[1]).mean(axis=1)
    scatter = _CONFIDENCE * batches.std(axis=0, ddof=1) / np.sqrt(_BATCHES)
    early, late = (half.mean(axis=0) for half in np.split(local, 2))
    window = end * len(local) / _PIECES
    return np.asarray(np.maximum(scatter, _DRIFT * np.abs(early - late)) + 1 / window)
