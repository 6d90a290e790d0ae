"""Whether a state can cross zero."""

from collections.abc import Iterable
from dataclasses import dataclass

import fracx
from fracx.plugin import Finding, Member, Result, Results, Variable, handles

from ._proof.verdicts import VERDICT, Theorem, summarise


@handles("delay")
@dataclass(frozen=True)
class Positivity(Theorem):
    """Prove that no state can cross zero, or find a point where one does."""

    name = "positivity"
    variables = {**VERDICT, "witness": Variable("a point where a state falls below 0", ("state",))}

    def decide(self, member: Member) -> Result:
        from ._proof.positive import positivity

        return positivity(member)

    @classmethod
    def summary(cls, results: Results) -> Iterable[Finding]:
        shown = ["witness"] * ("refuted" in results.counts("verdict"))
        return summarise(results, cls.name, shown, "No state can cross zero.")


@fracx.hookimpl
def fracx_analyses() -> list[type[fracx.Analysis]]:
    return [Positivity]
