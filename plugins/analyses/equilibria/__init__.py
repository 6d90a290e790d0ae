"""Every equilibrium in the model's domain, with its stability."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import fracx
from fracx.plugin import Block, Experiment, Finding, Member, Plot, Result, Results, Variable

if TYPE_CHECKING:
    from ._plan import Plan


@fracx.plugin.handles("delay", "order_above_one", "other_derivative")
@dataclass(frozen=True)
class Equilibria(fracx.Analysis):
    """Every equilibrium in the domain, with its stability and critical order.

    Rational equations are solved exactly, and the search is then `exhaustive`. Others are searched
    by Newton's method from many starts. Along a sweep an index follows one branch, so an entry in
    the middle may be padding. A closed population is searched on the level that its start fixes.

    References
    ----------
    .. [1] Matignon, D. (1996). Stability results for fractional differential equations with
       applications to control processing. Computational Engineering in Systems Applications 2,
       963–968.
    .. [2] Deng, W., Li, C. and Lü, J. (2007). Stability analysis of linear fractional differential
       system with multiple time delays. Nonlinear Dynamics 48, 409–416.
    """

    name = "equilibria"
    variables = {
        "found": Variable("number of isolated equilibria", dtype=int),
        "search": Variable("kind of search", dtype=str),
        "remark": Variable("where a heuristic search looked, or what the continuum is", dtype=str),
        "conserved_totals": Variable("the level that was searched", dtype=str),
        "level_search": Variable("kind of search on that level", dtype=str),
        "point": Variable("equilibrium", ("equilibrium", "state")),
        "eigenvalue": Variable("eigenvalue of the Jacobian", ("equilibrium", "mode"), complex),
        "support": Variable("states that are not zero", ("equilibrium",), str),
        "stability": Variable("stability", ("equilibrium",), str),
        "unstable_roots": Variable("characteristic roots with Re s > 0", ("equilibrium",)),
        "critical_order": Variable("critical order", ("equilibrium",)),
    }

    _plan: "Plan | None" = field(default=None, init=False, repr=False, compare=False)

    def coords(self, experiment: Experiment) -> dict[str, Sequence[Any]]:
        return {"mode": range(len(experiment.model.states))}

    def prepare(self, experiment: Experiment) -> "Equilibria":
        from ._plan import Plan

        prepared = type(self)()
        object.__setattr__(prepared, "_plan", Plan.of(experiment))
        return prepared

    def analyse(self, member: Member) -> Result:
        return self.analyse_block(Block([member]))[0]

    def analyse_block(self, block: Block) -> Sequence[Result]:
        from ._finder import Finder
        from ._plan import Plan

        if self._plan is None:
            return [Plan(Finder(member)).results(Block([member]))[0] for member in block]
        return self._plan.results(block)

    @classmethod
    def summary(cls, results: Results) -> Iterable[Finding]:
        from ._summary import findings

        return findings(results)

    @classmethod
    def figures(cls, results: Results) -> Iterable[Plot]:
        from ._figures import plots

        return plots(results)


@fracx.hookimpl
def fracx_analyses() -> list[type[fracx.Analysis]]:
    return [Equilibria]
