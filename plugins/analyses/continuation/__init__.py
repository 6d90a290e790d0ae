"""Branches of equilibria as a param or an order varies, with their bifurcation points."""

from collections.abc import Hashable, Iterable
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
    suggest,
)

from .._algebra.cache import Cache
from .._forcing import is_forced

_EVENT, _NODE = ("event",), ("branch", "node")
# A span narrower than this part of its ends holds only some thousands of doubles.
_NARROWEST_SPAN = 1e-12
# The golden section of a span avoids its ends and its middle, where a forcing may happen to vanish.
_GENERIC_PART = 0.618
# A diagram holds a Jacobian to each node, so few are kept. Beyond these, one is traced again.
_MOST_KEPT = 64


@handles("delay", "order_above_one", "other_derivative")
@dataclass(frozen=True)
class Continuation(fracx.Analysis):
    """Branches of equilibria over a param or an order, with their bifurcation points.

    References
    ----------
    .. [1] Keller, H. B. (1977). Numerical solution of bifurcation and nonlinear eigenvalue
       problems. In Applications of Bifurcation Theory, Academic Press, 359-384.
    .. [2] Kuznetsov, Yu. A. (2004). Elements of Applied Bifurcation Theory, 3rd edition. Springer.
    """

    param: str = option(help="the param to vary, or order, or order_STATE")
    span: tuple[float, float] = option(help="its range, as [low, high]")

    name = "continuation"
    variables = {
        "kind": Variable("kind of event", _EVENT, str),
        "location": Variable("value of the continued param at the event", _EVENT),
        "point": Variable("equilibrium at the event", ("event", "state")),
        "stability_change": Variable("lost, gained or none, as the param rises", _EVENT, str),
        "frequency": Variable("angular frequency at a Hopf point", _EVENT),
        "hopf_coefficient": Variable("cubic coefficient of a Hopf point, at any order", _EVENT),
        "lyapunov_coefficient": Variable("first Lyapunov coefficient, at order 1", _EVENT),
        "divergence_coefficient": Variable("divergence criterion, at order 1 in the plane", _EVENT),
        "criticality": Variable("type of a Hopf point", _EVENT, str),
        "criticality_basis": Variable("how the type was found", _EVENT, str),
        "branch_location": Variable("value of the continued param along a branch", _NODE),
        "branch_point": Variable("equilibrium along a branch", (*_NODE, "state")),
        "branch_stability": Variable("stability along a branch", _NODE, str),
        "search": Variable("how the equilibria that start the branches were found", dtype=str),
        "conserved_totals": Variable(
            "conserved totals, on whose level the branches lie", dtype=str
        ),
        "level_search": Variable("how the equilibria on that level were found", dtype=str),
        "remark": Variable("what limits the result", dtype=str),
        "unresolved": Variable("where a branch was lost, or an event is unexplained", ("doubt",)),
    }
    typical_sizes = {"event": 4, "branch": 4, "node": 200, "doubt": 1}

    def prepare(self, experiment: Experiment) -> "Continuation":
        param = _read_param(self.param, experiment.model)
        low, high = sorted(self.span)
        place, given = "analysis.continuation.span", f"[{self.span[0]:g}, {self.span[1]:g}]"
        if not _NARROWEST_SPAN * max(abs(low), abs(high)) < high - low < np.inf:
            raise fracx.InputError(
                f"{place}: {given} is no range. Give two different finite values, as [low, high]."
            )
        ready = replace(self, param=param, span=(low, high))
        for corner in ([0] * len(experiment.shape), [length - 1 for length in experiment.shape]):
            member = experiment.member(corner)
            for end in (low, high):
                member.replace({param: end}).check(place)
            ready._check_unforced(member)
        return ready

    def _check_unforced(self, member: Member) -> None:
        """The continued param may be the forcing's amplitude, so it is tried inside the span."""
        low, high = self.span
        if is_forced(member.replace({self.param: low + _GENERIC_PART * (high - low)})):
            raise fracx.InputError(
                f"analysis.continuation: the equations of {member.model.name} depend on t, so "
                "there are no equilibria to follow. Set the forcing to zero, or sweep the param "
                "with analysis=attractor."
            )

    def analyse(self, member: Member) -> Result:
        from .._conservation import level_of
        from ._assemble import assemble
        from ._branches import find_branches

        self._check_unforced(member)
        member = member.replace({self.param: self.span[1]})
        level = level_of(member, [self.param], everywhere=True)
        plain = level.followed if level else member
        plain = plain.replace(model=plain.model.undelayed)
        model = plain.model
        by_order = any(model.uses(name) for name in _orders(model))
        if self.param in model.params:
            fixed = not (model.function or model.uses(self.param))
        else:
            fixed = not by_order
        plain = plain if by_order else plain.replace(order=1)
        where = self.param, self.span
        with np.errstate(all="ignore"):
            diagram = self._diagrams.get(_key(plain), lambda: find_branches(plain, *where, fixed))
            return self._results.get(_key(member), lambda: assemble(member, level, diagram, *where))

    @cached_property
    def _diagrams(self) -> Cache:
        """Members that differ only in their orders have the same branches."""
        return Cache(_MOST_KEPT)

    @cached_property
    def _results(self) -> Cache:
        """Those that differ only in the continued param have the same result."""
        return Cache(_MOST_KEPT)

    @classmethod
    def summary(cls, results: Results) -> Iterable[Finding]:
        from ._summary import summary

        return summary(results)

    @classmethod
    def figures(cls, results: Results) -> Iterable[Plot]:
        from ._figures import figures

        return figures(results)


def _key(member: Member) -> Hashable:
    values = *member.params.values(), *member.order, *member.initial, *member.slope
    return member.model, repr(member.derivative), *values


def _orders(model: fracx.Model) -> list[str]:
    return ["order", *(f"order_{state}" for state in model.states)]


def _read_param(given: str, model: fracx.Model) -> str:
    """Return the name as `Member.value` takes it. It may be written as its config key is."""
    place, names = "analysis.continuation.param", [*model.params, *_orders(model)]
    name = given.strip().removeprefix("model.params.").replace("order.", "order_")
    if not name.isascii():
        name = str(model.parse(name, place))
    if name not in names:
        kind = "is a state, and no" if name in model.states else "is no"
        raise fracx.InputError(
            f"{place}: '{given}' {kind} param or order of {model.name}. {suggest(name, names)}"
        )
    if name in _orders(model)[1:] and model.uses("order") and len(model.states) > 1:
        raise fracx.InputError(
            f"{place}: the formulas use 'order', which has no meaning when {name} alone varies. "
            f"Continue in order, or write {name} and its like in the formulas."
        )
    return name


@fracx.hookimpl
def fracx_analyses() -> list[type[fracx.Analysis]]:
    return [Continuation]
