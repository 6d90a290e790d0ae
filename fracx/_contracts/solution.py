"""The group `solution`, described as an analysis so that all groups are made in one way."""

from collections.abc import Sequence
from dataclasses import dataclass

from fracx._contracts.analysis import Analysis, Result, Variable
from fracx._contracts.member import Block


@dataclass(frozen=True)
class Outcome(Analysis):
    """How far each member's solve got."""

    name = "solution"
    variables = {"t_stop": Variable("last time at which the solution is valid")}

    def analyse_block(self, block: Block) -> Sequence[Result]:
        return [{**solution._asdict(), "message": solution.message} for solution in block.solutions]


@dataclass(frozen=True)
class Trajectory(Outcome):
    """Each member's solution."""

    variables = {
        "trajectory": Variable("solution", ("time", "state")),
        **Outcome.variables,
    }
