"""Stability at one common order q, where the roots are those of s^q = λ for each eigenvalue λ.

A root has Re s > 0 when |arg λ| < qπ/2 (Matignon 1996). So each eigenvalue has a critical order,
2·|arg λ|/π, below which it is stable. The test compares that with q, and the *edge* is where the
two are equal. What differs between the functions here is how well the eigenvalues are known.
"""

import bisect
import cmath
import math
from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from fracx.plugin import FloatArray

if TYPE_CHECKING:
    from flint import acb, arb

ComplexArray = NDArray[np.complex128]

# An eigenvalue this much smaller than the largest cannot be told from zero: the QR algorithm
# leaves an error of some tens of machine epsilons times the matrix's norm.
NEGLIGIBLE = 1e-14
# Closer than this to the edge, in units of order, an eigenvalue from doubles has no reliable side.
# It leaves five digits for the eigenvalue's condition number and the error of the equilibrium.
ON_THE_EDGE = 1e-11
# The same for eigenvalues that `equilibria` has certified to 5e-9 of their size. That moves a
# critical order by at most 3.2e-9, so a side beyond this distance is proved.
NEAR_THE_EDGE = 1e-8


def critical_orders(eigenvalues: ComplexArray) -> FloatArray:
    """Return the order below which each eigenvalue is stable."""
    return 2 / np.pi * np.abs(np.angle(eigenvalues))


def verdict(eigenvalues: ComplexArray, order: float) -> str:
    """Return stable, unstable, marginal or undefined, for eigenvalues computed in doubles."""
    sizes = np.abs(eigenvalues)
    if not np.isfinite(sizes).all():
        return "undefined"
    zero = sizes <= NEGLIGIBLE * sizes.max()
    margin = np.where(zero, 0.0, critical_orders(eigenvalues) - order).min()
    return "unstable" if margin < -ON_THE_EDGE else "stable" if margin > ON_THE_EDGE else "marginal"


def log_roots(eigenvalues: ComplexArray, order: float) -> ComplexArray:
    """Return ln s of the root of each non-zero eigenvalue, mirrored into the upper half plane."""
    logs = np.log(eigenvalues) / order
    return np.asarray(logs.real + 1j * np.abs(logs.imag))


def ranked(eigenvalues: ComplexArray) -> tuple[ComplexArray, FloatArray]:
    """Return each row's eigenvalues, the nearest to instability first, and its critical order.

    This is all that a sweep needs of a batch of equilibria, whatever its members' orders are.
    Eigenvalues that are exactly zero have no say in the critical order, which is at most 2.
    """
    eigenvalues = eigenvalues + 0.0  # The angle of −0.0 would be π.
    orders = critical_orders(eigenvalues)
    ranks = np.lexsort((-eigenvalues.imag, -eigenvalues.real, orders))
    least = np.where(eigenvalues == 0, 2.0, orders).min(axis=-1)
    return np.take_along_axis(eigenvalues, ranks, -1), least


def certified_side(critical: float, order: float, exactly: Callable[[float], int] | None) -> float:
    """Return a number with the sign of `critical` − `order`, or 0 if that can't be proved.

    `critical` is from certified eigenvalues. `exactly` is asked only where they don't decide.
    """
    margin = critical - order
    if abs(margin) >= NEAR_THE_EDGE:
        return margin
    return exactly(order) if exactly else 0


def certified_count(eigenvalues: ComplexArray, order: float) -> int:
    """Return the unstable roots' number, from `ranked` certified eigenvalues that are unstable.

    Each eigenvalue within the sector gives one root, and the verdict has settled the first.
    """
    angles = [abs(cmath.phase(z)) for z in eigenvalues.tolist() if z]
    return bisect.bisect_right(angles, max((order - NEAR_THE_EDGE) * math.pi / 2, angles[0]))


def exact_side(eigenvalues: Iterable["acb"], order: "arb") -> int:
    """Return the sign of the critical order less `order`, or 0 if the balls are too wide to tell.

    Eigenvalues that are exactly zero are left out. The caller sets the working precision.
    """
    from flint import arb

    edge = arb.pi() * order / 2
    # The angle is taken at the midpoint, as a ball may straddle the cut of atan2. Within a ball of
    # radius r it varies by asin(r/|z|) ≤ (π/2)·r/|z|, which 4·r/|z| covers.
    gaps = [
        arb.atan2(abs(z.imag.mid()), z.real.mid()) - edge + arb(0, 4 * z.rad() / abs(z))
        for z in eigenvalues
        if not z.is_zero()
    ]
    return min((1 if gap > 0 else -1 if gap < 0 else 0 for gap in gaps), default=1)
