"""F, V and R₀ of a member. The hypotheses are numbered as in van den Driessche and Watmough."""

from typing import Any, NamedTuple

import numpy as np

from fracx.plugin import FloatArray, Member

from .._conservation import Level, level_of
from .._forcing import is_forced
from .._numeric import evaluated, values_of
from ._closed import shares_of
from ._rest import Rest, linearised, settle
from ._split import NoThreshold, Split
from ._terms import vanishes, written

# V is a difference of two Jacobians, so an entry below this share of theirs is round-off.
_ROUND_OFF = 1e-13
# Totals hold along a path, and a path has left its start, if they do so to this share.
_SAME = 1e-9

_MEND = "Choose other `new_infections` or `infected`."


class Threshold(NamedTuple):
    r0: float
    point: FloatArray
    """The equilibrium. A state that no equation reads keeps its initial value."""
    f: FloatArray
    v: FloatArray
    totals: FloatArray
    """What the residents conserve there, as rows; none unless the equilibria form a continuum."""
    shares: FloatArray | None
    """On a continuum, how much of each state an initial unit of each infected one counts as."""
    level: Level | None


def threshold(member: Member, split: Split, near: Threshold | None = None) -> Threshold:
    """Return R₀, or raise `NoThreshold`. `near` is that of a member which differs only a little."""
    if is_forced(member):
        raise NoThreshold(
            "The equations depend on t, so there is no equilibrium to invade. Set the forcing to "
            "zero for the R₀ of the unforced model."
        )
    values = values_of(member)
    _check_absence(split, values)
    start = member.initial.copy() if near is None or len(near.totals) else near.point.copy()
    start[split.infected] = 0.0
    rest, shares, level = _rest(member, split, start), None, None
    if len(rest.totals):
        level = level_of(member, everywhere=True)
        shares = shares_of(member, split, level)
        start += shares @ member.initial[split.infected]
        rest = _rest(member, split, start)
        _check_path(member, split, start, rest, level)
    values |= dict(zip(member.model.states, rest.point, strict=True))
    f, (places, entries) = np.zeros(split.f.shape), split.f_entries
    f.flat[places] = evaluated(entries, values)
    rates, jacobian = linearised(member, rest.point)
    jacobian = jacobian[np.ix_(split.infected, split.infected)]
    if (np.abs(rates[split.infected]) > 0).any():
        raise NoThreshold(f"Hypothesis A4 fails: {', '.join(split.names)} don't stay absent.")
    if not (np.isfinite(f).all() and np.isfinite(jacobian).all()):
        raise NoThreshold(
            f"The equations of {', '.join(split.names)} have no Jacobian where those are absent, "
            "so F and V do not exist."
        )
    v = np.where(np.abs(f - jacobian) > _ROUND_OFF * np.abs(f), f - jacobian, 0.0)
    _check_signs(split.names, f, v)
    r0 = float(np.abs(np.linalg.eigvals(np.linalg.solve(v, f))).max())
    return Threshold(r0, rest.point, f, v, rest.totals, shares, level)


def _check_absence(split: Split, values: dict[str, Any]) -> None:
    for x, term in split.imports:
        off = {symbol for symbol in term.free_symbols if values.get(symbol.name) == 0}
        if not vanishes(term, {*split.gains, *off}):
            raise NoThreshold(
                f"Hypothesis A4 fails: the term {written(term)} feeds {x} while "
                f"{', '.join(split.names)} are absent, so they don't stay absent. List every "
                "infected state in `infected`, and set any import of infection to 0."
            )


def _rest(member: Member, split: Split, start: FloatArray) -> Rest:
    if (rest := settle(member, start, split.residents)) is None:
        raise NoThreshold(
            f"Without {', '.join(split.names)}, the other states reach no equilibrium from their "
            "initial values: they grow without bound, cycle, or come where a formula has no value."
        )
    return rest


def _check_path(
    member: Member, split: Split, start: FloatArray, rest: Rest, level: Level | None
) -> None:
    """Refuse a point on a continuum that is neither the start nor fixed by its totals."""
    if np.abs(rest.point - start).max() <= _SAME * np.abs(start).max():
        return
    jacobian = linearised(member, start)[1][np.ix_(split.residents, split.residents)]
    linear = np.abs(rest.totals @ jacobian).max() <= _SAME * np.abs(jacobian).max()
    alike = not (np.ptp(member.order) or member.lags.any() or member.slope.any())
    if not (linear and (alike or level)):
        raise NoThreshold(
            f"The equilibria without {', '.join(split.names)} form a continuum, and no conserved "
            "total says which one the start leads to. Start the other states at the one you mean."
        )


def _check_signs(names: tuple[str, ...], f: FloatArray, v: FloatArray) -> None:
    for i, j in np.argwhere(f < 0):
        raise NoThreshold(
            f"Hypothesis A1 fails: F[{names[i]}, {names[j]}] = {f[i, j]:.4g} is negative, so the "
            f"new infections of {names[i]} are no gain. {_MEND}"
        )
    for i, j in np.argwhere(v - np.diag(np.diag(v)) > 0):
        raise NoThreshold(
            f"Hypothesis A2 fails: V[{names[i]}, {names[j]}] = {v[i, j]:.4g} is positive, so "
            f"{names[j]} takes from {names[i]} even when that is empty. {_MEND}"
        )
    eigenvalues, vectors = np.linalg.eig(v)
    if (least := eigenvalues.real.min()) <= _ROUND_OFF * np.abs(eigenvalues).max():
        name = names[np.abs(vectors[:, eigenvalues.real.argmin()]).argmax()]
        raise NoThreshold(
            f"Hypothesis A5 fails: V has the eigenvalue {least + 0.0:.4g}, so {name} does not die "
            f"out even with no new infections, and V is not a non-singular M-matrix. {_MEND}"
        )
