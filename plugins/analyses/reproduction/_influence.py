"""How R₀ moves with the params, and what happens where it passes 1."""

import math
from typing import NamedTuple

import numpy as np
import sympy
from numpy.typing import ArrayLike

from fracx.plugin import FloatArray, Member

from .._next_generation import NoThreshold, Split, Threshold, linearised, threshold, with_delayed

# The step in log p. The five-point rule then errs by about 1e-12, from its step and from round-off.
_STEP = 5e-4
# So this many decimals of an elasticity mean something.
_DECIMALS = 9
# Where R₀ is smooth, the third and fourth differences over the step are below this, and at a kink
# they have the size of the jump in the elasticity.
_KINK = 1e-4
# The search for R₀ = 1 ends at this |log R₀|. It takes steps of at most this length in log p.
_AT_ONE = 1e-11
_LONGEST_STEP = 3.0
_MOST_STEPS = 30
_PARAMS_TRIED = 4
# Below this share of its terms, a sum or a singular value is taken as 0.
_ZERO = 1e-8


class Bifurcation(NamedTuple):
    direction: str = "undecided"
    param: str = ""
    value: float = math.nan


def _log_r0(member: Member, split: Split, near: Threshold | None) -> float:
    try:
        return math.log(threshold(member, split, near).r0)
    except (NoThreshold, ValueError):
        return math.nan


def elasticities(member: Member, split: Split, found: Threshold) -> dict[str, float]:
    """Return ∂log R₀/∂log p, the equilibrium moving too. It is NaN where there is none."""
    if not found.r0:
        return dict.fromkeys(member.params, math.nan)
    elasticity = dict.fromkeys(member.params, 0.0)
    for name, value in member.params.items():
        if value and split.model.uses(name):
            moved = (member.replace({name: value * math.exp(k * _STEP)}) for k in (-2, -1, 1, 2))
            a, b, d, e = (_log_r0(other, split, found) for other in moved)
            logs = np.array([a, b, math.log(found.r0), d, e])
            slope = (a - 8 * b + 8 * d - e) / (12 * _STEP)
            smooth = np.abs(np.diff(logs, 3)).max() <= _KINK * _STEP * max(1, abs(slope)) ** 3
            elasticity[name] = round(slope, _DECIMALS) + 0.0 if smooth else math.nan
    return elasticity


def bifurcation(
    member: Member, split: Split, found: Threshold, elasticity: dict[str, float]
) -> Bifurcation:
    """Return the direction at R₀ = 1, which is reached by a rate of transmission if possible.

    Where one route alone keeps R₀ above 1, those rates are scaled together.
    """
    absent = dict.fromkeys(split.gains, sympy.S.Zero)
    rates = (split.model.expressions[j].xreplace(absent) for j in split.residents)
    in_f, elsewhere = (
        {s.name for s in e.free_symbols} for e in (split.f, sympy.Tuple(split.v, *rates))
    )
    names = [name for name, value in elasticity.items() if abs(value) > 0]
    names.sort(key=lambda name: (name not in in_f, name in elsewhere, -elasticity[name]))
    transmission = [n for n, value in elasticity.items() if n in in_f - elsewhere and value >= 0]
    own = [[name] for name in names if name in transmission][:_PARAMS_TRIED]
    others = [[name] for name in names if name not in transmission][:_PARAMS_TRIED]
    for moved in [*own, transmission, *others] if names else ():
        slope = sum(elasticity[name] for name in moved)
        if moved and (critical := _at_one(member, split, found.r0, moved, slope)) is not None:
            value = critical.value(moved[0]) if len(moved) == 1 else math.nan
            return Bifurcation(_direction(critical, split), ", ".join(moved), value)
    return Bifurcation()


def _at_one(
    member: Member, split: Split, r0: float, names: list[str], slope: float
) -> Member | None:
    """Return the member with R₀ = 1, by the secant method on log R₀ over log p."""
    height = math.log(r0)
    for _ in range(_MOST_STEPS):
        if abs(height) <= _AT_ONE:
            return member
        if not abs(slope) > _ZERO:
            break
        step = float(np.clip(-height / slope, -_LONGEST_STEP, _LONGEST_STEP))
        member = member.replace({name: member.value(name) * math.exp(step) for name in names})
        before, height = height, _log_r0(member, split, None)
        slope = (height - before) / step
    return None


def _direction(member: Member, split: Split) -> str:
    """Return the side of R₀ = 1 on which small endemic equilibria lie.

    With v and w the Jacobian's left and right null vectors, not negative on the infected, they lie
    above 1 if a = v·D²f(w, w) is negative (van den Driessche and Watmough 2002, Theorem 4).
    """
    found = threshold(member, split)
    left = _perron(np.linalg.solve(found.v.T, found.f.T))
    right = _perron(np.linalg.solve(found.v, found.f))
    if left is None or right is None or (w := _tangent(member, split, found, right)) is None:
        return "undecided"
    parts = with_delayed(member, np.diag(w))
    point = with_delayed(member, found.point)
    terms = member.rhs_derivative(point, parts, parts.sum(axis=0))[:, split.infected] * left
    if not abs(a := terms.sum()) > _ZERO * np.abs(terms).sum():
        return "undecided"
    return "forward" if a < 0 else "backward"


def _perron(matrix: ArrayLike) -> FloatArray | None:
    """Return the eigenvector of the eigenvalue 1, if that is simple."""
    values, vectors = np.linalg.eig(np.asarray(matrix, float))
    at_one = np.flatnonzero(np.abs(values - 1) < math.sqrt(_ZERO))
    return np.abs(vectors[:, at_one[0]]) if len(at_one) == 1 else None


def _tangent(
    member: Member, split: Split, found: Threshold, infected: FloatArray
) -> FloatArray | None:
    """Return the direction of the endemic branch; None if there is none, as without births."""
    w = np.zeros(len(found.point))
    w[split.infected] = infected
    if not split.residents:
        return w
    rows = linearised(member, found.point)[1][split.residents]
    if found.level:
        totals = found.level.weights
        rows = np.vstack([rows, totals[~totals[:, split.counters].any(axis=1)]])
    if not np.isfinite(rows).all():
        return None
    sizes = np.abs(rows[:, split.residents]).max(axis=1, keepdims=True)
    rows = rows / np.where(sizes > 0, sizes, 1.0)
    w[split.residents], _, rank, _ = np.linalg.lstsq(rows[:, split.residents], -rows @ w)
    solved = np.abs(rows @ w).max() <= _ZERO * (np.abs(rows) @ np.abs(w)).max()
    return w if solved and rank == len(split.residents) else None
