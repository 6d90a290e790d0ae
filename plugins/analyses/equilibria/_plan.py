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
        judges: dict[tuple[float, ...], Judge] = {}
        delayed = block.lags.any(axis=1) if block.model.delays else np.zeros(len(block))
        kinds, results = np.column_stack([block.order, delayed]).tolist(), []
        for member, kind, survey, own in zip(
            block, map(tuple, kinds), surveys, indices, strict=True
        ):
            if kind not in judges:
                judges[kind] = Judge.of(member)
            results.append(_result(member, judges[kind], survey, own))
        return results


def _surveyed(finder: Finder, members: Sequence[Member]) -> list[Survey]:
    """A member that raises is left out of the table. It will fail in its own block."""
    try:
        return finder.surveys(Block(members))
    except Exception:
        if len(members) == 1:
            return [Survey("")]
    return [_surveyed(finder, [member])[0] for member in members]


def _result(member: Member, judge: Judge, survey: Survey, indices: Sequence[int]) -> Result:
    length, states = max(indices, default=-1) + 1, member.model.states
    points = np.empty((length, len(states)))
    eigenvalues = np.empty(points.shape, complex)
    if len(indices) < length:
        points[:], eigenvalues[:] = np.nan, complex(np.nan, np.nan)
    support, stability, remark = [""] * length, [""] * length, survey.remark
    counts, critical = [np.nan] * length, [np.nan] * length
    for index, found in zip(indices, survey.equilibria, strict=True):
        points[index], eigenvalues[index] = found.point, found.eigenvalues
        support[index] = " ".join(itertools.compress(states, found.support))
        stability[index], counts[index], why = judge(member, found, survey.level)
        if why and why not in remark:
            remark = f"{UNDEFINED}{'' if judge.obstacle else ' in places'}: {why}. {remark}".strip()
        if judge.has_critical_order and not found.partial:
            critical[index] = 0.0 if found.singular else found.edge
    result = {
        "search": survey.search,
        "remark": remark,
        "point": points,
        "eigenvalue": eigenvalues,
        "support": support,
        "stability": stability,
        "unstable_roots": np.array(counts, float),
        "critical_order": np.array(critical),
    }
    if survey.search:
        result["found"] = len(indices)
    if survey.level:
        result |= {"conserved_totals": str(survey.level), "level_search": survey.level_search}
    return result
