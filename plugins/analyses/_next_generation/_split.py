"""Which states are infected, and which terms of their equations are new infections.

The infected stay absent once they all are: in the words of reaction networks they form a siphon.
Among the siphons, theirs is one in which a few of them cause more, by a cycle of first-order terms
that passes through a non-linear gain. States downstream of every such cycle, as the recovered are,
can't change R₀ and are left out.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import sympy

import fracx

from .._algebra.budget import Beyond, Budget
from .._algebra.cache import cached
from ._terms import Symbols, is_linear, is_loss, is_share_of, sources, terms_of, vanishes

Gains = dict[sympy.Symbol, list[sympy.Expr]]

# What it costs the search to look at one term, in the budget's units.
_TERM_COST = 40


class NoThreshold(Exception):
    """There is no R₀ here. The text says why, in sentences."""


@dataclass(frozen=True, eq=False)
class Split:
    """A model's infected states, with the rate of new infections in each. Lags are left out."""

    model: fracx.Model
    symbols: tuple[sympy.Symbol, ...]
    """Those of all the states."""
    terms: Gains
    """The terms of every state's equation."""
    gains: Gains
    """The new infections of each infected state, in the model's order."""

    @cached_property
    def infected(self) -> list[int]:
        return [self.symbols.index(x) for x in self.gains]

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(x.name for x in self.gains)

    @cached_property
    def counters(self) -> list[int]:
        """The uninfected states that no equation reads, such as the cumulative cases."""
        read = sympy.Tuple(*self.model.expressions, *self.new).free_symbols | set(self.gains)
        return [j for j, y in enumerate(self.symbols) if y not in read]

    @cached_property
    def residents(self) -> list[int]:
        return sorted(set(range(len(self.symbols))) - {*self.infected, *self.counters})

    @cached_property
    def new(self) -> list[sympy.Expr]:
        return [sympy.Add(*terms) for terms in self.gains.values()]

    @cached_property
    def imports(self) -> list[tuple[sympy.Symbol, sympy.Expr]]:
        """The terms of the infected's equations that are left when they are absent."""
        absent = frozenset(self.gains)
        every = ((x, term) for x in self.gains for term in (*self.terms[x], *self.gains[x]))
        return [(x, term) for x, term in every if not vanishes(term, absent)]

    @cached_property
    def f(self) -> sympy.ImmutableMatrix:
        """F, in the params and the uninfected states."""
        return sympy.ImmutableMatrix([self._slopes(terms) for terms in self.gains.values()])

    @cached_property
    def f_entries(self) -> tuple[list[int], tuple[sympy.Expr, ...]]:
        """The flat places in F that are not 0, and their formulas."""
        entries = {k: entry for k, entry in enumerate(self.f.flat()) if entry != 0}
        return list(entries), tuple(entries.values())

    @cached_property
    def v(self) -> sympy.ImmutableMatrix:
        return self.f - sympy.ImmutableMatrix([self._slopes(self.terms[x]) for x in self.gains])

    def _slopes(self, terms: list[sympy.Expr]) -> list[sympy.Expr]:
        absent, row = frozenset(self.gains), dict.fromkeys(self.gains, sympy.S.Zero)
        for term in terms:
            for x in sources(term, absent):
                slope = term.diff(x)
                if any(not power.exp.is_Number for power in slope.atoms(sympy.Pow)):
                    # p·xᵖ/x has no value at 0, and p·xᵖ⁻¹ may have.
                    slope = sympy.powsimp(slope, combine="exp")
                # A jump adds nothing to a slope beside it.
                jumps = slope.atoms(sympy.DiracDelta, sympy.Subs, sympy.Derivative)
                row[x] += slope.xreplace(dict.fromkeys({*jumps, *absent}, sympy.S.Zero))
        return list(row.values())


@cached(NoThreshold)
def split_of(
    model: fracx.Model,
    infected: tuple[str, ...] | None,
    new_infections: tuple[tuple[str, str], ...] | None,
    zero_params: tuple[str, ...] = (),
) -> Split:
    """Return the split, with what is not given found from the formulas.

    If nothing can invade, the search is repeated without the terms that `zero_params` switch off.
    """
    model = model.undelayed
    given = {model.parse(x): model.parse(text) for x, text in new_infections or ()}
    try:
        network = _Network(model, given)
        if infected:
            absent = frozenset(map(model.parse, infected))
        else:
            off = frozenset(map(model.parse, zero_params))
            absent = network.invaders(frozenset()) or network.invaders(off)
    except Beyond:
        raise NoThreshold(
            "The model is too large to search for its infected states. List them in `infected`."
        ) from None
    if not absent:
        raise NoThreshold(
            f"Nothing in {model.name} can invade: no states stay absent once they are, and "
            "multiply by a non-linear gain such as beta*S*I. If some do, give `infected` and "
            "`new_infections`."
        )
    gains = network.gains(absent)
    if not any(gains.values()):
        raise NoThreshold(
            f"The equations of {', '.join(map(str, gains))} have no non-linear gain to take as new "
            "infections. Give `new_infections`, as in {E:beta*S*I}."
        )
    return Split(model, network.symbols, network.terms, gains)


class _Network:
    def __init__(self, model: fracx.Model, given: Mapping[sympy.Symbol, sympy.Expr]) -> None:
        self.symbols = tuple(map(model.parse, model.states))
        self.states, self.budget = frozenset(self.symbols), Budget()
        rates = zip(self.symbols, model.expressions, strict=True)
        self.terms = {y: terms_of(rate, self.states) for y, rate in rates}
        self.given = {x: terms_of(rate, self.states) for x, rate in given.items()}

    def gains(self, absent: Symbols) -> Gains:
        """Return the new infections, if these are the infected."""
        ordered = [x for x in self.symbols if x in absent]
        if self.given:
            return {x: self.given.get(x, []) for x in ordered}
        found = {x: [t for t in self.terms[x] if self._is_new(t, x, absent)] for x in ordered}
        if any(sources(term, absent) for terms in found.values() for term in terms):
            return found
        return {x: found[x] + [t for t in self.terms[x] if self._saturates(t, x)] for x in ordered}

    def _is_new(self, term: sympy.Expr, x: sympy.Symbol, absent: Symbols) -> bool:
        """Say whether a term is a non-linear gain, and no transfer from another infected state."""
        if is_loss(term) or is_linear(term, self.states):
            return False
        losers = {
            y
            for y in term.free_symbols & self.states - {x}
            if vanishes(term, {y}) and any(is_share_of(term, t, self.states) for t in self.terms[y])
        }
        # Where a virus is used up as it infects a cell, both lose the term, and it is new.
        return not (losers and losers <= absent)

    def _saturates(self, term: sympy.Expr, x: sympy.Symbol) -> bool:
        """Say whether a term is the first of β·I − β·I², a non-linear gain multiplied out."""
        if is_loss(term) or not is_linear(term, self.states) or term.free_symbols <= self.states:
            return False
        return any(
            is_loss(other)
            and not is_linear(other, self.states)
            and {x, *term.free_symbols} <= other.free_symbols
            for other in self.terms[x]
        )

    def invaders(self, off: Symbols) -> Symbols:
        """Return all that can invade at one equilibrium. Those that need a host come first."""
        found = {core for siphon in self._siphons(off) if (core := self._core(siphon, off))}
        chosen = [core for core in found if self._needs_a_host(core)]
        chosen = chosen or [core for core in found if self._limits_itself(core)]
        union = frozenset().union(*chosen)
        # A top predator can't invade where its prey is absent too.
        return self._core(union, off) or union

    def _siphons(self, off: Symbols) -> Iterator[Symbols]:
        """Yield the siphons that grow from each state with a gain, by adding what feeds it."""
        feeders = {
            x: {
                y
                for t in terms
                if is_linear(t, self.states) and not vanishes(t, off)
                for y in t.free_symbols & self.states
            }
            for x, terms in self.terms.items()
        }

        def grown(absent: Symbols, y: sympy.Symbol) -> Symbols:
            """Add a state, and all that feed it by linear terms, which leave no choice."""
            found, added = set(absent), [y]
            while added:
                if (x := added.pop()) not in found:
                    found.add(x)
                    added += feeders[x]
            return frozenset(found)

        seen = {grown(frozenset(), x) for x in self.symbols if self.gains(frozenset([x]))[x]}
        waiting = list(seen)
        while waiting:
            absent = waiting.pop()
            if (term := self._inflow(absent, off)) is None:
                yield absent
                continue
            factors = (f for f in sympy.Mul.make_args(term) if vanishes(f, self.states))
            ways = {y for factor in factors for y in factor.free_symbols & self.states - absent}
            larger = {grown(absent, y) for y in ways} - seen
            seen |= larger
            waiting += larger

    def _inflow(self, absent: Symbols, off: Symbols) -> sympy.Expr | None:
        """Return a term that keeps these from staying absent: one with the fewest ways to stop."""
        terms = [term for x in self.symbols if x in absent for term in self.terms[x]]
        self.budget.spend(_TERM_COST * len(terms))
        left = [term for term in terms if not vanishes(term, absent | off)]
        return min(left, key=lambda t: len(t.free_symbols & self.states - absent), default=None)

    def _core(self, siphon: Symbols, off: Symbols) -> Symbols:
        """Return the states of a siphon that lead to a cycle through a new infection."""
        gains = self.gains(siphon)
        ordered = list(gains)
        self.budget.spend(len(ordered) ** 2)

        def links(terms: Gains) -> np.ndarray:
            feeding = [set().union(*(sources(t, siphon) for t in terms[x])) for x in ordered]
            return np.array([[y in found for y in ordered] for found in feeding], bool, ndmin=2)

        if not siphon:
            return siphon
        new, reach = links(gains), links(self.terms) | np.eye(len(ordered), dtype=bool)
        for _ in range(len(ordered).bit_length()):
            reach = reach @ reach
        on_cycle = (new & reach.T).any(axis=1)
        core = frozenset(ordered[j] for j in np.flatnonzero(reach[on_cycle].any(axis=0)))
        return core if self._inflow(core, off) is None else siphon

    def _needs_a_host(self, core: Symbols) -> bool:
        new = (t for terms in self.gains(core).values() for t in terms if sources(t, core))
        return any(vanishes(term, self.states - core) for term in new)

    def _limits_itself(self, core: Symbols) -> bool:
        """Say whether the gains saturate, as with β·(1 − I)·I, and there is a loss to outweigh."""
        gains = self.gains(core)
        saturating = any(
            not is_linear(term, core) or self._saturates(term, x)
            for x, terms in gains.items()
            for term in terms
        )
        lost = (any(is_loss(t) and sources(t, core) for t in self.terms[x]) for x in core)
        return bool(self.given) or (saturating and all(lost))
