"""Which totals a member conserves, and the level that its start fixes."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from flint import fmpq
from numpy.typing import ArrayLike, NDArray

import fracx
from fracx.plugin import FloatArray, Member

from .._algebra.budget import Beyond
from .._algebra.cache import cached
from .._algebra.constants import Undefined
from .._algebra.system import exact
from .._forcing import names_used
from . import _exact, _sampled
from ._reduced import Pattern, reduced_model
from ._rows import Row, dot, echelon, null_space, plainest, restricted

# Beyond this many states, exact algebra runs only if sampling has seen a total, and totals that
# hold on one level alone are not looked for. Its cost grows with the cube of the states.
_SMALL = 40
# An eliminated state is a difference, so it is known to some machine epsilons of the terms only.
_ROUND_OFF = 1e-14
# A total's name lists at most so many states.
_MOST_NAMED = 12


@dataclass(frozen=True, eq=False)
class Level:
    """The points at which each total, a row of `weights`, has the value that it has at the start.

    Points have the state in their last axis. A reduced point has the `kept` states only.
    """

    member: Member
    rows: tuple[Row, ...]
    """The exact weights. A total has the weight 1 on its eliminated state, and 0 on the others."""
    eliminated: tuple[int, ...]
    proved: bool
    """Whether exact algebra found the totals. If not, they rest on samples of f."""
    everywhere: bool
    """Whether every level is invariant. If not, other starts or params may have no such level."""

    @cached_property
    def kept(self) -> list[int]:
        return [j for j in range(len(self.member.initial)) if j not in self.eliminated]

    @cached_property
    def weights(self) -> FloatArray:
        return np.array([[float(x) for x in row] for row in self.rows])

    @cached_property
    def values(self) -> FloatArray:
        """Each total, summed from the initial values as typed: 0.7 + 0.2 + 0.1 is exactly 1."""
        start = [*map(exact, self.member.initial.tolist())]
        return np.array([float(dot(row, start)) for row in self.rows])

    @cached_property
    def reduced(self) -> Member:
        """The member with the `kept` states only. Its domain does not bound the others.

        With delays its solution is the member's only if the history of an eliminated state that
        is delayed lies on the level too. Its equilibria and their stability always are.
        """
        return self._with_model(followed=False)

    @cached_property
    def followed(self) -> Member:
        """The reduced member, with a state in each eliminated one's place that relaxes to it.

        Its equilibria are those of the level, lifted, and its domain is the whole one. Its Jacobian
        is block triangular: that of `reduced`, and −1 for each total. Only its equilibria have a
        meaning, and not its solution.
        """
        return self._with_model(followed=True)

    def _with_model(self, followed: bool) -> Member:
        patterns, values = [], []
        for state, row, level in zip(self.eliminated, self.weights, self.values, strict=True):
            others = [j for j in np.flatnonzero(row).tolist() if j != state]
            weighted = tuple(j for j in others if row[j] != 1)
            patterns.append(Pattern(state, tuple(j for j in others if row[j] == 1), weighted))
            values += [level, *row[list(weighted)]]
        member = self.member
        model = reduced_model(member.model, tuple(patterns), followed)
        states = slice(None) if followed else self.kept
        named = dict(zip(list(model.params)[-len(values) :], values, strict=True))
        order, initial = member.order[states], member.initial[states]
        return member.replace(named, model=model, order=order, initial=initial)

    def at(self, member: Member) -> "Level":
        """Return the level of the same totals for a member that differs in what was `varied`."""
        return Level(member, self.rows, self.eliminated, self.proved, self.everywhere)

    @cached_property
    def tangents(self) -> FloatArray:
        """∂y/∂(kept states), of shape states × kept. The reduced Jacobian is J[kept] @ this."""
        tangents = np.eye(self.weights.shape[1])[:, self.kept]
        tangents[list(self.eliminated)] = -self.weights[:, self.kept]
        return tangents

    def lift(self, points: ArrayLike) -> FloatArray:
        """Return reduced points with all states. One that is 0 but for rounding is exactly 0."""
        reduced, weights = np.asarray(points, float), self.weights[:, self.kept].T
        rest, noise = self.values - reduced @ weights, self._noise(reduced)
        full = np.empty((*reduced.shape[:-1], self.weights.shape[1]))
        full[..., self.kept] = reduced
        full[..., list(self.eliminated)] = np.where(np.abs(rest) <= noise, 0.0, rest)
        return full

    def _noise(self, reduced: FloatArray) -> FloatArray:
        terms = np.abs(reduced) @ np.abs(self.weights[:, self.kept].T)
        return np.asarray(_ROUND_OFF * (np.abs(self.values) + terms))

    @cached_property
    def _bounds(self) -> FloatArray:
        model = self.member.model
        return np.array([model.domain[model.states[j]] for j in self.eliminated]).T

    @property
    def constraints(self) -> tuple[FloatArray, FloatArray]:
        """A and b: the eliminated states are in their domain where A·x ≤ b, for reduced x."""
        (low, high), weights = self._bounds, self.weights[:, self.kept]
        limits = np.concatenate([self.values - low, high - self.values])
        return np.vstack([weights, -weights])[np.isfinite(limits)], limits[np.isfinite(limits)]

    def contains(self, points: ArrayLike) -> NDArray[np.bool_]:
        """Say for which reduced points the eliminated states are in their domain, to rounding."""
        reduced, (low, high) = np.asarray(points, float), self._bounds
        rest, noise = self.lift(reduced)[..., list(self.eliminated)], self._noise(reduced)
        return np.asarray(((low - noise <= rest) & (rest <= high + noise)).all(axis=-1))

    def __str__(self) -> str:
        """Return the level as equations, such as "E + C = 1 and S + C + P = 10"."""
        equations = []
        for row, value in zip(self.weights, self.values, strict=True):
            text, scale = _written(row, self.member.model.states)
            equations.append(f"{text} = {value / scale + 0.0:.10g}")
        return " and ".join(equations)


def _written(weights: FloatArray, states: Sequence[str]) -> tuple[str, float]:
    """Return a total as a formula whose least weight is 1, and what it was divided by for that."""
    held = np.flatnonzero(weights).tolist()
    scale = float(np.abs(weights[held]).min() * np.sign(weights[held[0]]))
    terms = [
        f"{'+' if weight > 0 else '-'} {abs(weight):.6g}*{states[j]}".replace(" 1*", " ")
        for j, weight in zip(held, weights[held] / scale, strict=True)
    ]
    if len(terms) > _MOST_NAMED:
        terms[2:-1] = ["+ …"]
    return " ".join(terms).removeprefix("+ "), scale


class _Relations(NamedTuple):
    sums: list[Row]
    """The weights w with w·f = 0."""
    affine: list[Row]
    """The rows (w, a, b) with w·f + a·y + b = 0, if they were looked for."""
    proved: bool


def level_of(
    member: Member, varied: Collection[str] = (), *, everywhere: bool = False
) -> Level | None:
    """Return the level that a member's solution stays on, or None if it conserves no total.

    Parameters
    ----------
    member : Member
    varied : collection of str
        Names, as `Member.value` takes them, that the caller will change. A total then counts only
        if it is conserved, with the same weights, whatever they are. See `Level.at`. Slopes
        count as at the member's own orders, so give the highest if an order is to pass 1.
    everywhere : bool
        Leave out a total that is constant only because it starts at its own equilibrium, as
        S + I does with births μN and deaths μS + μI, if the param N is the initial total. Such a
        total is also left out if its rate μ is varied. It makes no equilibrium degenerate.
    """
    model, size = member.model, len(member.model.states)
    found = _relations(member, varied)
    rows = _within_one_form(found.sums, member, varied)
    count = len(rows)
    if not (everywhere or any(name.startswith("initial_") for name in varied)):
        rows += _at_their_equilibria(found.affine, rows, member, varied)
    # Eliminating a large state loses the least to cancellation, and leaves the faces I = 0 of the
    # small ones as they are. The defaults decide, so that all members of a run choose alike.
    delayed, sizes = {delay.state for delay in model.delays}, list(model.initial.values())
    preferred = sorted(range(size), key=lambda j: (model.states[j] in delayed, -abs(sizes[j])))
    # A model needs one state, even if all of them are constant.
    totals = sorted(plainest(rows, preferred).items())[: size - 1]
    if not totals:
        return None
    eliminated, basis = zip(*totals, strict=True)
    return Level(member, basis, eliminated, found.proved, len(rows) == count)


def why_not_conserved(member: Member) -> str:
    """Say why a total is not conserved although its rates sum to zero; "" if there is none."""
    sums, states = _relations(member, ()).sums, member.model.states
    conserved = _within_one_form(sums, member, ())
    for row in plainest(sums, range(len(states))).values():
        if len(echelon([*conserved, row], range(len(states)))) > len(conserved):
            one_form = any(all(j in g or not x for j, x in enumerate(row)) for g in _groups(member))
            why = "its initial slope is not 0" if one_form else "the orders of its states differ"
            total = _written(np.array([float(x) for x in row]), states)[0]
            return f"The rates of {total} sum to zero, but it is not conserved, since {why}."
    return ""


def _relations(member: Member, varied: Collection[str]) -> _Relations:
    model = member.model
    used = names_used(model)
    moving = {name for name in varied if name in used}
    if any(name.startswith("order") and name not in model.params for name in varied):
        moving |= set(used) - set(model.params)
    sampled = None
    if model.function or len(model.states) > _SMALL:
        sampled = _Relations(_sampled.relations(member, sorted(moving)), [], False)
        if model.function or not sampled.sums:
            return sampled
    try:
        return _proved(model, tuple((n, member.value(n)) for n in used if n not in moving))
    except (Beyond, Undefined):
        return sampled or _Relations(_sampled.relations(member, sorted(moving)), [], False)


@cached(Beyond, Undefined)
def _proved(model: fracx.Model, values: tuple[tuple[str, float], ...]) -> _Relations:
    size = len(model.states)
    if size > _SMALL:
        return _Relations(_exact.relations(model, dict(values), affine=False), [], True)
    affine = _exact.relations(model, dict(values), affine=True)
    sums = restricted(affine, _units(range(size, 2 * size + 1), 2 * size + 1))
    return _Relations([row[:size] for row in sums], affine, True)


def _units(places: Collection[int], size: int) -> list[Row]:
    return [tuple(fmpq(int(j == place)) for j in range(size)) for place in places]


def _groups(member: Member, varied: Collection[str] = ()) -> list[set[int]]:
    """Return the sets of states that have one integral form, and keep it as `varied` change."""
    groups: dict[tuple[object, ...], set[int]] = {}
    for j, form in enumerate(zip(*(field.tolist() for field in member.form), strict=True)):
        alone = f"order_{member.model.states[j]}" in varied
        groups.setdefault((j,) if alone else form, set()).add(j)
    return list(groups.values())


def _within_one_form(rows: Sequence[Row], member: Member, varied: Collection[str]) -> list[Row]:
    """Return the sums of totals that each lie within one form, and start with the slope 0."""
    if not rows:
        return []
    size, length = len(member.initial), len(rows[0])
    slope = [*map(exact, member.slope.tolist()), *[fmpq(0)] * (length - size)]
    return [
        row
        for group in _groups(member, varied)
        for row in restricted(rows, [slope, *_units(set(range(size)) - group, length)])
    ]


def _at_their_equilibria(
    affine: Sequence[Row], conserved: Sequence[Row], member: Member, varied: Collection[str]
) -> list[Row]:
    """Return the totals T with D T = −μ·(T − T₀), which start at T₀ and so stay there.

    Only a sum of several states with positive weights counts. An absent species or a symmetry also
    makes a plane invariant, but the user asks about disturbances that leave such a plane.
    """
    size = len(member.initial)
    start = [*[fmpq(0)] * size, *map(exact, member.initial.tolist()), fmpq(1)]
    rows = _closed(_within_one_form(restricted(affine, [start]), member, varied), size)
    totals = [
        row
        for row in plainest([row[:size] for row in rows], range(size)).values()
        if min(row) >= 0 and sum(x > 0 for x in row) > 1
    ]
    # Those that are left must still have rates that depend on themselves alone.
    outside = [
        (*normal, *[fmpq(0)] * (size + 1)) for normal in null_space([*totals, *conserved], size)
    ]
    rows = _closed(restricted(rows, outside), size)
    return [row[:size] for row in rows] if len(rows) > len(conserved) else []


def _closed(rows: list[Row], size: int) -> list[Row]:
    """Return the largest subspace of relations (w, a, b) whose every a is a sum of its w."""
    while rows:
        normals = null_space([row[:size] for row in rows], size)
        fewer = restricted(rows, [(*[fmpq(0)] * size, *normal, fmpq(0)) for normal in normals])
        if len(fewer) == len(rows):
            break
        rows = fewer
    return rows
