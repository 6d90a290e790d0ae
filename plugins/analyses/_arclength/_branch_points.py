"""Branch points, where two curves cross and ∂F/∂z loses rank, and the way onto the other curve."""

import numpy as np

from fracx.plugin import FloatArray

from ._curve import ACROSS_CORNER, CHORD_OVERHANG, SAME_POINT, Curve, Lost, Node, solve
from ._system import length

# A branch point belongs to a step if it is within this part of the step's length from the cubic
# through its ends, which is far more than the cubic's error, plus its own error.
_ON_STEP, _OWN_ERROR = 1e-3, 1e-10
# Over a step too short to shorten, a change of sign is a branch point if the least eigenvalue is
# this much smaller than further on. Otherwise the Jacobian has jumped. The value is empirical.
_SINGULAR_AT_CORNER = 0.03
# The least singular value is minimised to this part of a step, below what its flat minimum allows.
_MINIMUM_TOLERANCE = 1e-9

# Second derivatives of F are forward differences over this step. They are only in Newton's matrix,
# so their error slows the iteration and does not move its limit.
_SECOND_STEP = 1e-6
# That matrix is kept from the first iteration, so convergence is linear and needs more of them.
_MOST_ITERATIONS = 20
# The iteration ends at a step below the first size, or below the second once steps no longer shrink
# by the factor, which is the noise of ∂F/∂z.
_CONVERGED, _STAGNANT, _LEAST_CONTRACTION = 1e-12, 1e-9, 1.5
# An entry of the result this near to a bound or to 0, ten times `_CONVERGED`, is exactly there.
_SNAP = 1e-11
# A residual μ below this is round-off, and the curves meet. They miss each other by about √μ.
_MEETING = 1e-13

# The other curve is joined this far from the branch point, where the corrector is regular again.
_DEPARTURE = 1e-3
# A smaller entry of its direction is the branch point's error, and would move a held unknown.
_DIRECTION_NOISE = 1e-9


def branch_point(curve: Curve, a: Node, b: Node) -> Node:
    """Return the branch point between two nodes; raise `Lost` if they are on separate curves."""
    before, after = curve.branch_test(a), curve.branch_test(b)
    step, units = curve.distance(a.z, b.z), curve.units(a.z)
    guess, _ = curve.interpolate(a, b, before / (before - after))
    try:
        z = _moore(curve, guess, np.maximum(np.abs(a.slopes), np.abs(b.slopes)))
        part = float((z - a.z) / units @ ((b.z - a.z) / units)) / step**2
        on_curve, heading = curve.interpolate(a, b, part)
        within = -CHORD_OVERHANG < part < 1 + CHORD_OVERHANG
        if not (within and curve.distance(z, on_curve) < _ON_STEP * step + _OWN_ERROR):
            raise Lost
    except Lost:
        if step > ACROSS_CORNER or not curve.is_singular(a, _SINGULAR_AT_CORNER):
            raise
        z, heading = guess, b.z - a.z
    z = curve.system.snapped(z, _SNAP)
    return Node(z, heading / length(heading / units), curve.system.linearise(z)[1])


def most_singular(curve: Curve, a: Node, b: Node) -> Node:
    """Interpolate the point between two nodes whose Jacobian is nearest to singular."""
    from scipy.optimize import minimize_scalar

    system, units = curve.system, curve.units(a.z)

    def least(part: float) -> float:
        jacobian = system.linearise(curve.interpolate(a, b, part)[0])[1][:, :-1]
        scaled = np.nan_to_num(jacobian * units[:-1] / units[:-1, None])
        return float(np.linalg.svd(scaled, compute_uv=False)[-1] ** 2)

    part = minimize_scalar(least, bounds=(0, 1), options={"xatol": _MINIMUM_TOLERANCE}).x
    z, heading = curve.interpolate(a, b, part)
    z = system.snapped(z, SAME_POINT)
    return Node(z, heading / length(heading / units), system.linearise(z)[1])


def _moore(curve: Curve, z: FloatArray, nearby: FloatArray) -> FloatArray:
    """Solve F + μψ = 0, ψᵀ·∂F/∂z = 0, |ψ| = 1, which is regular at a branch point (Moore 1980).

    Two curves that come close and do not meet leave μ ≠ 0. A whole row of ∂F/∂z may vanish at the
    point, so rows are scaled by their sizes `nearby` and by their second derivatives.
    """
    size, units = len(z) - 1, curve.units(z)

    def scaled(z: FloatArray) -> tuple[FloatArray, FloatArray]:
        residual, slopes = curve.system.linearise(z, precise=True)
        if not (np.isfinite(residual).all() and np.isfinite(slopes).all()):
            raise Lost
        return residual / rows, slopes * units / rows[:, None]

    rows = np.ones(size)
    shifted = np.array([scaled(z + _SECOND_STEP * shift)[1] for shift in np.diag(units)])
    second = (shifted - scaled(z)[1]) / _SECOND_STEP
    rows = np.maximum((nearby * units).max(axis=1), np.abs(second).max(axis=(0, 2)))
    second /= rows[:, None]
    psi, mu, previous = np.linalg.svd(scaled(z)[1])[0][:, -1], 0.0, np.inf
    for _ in range(_MOST_ITERATIONS):
        residual, slopes = scaled(z)
        matrix = np.block(
            [
                [slopes, mu * np.eye(size), psi[:, None]],
                [(psi @ second).T, slopes.T, np.zeros((size + 1, 1))],
                [np.zeros(size + 1), psi, 0],
            ]
        )
        extended = np.concatenate([residual + mu * psi, psi @ slopes, [(psi @ psi - 1) / 2]])
        change = solve(matrix, -extended[:, None])[:, 0]
        z, psi, mu = z + change[: size + 1] * units, psi + change[size + 1 : -1], mu + change[-1]
        moved = length(change)
        converged = moved < _CONVERGED or previous / _LEAST_CONTRACTION < moved < _STAGNANT
        if converged and abs(mu) < _MEETING:
            return z
        if not moved < previous:
            break
        previous = moved
    raise Lost


def departures(curve: Curve, node: Node) -> list[Node]:
    """Return a node on each side of a branch point, on the curve that crosses there.

    The null space of ∂F/∂z is a plane. Its direction normal to the known tangent leads off the
    known curve, and the corrector, which keeps to the plane normal to it, finds the other.
    """
    units = curve.units(node.z)
    matrix = np.vstack([node.slopes * units / units[:-1, None], node.tangent / units])
    if not np.isfinite(matrix).all():
        return []
    across = np.linalg.svd(matrix)[2][-1]
    across[np.abs(across) < _DIRECTION_NOISE] = 0
    found = []
    for step in (_DEPARTURE, -_DEPARTURE):
        try:
            found.append(curve.correct(node.z + step * across * units, across * units))
        except Lost:
            continue
    return found
