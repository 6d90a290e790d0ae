"""The next-generation matrix (van den Driessche and Watmough 2002).

The infected states x obey D x = gains − transitions. At the equilibrium where they are absent,
F and V are the Jacobians of those two parts, and R₀ is the spectral radius of F·V⁻¹. It depends on
the right-hand sides alone, so on no derivative, and on a lag only where a rate holds it.

An analysis calls `split_of(model, …)` once, and `threshold(member, split)` for each member.

_terms      the right-hand sides as sums of gains and losses
_split      which states are infected, and which of their terms are new infections
_rest       the equilibrium that a start leads to
_closed     where the infected are counted, if the equilibria form a continuum
_threshold  F, V and R₀ of a member, with the theorem's hypotheses checked
"""

from ._rest import linearised, settle, with_delayed
from ._split import NoThreshold, Split, split_of
from ._terms import written
from ._threshold import Threshold, threshold

__all__ = [
    "NoThreshold",
    "Split",
    "Threshold",
    "linearised",
    "settle",
    "split_of",
    "threshold",
    "with_delayed",
    "written",
]
