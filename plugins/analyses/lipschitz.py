"""A Lipschitz constant on a box."""

from collections.abc import Iterable
from dataclasses import dataclass

import fracx
from fracx.plugin import Experiment, Finding, Member, Result, Results, Variable, handles, option

from ._proof.options import Box, check_box
from ._proof.verdicts import VERDICT, Theorem, summarise


@handles("order_above_one", "other_derivative")
@dataclass(frozen=True)
class Lipschitz(Theorem):
    """Prove a Lipschitz constant on a box, and so existence and uniqueness there.

    References
    ----------
    .. [1] Diethelm, K. (2010). The Analysis of Fractional Differential Equations. Springer.
    """

    box: Box | None = option(None, help="[low, high] for each state; by default, around the start")

    name = "lipschitz"
    variables = {
        **VERDICT,
        "constant": Variable("Lipschitz constant in the 1-norm"),
        "low": Variable("lower end of the box", ("state",)),
        "high": Variable("upper end of the box", ("state",)),
    }

    def prepare(self, experiment: Experiment) -> Theorem:
        super().prepare(experiment)
        check_box(self.box, experiment.model, "analysis.lipschitz.box")
        return self

    def decide(self, member: Member) -> Result:
        from ._proof.slopes import lipschitz

        return lipschitz(member, self.box or {})

    @classmethod
    def summary(cls, results: Results) -> Iterable[Finding]:
        return summarise(
            results, cls.name, ["constant"], "The solution is unique while it is in a box."
        )


@fracx.hookimpl
def fracx_analyses() -> list[type[fracx.Analysis]]:
    return [Lipschitz]
