"""What the members of a run share, and how a survey becomes a member's result."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

import fracx
from fracx.plugin import Block, Experiment, Member, Result

from .._algebra.budget import OverBudget
from .._forcing import is_forced, names_used
from ._branches import BranchTable, sample_axes
from ._finder import TIMED, Finder
from ._judging import UNDEFINED, Judge
from ._survey import LARGE, Survey

# So few sets of params are solved sooner one by one than by an elimination with the params open.
_FEW = 12
# Where along each sweep the typical member lies. The golden section avoids the ends and the middle,
# where special values such as 0 tend to be.
_TYPICAL = 0.618
# The nodes at which branches are traced, for models of up to so many states. They are solved before
# the first block starts, and a node costs more the more states it has. More nodes would follow
# close branches better.
_NODES = {4: 256, 12: 64, math.inf: 9}


@dataclass(frozen=True)
class Plan:
    finder: Finder
    branches: BranchTable | None = None

    @classmethod
    def of(cls, experiment: Experiment) -> "Plan":
        typical = experiment.member([int(_TYPICAL * length) for length in experiment.shape])
        used, size = names_used(experiment.model.undelayed), len(experiment.model.states)
        orders = [name for name in used if name not in experiment.model.params]
        swept = {
            name: experiment.values(name)
            for name in experiment.swept.values()
            if name in used or (name == "order" and orders)
        }
        varied = [name for name in used if name in swept or (name in orders and "order" in swept)]
        many = math.prod(map(len, swept.values())) > _FEW
        finder = Finder(typical, varied if many else ())
        alone = not experiment.solver and [a.name for a in experiment.analyses] == ["equilibria"]
        if alone and not swept and is_forced(typical):
            raise fracx.InputError(f"analysis.equilibria: {TIMED}")
        if size > LARGE:
            return cls(finder)
        starts = [name for name in experiment.swept.values() if name.startswith("initial_")]
        if starts and _surveyed(finder, [typical])[0].level:
            swept |= {name: experiment.values(name) for name in starts}
        if not swept:
            return cls(finder)
        finder.out_of_reach = many and str(OverBudget()) in _surveyed(finder, [typical])[0].remark
        axes = sample_axes(swept, next(n for states, n in _NODES.items() if size <= states))
        names, grid = list(swept), itertools.product(*(axis.values for axis in axes))
        nodes = [typical.replace(dict(zip(names, values, strict=True))) for values in grid]
        return cls(finder, BranchTable(axes, _surveyed(finder, nodes), size))

    def results(self, block: Block) -> list[Result]:
        surveys = self.finder.surveys(block)
        indices: list[Sequence[int]] = [range(len(survey.equilibria)) for survey in surveys]
        if self.branches:
            values = np.array([[m.value(a.name) for a in self.branches.axes] for m in block])
            along = self.branches.indices(values, surveys)
            indices = [a if m.index else i for m, a, i in zip(block, along, indices, strict=True)]
        return _results(block, surveys, indices)


def _surveyed(finder: Finder, members: Sequence[Member]) -> list[Survey]:
    """A member that raises is left out of the table. It will fail in its own block."""
    try:
        return finder.surveys(Block(members))
    except Exception:
        if len(members) == 1:
            return [Survey("")]
    return [_surveyed(finder, [member])[0] for member in members]


def _judges(block: Block) -> list[Judge]:
    """Return each member's judge. Making one costs more than judging, so members share them."""
    delayed = block.lags.any(axis=1) if block.model.delays else np.zeros(len(block))
    kinds = [*map(tuple, np.column_stack([block.order, delayed]).tolist())]
    judges = {
        kind: Judge.of(member) for kind, member in dict(zip(kinds, block, strict=True)).items()
    }
    return [judges[kind] for kind in kinds]


def _results(
    block: Block, surveys: Sequence[Survey], indices: Sequence[Sequence[int]]
) -> list[Result]:
    """Each member's arrays are rows of the block's, which spares a sweep many small ones."""
    states, lengths = block.model.states, [max(own, default=-1) + 1 for own in indices]
    points = np.full((len(block), max(lengths), len(states)), np.nan)
    eigenvalues = np.full(points.shape, complex(np.nan, np.nan))
    counts, critical = np.full((2, *points.shape[:2]), np.nan)
    if every := [found for survey in surveys for found in survey.equilibria]:
        places = (
            np.repeat(np.arange(len(block)), [*map(len, indices)]),
            [*itertools.chain(*indices)],
        )
        points[places] = [found.point for found in every]
        eigenvalues[places] = [found.eigenvalues for found in every]
    supports = {s: " ".join(itertools.compress(states, s)) for s in {e.support for e in every}}
    results: list[Result] = []
    rows = zip(block, _judges(block), surveys, lengths, strict=True)
    for row, (member, judge, survey, length) in enumerate(rows):
        support, stability, remark = [""] * length, [""] * length, survey.remark
        for index, found in zip(indices[row], survey.equilibria, strict=True):
            support[index] = supports[found.support]
            stability[index], counts[row, index], why = judge(member, found, survey.level)
            if why and why not in remark:
                where = "" if judge.obstacle else " at an equilibrium"
                remark = f"{UNDEFINED}{where}: {why}. {remark}".strip()
            if judge.has_critical_order and not found.partial:
                critical[row, index] = 0.0 if found.singular else found.edge
        result = {
            "search": survey.search,
            "remark": remark,
            "point": points[row, :length],
            "eigenvalue": eigenvalues[row, :length],
            "support": support,
            "stability": stability,
            "unstable_roots": counts[row, :length],
            "critical_order": critical[row, :length],
        }
        if survey.search:
            result["found"] = len(survey.equilibria)
        if survey.level:
            result |= {"conserved_totals": str(survey.level), "level_search": survey.level_search}
        results.append(result)
    return results
