"""Curves of Hopf points, folds and branch points in the plane of two params.

The method is in docs/analyses/bifurcation-curves.md.

_plane       the rectangle, and the member at a place in it
_conditions  the equations of each kind of curve, as systems for `_arclength`
_seeds       points of curves, from `continuation` along a line
_follow      one curve from a seed to its ends
_events      cusps, Bogdanov–Takens and generalised Hopf points
_regions     the regions into which the curves cut the rectangle
_samples     what is stable at a place, from `equilibria`
_assemble    the search for all curves, and one member's stored result
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product
from typing import Any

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

_PLACE = "analysis.bifurcation_curves.spans"
_CURVE, _NODE, _EVENT = ("curve",), ("curve", "node"), ("event",)


@handles("delay", "order_above_one", "other_derivative")
@dataclass(frozen=True)
class BifurcationCurves(fracx.Analysis):
    """Hopf, fold and branch curves in two params, and what is stable between them.

    References
    ----------
    .. [1] Kuznetsov, Yu. A. (2004). Elements of Applied Bifurcation Theory, 3rd edition. Springer.
    .. [2] Govaerts, W. J. F. (2000). Numerical Methods for Bifurcations of Dynamical Equilibria.
       SIAM.
    """

    spans: dict[str, tuple[float, float]] = option(
        help="two params or orders, each with its range, as {a: [low, high], b: [low, high]}"
    )

    name = "bifurcation_curves"
    variables = {
        "curve_kind": Variable("kind of curve", _CURVE, str),
        "curve_location": Variable("values of the two params along a curve", (*_NODE, "axis")),
        "curve_point": Variable("equilibrium along a curve", (*_NODE, "state")),
        "curve_frequency": Variable("angular frequency along a Hopf curve", _NODE),
        "curve_criticality": Variable("type of the Hopf point along a Hopf curve", _NODE, str),
        "curve_end": Variable("why the curve ends", ("curve", "side"), str),
        "kind": Variable("kind of event", _EVENT, str),
        "location": Variable("values of the two params at the event", ("event", "axis")),
        "point": Variable("equilibrium at the event", ("event", "state")),
        "event_curve": Variable("curve that the event lies on", _EVENT, int),
        "sample_location": Variable("values of the two params at a sample", ("sample", "axis")),
        "stable_equilibria": Variable("equilibria that are stable at a sample", ("sample",), str),
        "search": Variable("how the equilibria were found", dtype=str),
        "conserved_totals": Variable("conserved totals, on whose level the curves lie", dtype=str),
        "level_search": Variable("how the equilibria on that level were found", dtype=str),
        "remark": Variable("what limits the result", dtype=str),
        "unresolved": Variable("where a curve or an event may be missing", ("doubt", "axis")),
    }
    typical_sizes = {"curve": 4, "node": 200, "event": 2, "sample": 110, "doubt": 1}

    def coords(self, experiment: Experiment) -> dict[str, Sequence[Any]]:
        return {"axis": list(self.spans), "side": ["first", "last"]}

    def prepare(self, experiment: Experiment) -> "BifurcationCurves":
        spans = dict(_read_axis(name, span, experiment) for name, span in self.spans.items())
        if not len(spans) == len(self.spans) == 2:
            raise fracx.InputError(
                f"{_PLACE}: give two different params or orders, each with its range, as in "
                "{a:[0,1],order:[0.5,1]}. For one param use analysis=continuation."
            )
        if "order" in spans and any(f"order_{state}" in spans for state in experiment.model.states):
            raise fracx.InputError(
                f"{_PLACE}: order sets every state's order, so it can't vary beside one of them. "
                "Name the orders of two states, or an order and a param."
            )
        ready = replace(self, spans=spans)
        for corner in ([0] * len(experiment.shape), [length - 1 for length in experiment.shape]):
            ready._check(experiment.member(corner))
        return ready

    def _check(self, member: Member) -> None:
        from .._stability import why_no_symbol

        for corner in product(*self.spans.values()):
            there = member.replace(dict(zip(self.spans, corner, strict=True)))
            there.check(_PLACE)
            if reason := why_no_symbol(there):
                raise fracx.InputError(
                    f"analysis.bifurcation_curves: {reason}. Sweep the two params with "
                    "analysis=attractor, or choose another derivative."
                )

    def analyse(self, member: Member) -> Result:
        from ._assemble import assemble

        self._check(member)
        member = member.replace({name: high for name, (_, high) in self.spans.items()})
        # Members that differ only in the two params have the same result.
        key = member.model, *member.params.values(), *member.order, *member.initial
        with np.errstate(all="ignore"):
            return self._known.get(
                (*key, repr(member.derivative)), lambda: assemble(member, self.spans)
            )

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


def _read_axis(
    name: str, span: tuple[float, float], experiment: Experiment
) -> tuple[str, tuple[float, float]]:
    """An axis is whatever `continuation` can follow."""
    try:
        line = Continuation(name, span).prepare(experiment)
    except fracx.InputError as error:
        _, _, message = str(error).partition(": ")
        raise fracx.InputError(f"{_PLACE}.{name}: {message}") from None
    return line.param, line.span


@fracx.hookimpl
def fracx_analyses() -> list[type[fracx.Analysis]]:
    return [BifurcationCurves]
