"""Branches of periodic solutions, from each Hopf point, as a param or an order varies.

_orbit     a Fourier series, the equations' residual on it, and Hill's matrix
_space     all states from those that are followed, where a total is conserved
_balance   harmonic balance as a system for `_arclength`
_newton    its linear systems, by GMRES
_segment   a stretch of a branch with one number of harmonics, and its error
_branch    from a Hopf point, segment by segment, to the branch's end
_loops     whether a branch ends in an orbit of infinite period
_hill      the count of a cycle's unstable Floquet exponents
_events    folds, period doublings, tori and branch points
_assemble  one member's stored result
"""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

import fracx
from fracx.plugin import (
    Experiment,
    Finding,
    Member,
    Plot,
    Result,
    Results,
    Variable,
    handles,
    option,
)

from .._algebra.cache import Cache
from ..continuation import Continuation

_EVENT, _NODE = ("event",), ("branch", "node")
# Below the first tolerance round-off in a sum of harmonics fails the check. Above the second, a
# step along the branch is no longer large beside the error, and folds would be made up.
_TOLERANCES = (1e-12, 1e-3)
# The fewest are those that a branch starts with. With the most, a node takes about a second.
_HARMONICS = (16, 8192)


@handles("delay", "order_above_one", "other_derivative")
@dataclass(frozen=True)
class Cycles(fracx.Analysis):
    """Branches of cycles from each Hopf point, with their period, range and stability.

    References
    ----------
    .. [1] Urabe, M. (1965). Galerkin's procedure for nonlinear periodic systems. Archive for
       Rational Mechanics and Analysis 20, 120-152.
    .. [2] Hill, G. W. (1886). On the part of the motion of the lunar perigee which is a function
       of the mean motions of the sun and moon. Acta Mathematica 8, 1-36.
    """

    param: str = option(help="the param to vary, or order, or order_STATE")
    span: tuple[float, float] = option(help="its range, as [low, high]")
    rtol: float = option(1e-8, help="the relative error of each cycle's states and period")
    max_harmonics: int = option(1024, help="the most harmonics that a cycle may take")

    name = "cycles"
    variables = {
        "location": Variable("value of the continued param along a branch", _NODE),
        "period": Variable("period of the cycle", _NODE),
        "stability": Variable("stability of the cycle", _NODE, str),
        "low": Variable("least value on the cycle", (*_NODE, "state")),
        "high": Variable("greatest value on the cycle", (*_NODE, "state")),
        "branch_end": Variable("why the branch ends", ("branch",), str),
        "kind": Variable("kind of event", _EVENT, str),
        "event_location": Variable("value of the continued param at the event", _EVENT),
        "event_period": Variable("period of the cycle at the event", _EVENT),
        "event_branch": Variable("branch that the event lies on", _EVENT, int),
        "search": Variable("how the equilibria with the Hopf points were found", dtype=str),
        "conserved_totals": Variable("conserved totals, on whose level the cycles lie", dtype=str),
        "level_search": Variable("how the equilibria on that level were found", dtype=str),
        "remark": Variable("what limits the search for Hopf points", dtype=str),
        "unresolved": Variable("where an event may have been missed", ("doubt",)),
    }
    typical_sizes = {"event": 2, "branch": 2, "node": 100, "doubt": 1}

    def prepare(self, experiment: Experiment) -> "Cycles":
        for name, (low, high) in (("rtol", _TOLERANCES), ("max_harmonics", _HARMONICS)):
            if not low <= (value := getattr(self, name)) <= high:
                raise fracx.InputError(
                    f"analysis.cycles.{name}: {value:g} is out of range. "
                    f"Give a value from {low:g} to {high:g}."
                )
        try:
            ready = self._continuation.prepare(experiment)
        except fracx.InputError as error:
            message = str(error).replace("analysis.continuation", "analysis.cycles")
            raise fracx.InputError(message) from None
        _check_symbol(experiment.member([0] * len(experiment.shape)), ready.param, ready.span)
        return replace(self, param=ready.param, span=ready.span)

    def analyse(self, member: Member) -> Result:
        from ._assemble import assemble

        _check_symbol(member, self.param, self.span)
        member = member.replace({self.param: self.span[1]})
        options = self.param, self.span, self.rtol, self.max_harmonics
        # Members that differ only in the continued param have the same result.
        key = member.model, *member.params.values(), *member.order, *member.initial
        with np.errstate(all="ignore"):
            return self._known.get(
                key, lambda: assemble(member, member.result(self._continuation), *options)
            )

    @cached_property
    def _continuation(self) -> Continuation:
        return Continuation(self.param, self.span)

    @cached_property
    def _known(self) -> Cache:
        return Cache()

    @classmethod
    def summary(cls, results: Results) -> Iterable[Finding]:
        from ._summary import summary

        return summary(results)

    @classmethod
    def figures(cls, results: Results) -> Iterable[Plot]:
        from ._figures import figures

        return figures(results)


def _check_symbol(member: Member, param: str, span: tuple[float, float]) -> None:
    if any(member.replace({param: end}).form.time_power.any() for end in span):
        raise fracx.InputError(
            f"analysis.cycles: with the derivative {member.derivative.name} the equations depend "
            "on t, so no solution tends to a periodic one. Sweep the param with "
            "analysis=attractor, or choose another derivative."
        )


@fracx.hookimpl
def fracx_analyses() -> list[type[fracx.Analysis]]:
    return [Cycles]
