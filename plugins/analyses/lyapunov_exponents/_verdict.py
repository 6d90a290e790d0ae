"""Whether the motion is chaotic: bounded, sensitive to errors, and with a positive exponent."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fracx.plugin import Member, adaptive_solver

from .._forcing import is_forced
from ._estimate import Spectrum, window

# The outcomes of `attractor` that speak against chaos.
_REGULAR = {
    "equilibrium": "the solution ends at an equilibrium",
    "cycle": "the solution ends on a cycle",
    "diverged": "the solution grows without bound",
}
# Chaos has lasted if the last quarter keeps this share of the exponent. On a cycle that a chaotic
# transient has led to, the share is 0 but for noise.
_LASTING = 1 / 3
# The tolerance of a second solve. Its errors are too small to show unless they grow exponentially.
_TWIN_RTOL = 1e-6
# The two are compared at so many times. They have parted if, in the last of so many parts of the
# window, they differ by this share of a state's range.
_SAMPLES, _PARTS, _PARTED = 5120, 4, 0.1
# A state neither grows nor dies out if it covers this share of its range in every part.
_STEADY = 0.3
# A range below this share of a state's size may be the second solve's error alone.
_LEAST_RANGE = 100 * _TWIN_RTOL

_LONGER = "; a longer t_end may decide"


class Verdict(NamedTuple):
    chaotic: str
    reason: str


def judge(member: Member, spectrum: Spectrum) -> Verdict:
    """Return the verdict. The exponent alone can't give it.

    An unstable equilibrium has a positive exponent, and a weak chaos one that is within its error
    of 0. So `yes` needs two solves that part, and `no` mostly rests on what `attractor` finds.
    """
    largest, error = spectrum.running[-1, 0], spectrum.error[0]
    if largest + error < 0 and spectrum.late < 0:
        return Verdict("no", "the largest exponent is negative")
    positive = largest > error
    though = ", though the largest exponent is positive" if positive else ""
    outcome = member.result("attractor").get("outcome", "undecided")
    sampled = member.replace(times=window(np.linspace(0, member.times[-1], _SAMPLES)))
    # A state that only accumulates, such as a count of cases, may diverge beside a chaotic rest.
    regular = outcome in _REGULAR and not (outcome == "diverged" and _swinging(sampled).any())
    if positive and spectrum.late > _LASTING * largest and _is_sensitive(sampled):
        if regular:
            return Verdict("undecided", f"nearby solutions part, yet {_REGULAR[outcome]}{_LONGER}")
        return Verdict(
            "yes", "the largest exponent is positive, and nearby solutions part within bounds"
        )
    if regular:
        return Verdict("no", _REGULAR[outcome] + though)
    if len(member.order) <= 2 and (member.order == 1).all() and not is_forced(member):
        return Verdict("no", f"an unforced flow at order 1 needs three states for chaos{though}")
    if not np.isfinite(error):
        return Verdict("undecided", "the steps are too long for the exponent; shorten t_end")
    if positive:
        return Verdict(
            "undecided",
            "the largest exponent is positive, but may be that of a transient, of growth, or of "
            f"an absent state's invasion{_LONGER}",
        )
    return Verdict(
        "undecided",
        f"the largest exponent can't be told from 0, and the solution has not settled{_LONGER}",
    )


def _swinging(member: Member) -> NDArray[np.bool_]:
    """Mark the states that keep their range throughout the member's times."""
    path = member.solution.trajectory
    whole = np.ptp(path, axis=0)
    least = np.min([np.ptp(part, axis=0) for part in np.array_split(path, _PARTS)], axis=0)
    return np.asarray((least > _STEADY * whole) & (whole > _LEAST_RANGE * np.abs(path).max(axis=0)))


def _is_sensitive(member: Member) -> bool:
    """Say whether a coarser solve parts from the solution, in a state that keeps its range.

    The solver's errors are the perturbation. Unlike a shifted start, they leave an absent state
    absent, so an instability that the solution never feels does not count.
    """
    coarser = adaptive_solver(rtol=_TWIN_RTOL, max_step=getattr(member.solver, "max_step", None))
    own, twin = member.solution.trajectory, member.replace(solver=coarser).solution.trajectory
    gap = np.abs(np.array_split(own - twin, _PARTS)[-1]).max(axis=0)
    return bool((_swinging(member) & (gap > _PARTED * np.ptp(own, axis=0))).any())
