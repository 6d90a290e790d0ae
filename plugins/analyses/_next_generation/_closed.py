"""Where the infected are counted, if the equilibria without them form a continuum.

R₀ then depends on the point. The one taken is the start, with the infected counted as susceptible.
"""

import numpy as np
import sympy

from fracx.plugin import FloatArray, Member

from .._algebra.cache import cached
from .._conservation import Level
from ._split import Split
from ._terms import is_loss, is_share_of, state_part, vanishes

# The weight of a susceptible state that starts empty: it takes the infected if no other can.
_TRACE = 1e-20


def shares_of(member: Member, split: Split, level: Level | None) -> FloatArray:
    """Return how much of each state (rows) one unit of each infected state (columns) counts as.

    A total keeps its value. Where several susceptible states could take the infected, they do so
    in proportion to their initial values.
    """
    origins = _origins(split) * np.where(member.initial > 0, member.initial, _TRACE)[:, None]
    shares = np.asarray(origins / np.where(origins.any(axis=0), origins.sum(axis=0), 1.0))
    if level is None:
        return shares
    hosts, held = _hosts(split), level.weights[:, split.infected]
    for column, wanted in enumerate(held.T):
        kept = np.allclose(level.weights @ shares[:, column], wanted)
        if hosts and not kept:
            root = np.sqrt(np.maximum(member.initial[hosts], _TRACE))
            found = root * np.linalg.lstsq(level.weights[:, hosts] * root, wanted)[0]
            if np.allclose(level.weights[:, hosts] @ found, wanted):
                shares[:, column] = 0.0
                shares[hosts, column] = found
    return shares


@cached()
def _hosts(split: Split) -> list[int]:
    """Return the uninfected states without which a new infection does not happen."""
    new = [term for terms in split.gains.values() for term in terms]
    return [j for j in split.residents if any(vanishes(t, {split.symbols[j]}) for t in new)]


@cached()
def _origins(split: Split) -> FloatArray:
    """Return 1 where an infected state (columns) comes from a susceptible one (rows)."""
    states, origins = frozenset(split.symbols), np.zeros((len(split.symbols), len(split.gains)))
    infected = list(split.gains)
    for column, new in enumerate(split.gains.values()):
        for j in _hosts(split):
            losses = split.terms[split.symbols[j]]
            origins[j, column] = any(is_share_of(t, loss, states) for t in new for loss in losses)

    def passes(x: sympy.Symbol, onward: sympy.Symbol) -> bool:
        """Say whether x turns into another, and does not just make it as a cell makes virus."""
        gains, losses = (
            [
                t.free_symbols - states
                for t in split.terms[y]
                if state_part(t, states) == x and is_loss(t) == lost
            ]
            for y, lost in ((onward, False), (x, True))
        )
        return any(gain & loss or gain == loss for gain in gains for loss in losses)

    flows = np.array([[x == y or passes(x, y) for y in infected] for x in infected], float)
    for _ in infected:
        origins = np.sign(origins @ flows)
    return origins
