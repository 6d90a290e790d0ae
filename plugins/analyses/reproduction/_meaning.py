"""What R₀ implies for a member, checked against the roots of its characteristic matrix."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from fracx.plugin import FloatArray, Member

from .._next_generation import Split, Threshold, settle
from .._stability import characteristic_matrix

# An endemic state is sought from the start, and from the equilibrium with these shares of its
# largest state in each infected one.
_INVASIONS = (0.1, 1.0)
# The worse of two verdicts holds for both parts together.
_WORST_FIRST = ("unstable", "undefined", "marginal", "stable")


def meaning(member: Member, split: Split, found: Threshold, direction: str) -> dict[str, Any]:
    """Return `stability`, `endemic_point` and `remark`."""
    # The Jacobian is block triangular, so the infected and the others are judged apart.
    invaders = characteristic_matrix(member, found.point).restricted(split.infected)
    own, others = invaders.verdict(), _verdict(member, split, found, found.point, split.residents)
    endemic = _endemic(member, split, found) if found.r0 < 1 else None
    names, remarks = ", ".join(split.names), []
    if own == "undefined":
        remarks.append(f"R₀ is not known to decide stability, since {invaders.why_undefined}.")
    elif own == ("unstable" if found.r0 < 1 else "stable"):
        remarks.append(
            f"R₀ does not decide stability with this derivative, order or delay: small numbers of "
            f"{names} {'grow although R₀ < 1' if found.r0 < 1 else 'fade although R₀ > 1'}."
        )
    if others in ("unstable", "undefined") or (others == "marginal" and not len(found.totals)):
        remarks.append(
            f"Hypothesis A5 {'fails' if others == 'unstable' else 'is not confirmed'}: even "
            f"without {names} the equilibrium's stability is '{others}'. So R₀ < 1 does not imply "
            "that it is stable, and R₀ does not decide an invasion of a cycle around it."
        )
    if not found.r0:
        remarks.append(
            f"R₀ is 0, since a few of {names} cause no new infections at this equilibrium. If you "
            "mean another one, start the other states near it."
        )
    if endemic is not None:
        remarks.append(
            "R₀ < 1 does not imply extinction: a stable endemic equilibrium exists at these params."
        )
    elif direction == "backward":
        remarks.append(
            "The bifurcation is backward, so R₀ < 1 does not imply extinction: endemic equilibria "
            "exist for some R₀ below 1."
        )
    result = {"stability": min(own, others, key=_WORST_FIRST.index), "remark": " ".join(remarks)}
    return result if endemic is None else {**result, "endemic_point": endemic}


def _endemic(member: Member, split: Split, found: Threshold) -> FloatArray | None:
    """Return a stable equilibrium with the infected present, if one of a few starts leads to it."""
    free = sorted([*split.infected, *split.residents])
    for start in _starts(member, split, found):
        rest = settle(member, start, free)
        if rest is None or not (rest.point[split.infected] > 0).any() or rest.point.min() < 0:
            continue
        if _verdict(member, split, found, rest.point, free) == "stable":
            return rest.point
    return None


def _verdict(
    member: Member, split: Split, found: Threshold, point: FloatArray, states: list[int]
) -> str:
    """Return the stability of some states. A closed population is judged on its level."""
    level = found.level
    if (
        level
        and set(level.eliminated) <= set(states)
        and not level.weights[:, split.counters].any()
    ):
        member, point = level.reduced, point[level.kept]
        states = [k for k, j in enumerate(level.kept) if j in states]
    return characteristic_matrix(member, point).restricted(states).verdict() if states else "stable"


def _starts(member: Member, split: Split, found: Threshold) -> Iterator[FloatArray]:
    yield member.initial.copy()
    high = np.array([ends[1] for ends in member.model.domain.values()])
    size = max(found.point.max(), member.initial.max())
    for share in _INVASIONS:
        start = found.point.copy()
        if found.shares is None:
            start[split.infected] = share * size
        else:
            # The infected are taken from their hosts, at most half of them, so totals are kept.
            needed = found.shares.sum(axis=1)
            room = (start[needed > 0] / needed[needed > 0]).min(initial=size)
            start -= share * room / 2 * needed
            start[split.infected] = share * room / 2
        yield np.minimum(start, high)
