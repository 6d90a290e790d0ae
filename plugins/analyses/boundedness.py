"""A bound on a weighted sum of the states."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import fracx
from fracx.plugin import Experiment, Finding, Member, Result, Results, Variable, option

from ._proof.options import Weights, check_positive, read_weights
from ._proof.verdicts import VERDICT, Theorem, summarise


@dataclass(frozen=True)
class Boundedness(Theorem):
    """Prove D^q W + rate·W ≤ M for a weighted sum W of the states, and so bound W.

    Failing that, it looks for a sum that cannot rise, and then for a box that no solution leaves.

    References
    ----------
    .. [1] Diethelm, K. (2010). The Analysis of Fractional Differential Equations. Springer.
    """

    weights: Weights | None = option(
        None, help="each state's weight in W, a number or a formula; by default searched for"
    )
    rate: float | str | None = option(None, help="a number or a formula; by default searched for")

    name = "boundedness"
    variables = {
        **VERDICT,
        "weight": Variable("weight in the sum W", ("state",)),
        "rate": Variable("rate in D^q W + rate·W ≤ M"),
        "bound": Variable("bound on W: in the limit, or at all times if the rate is 0 or missing"),
        "witness": Variable("a far point where D^q W + rate·W is large", ("state",)),
    }

    def prepare(self, experiment: Experiment) -> Theorem:
        super().prepare(experiment)
        model = experiment.model
        if self.rate is not None:
            check_positive(self.rate, model, "analysis.boundedness.rate")
        weights = read_weights(self.weights, model, "analysis.boundedness.weights")
        return replace(self, weights=weights)

    def decide(self, member: Member) -> Result:
        from ._proof.bounded import boundedness

        return boundedness(member, self.weights, self.rate)

    @classmethod
    def summary(cls, results: Results) -> Iterable[Finding]:
        return summarise(results, cls.name, ["weight", "rate", "bound"], "The solution is bounded.")


@fracx.hookimpl
def fracx_analyses() -> list[type[fracx.Analysis]]:
    return [Boundedness]
