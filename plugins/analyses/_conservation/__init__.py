"""Conserved linear totals, and the member on the level that its start fixes.

If Σ wᵢfᵢ = 0, and the states with wᵢ ≠ 0 have one integral form, then that form applied to the sum
shows that Σ wᵢyᵢ keeps its initial value. Each equilibrium then has a root s = 0 for each total,
and lies on a continuum that crosses the levels. On one level, with one state eliminated by each
total, that degeneracy is gone: det Δ is that of the reduced model times a symbol σ(s) to a total.

An analysis calls `level_of(member)`, works on `level.reduced`, and takes its points back with
`level.lift`. The reduced model's domain has the bounds of the kept states only, so points must
also pass `level.contains`. If there is no level, `why_not_conserved` may have something to say.

_level    which totals a member conserves, and the level that they make
_exact    the linear relations among a model's formulas
_sampled  the same from values, for a function
_rows     exact linear algebra on rows of weights
_reduced  the model with states eliminated
"""

from ._level import Level, level_of, why_not_conserved

__all__ = ["Level", "level_of", "why_not_conserved"]
