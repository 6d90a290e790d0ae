"""Where equilibria form a continuum, find those on the level that the start fixes."""

from collections.abc import Callable

import numpy as np

from fracx.plugin import Member

from .._conservation import Level, level_of, why_not_conserved
from ._stable_part import stable_part
from ._survey import Equilibrium, Survey

# Where no total bounds the states, a continuum is tested up to so many times the start's size.
_BEYOND_THE_START = 10


def on_level(member: Member, whole: Survey, search: Callable[[Member], Survey]) -> Survey:
    """Return the survey of a member's level, or else the `whole` one with its stable parts."""
    level = level_of(member, everywhere=True)
    reach = float(np.abs(member.initial).sum()) or 1.0
    if level is None:
        parts = [stable_part(member, part, _BEYOND_THE_START * reach) for part in whole.continua]
        return whole._replace(remark=_joined(whole.remark, *parts, why_not_conserved(member)))
    found = search(level.followed)
    remarks = [whole.remark, f"Only the equilibria on the level {level} are listed."]
    if not level.proved:
        remarks.append("That it is conserved rests on samples of the equations.")
    if found.search == "continuum":
        exact = all(part.system for part in found.continua)
        remarks[1] = (
            f"A continuum {'remains' if exact else 'seems to remain'} on the level {level}."
        )
        remarks += [stable_part(member, part, reach) for part in whole.continua]
    elif found.remark not in whole.remark:
        remarks.append(found.remark)
    certain = level.proved or found.search != "exhaustive"
    return Survey(
        whole.search,
        [_with_zeros(equilibrium, level) for equilibrium in found.equilibria],
        _joined(*remarks),
        level=level,
        level_search=found.search if certain else "heuristic",
    )


def _joined(*sentences: str) -> str:
    return " ".join(filter(None, sentences))


def _with_zeros(found: Equilibrium, level: Level) -> Equilibrium:
    """Put the model's eigenvalue 0 for each total, last, in place of its follower's −1."""
    values = found.eigenvalues
    if np.isfinite(values).all():
        followers = np.abs(values + 1).argsort()[: len(level.eliminated)]
        values = np.append(np.delete(values, followers), np.zeros(len(followers)))
    return found._replace(eigenvalues=values)
