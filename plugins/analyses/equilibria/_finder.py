"""Choose the method for each member: a family's recipes, exact algebra, or a heuristic search."""

import itertools
import threading
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from fracx.plugin import Block, FloatArray, Member

from .._algebra.budget import Beyond, Budget, OverBudget
from .._forcing import is_forced, names_used
from ._survey import NEAR_THE_EDGE, Survey

if TYPE_CHECKING:
    from .._algebra.system import Formulas
    from ._family import Family
    from ._heuristic import Search

TIMED = (
    "The equations depend on t, so equilibria and their stability are not defined. Set the "
    "forcing to zero to find those of the unforced model, or use analysis=[] to solve only."
)
_UNDEFINED = "With these params a formula has no value anywhere, so there is no equilibrium."
_ROUNDED = (
    "Exact algebra ran on constants that are irrational and were rounded to 17 digits. "
    "Equilibria or eigenvalues that meet at the true values may have come apart."
)
_REMEMBERED = 512


class Finder:
    """Finds the equilibria of one model. An answer depends on nothing but the member's values.

    `typical` is a member of the run, and `varied` the names in which the others differ from it.
    """

    def __init__(self, typical: Member, varied: Sequence[str] = ()) -> None:
        self.model, self.varied = typical.model, varied
        self.names = names_used(self.model)
        self.witness = {name: typical.value(name) for name in self.names}
        self.initial = typical.initial.tolist()
        self.hopeless = False
        """Whether exact algebra is so far out of reach that members do not try it."""
        self._start()

    def _start(self) -> None:
        self._known: dict[tuple[float, ...], Survey] = {}
        self._lock = threading.RLock()
        self._families: dict[bool, Family | None] = {}

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if not name.startswith("_")}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self._start()

    @cached_property
    def _formulas(self) -> "Formulas":
        from .._algebra.system import Formulas

        with self._lock:
            return Formulas(self.model)

    @cached_property
    def _search(self) -> "Search":
        from ._heuristic import Search

        return Search(self.model, self.initial)

    def _family(self) -> "Family | None":
        from .._algebra.constants import Undefined
        from ._family import Family

        with self._lock:
            if not self._families:
                try:
                    self._families[True] = Family(self._formulas, self.witness, self.varied)
                except (Beyond, Undefined):
                    self._families[True] = None
            return self._families[True]

    def surveys(self, block: Block) -> list[Survey]:
        surveys: Sequence[Survey | None] = [None] * len(block)
        if self.varied and not (self.model.function or self.hopeless):
            surveys = self._from_family(block)
        return [survey or self.survey(m) for survey, m in zip(surveys, block, strict=True)]

    def _from_family(self, block: Block) -> list[Survey | None]:
        """Members that lie outside the family, or next to the edge of stability, get None."""
        if (family := self._family()) is None:
            return [None] * len(block)
        columns: dict[str, FloatArray] = dict(zip(self.model.params, block.params.T, strict=True))
        for state, orders in zip(self.model.states, block.order.T, strict=True):
            columns[f"order_{state}"] = orders
        columns["order"] = block.order[:, 0]
        akin = np.ones(len(block), bool)
        for name in set(self.names) - set(self.varied):
            akin &= columns[name] == self.witness[name]
        surveys = family.surveys(columns, len(block))
        return [
            survey
            if fits and survey and all(_is_clear(e.edge, order) for e in survey.equilibria)
            else None
            for survey, fits, order in zip(surveys, akin, columns["order"].tolist(), strict=True)
        ]

    def survey(self, member: Member) -> Survey:
        values = {name: member.value(name) for name in self.names}
        key = tuple(values.values())
        if (survey := self._known.get(key)) is None:
            survey = self._compute(member, values)
            with self._lock:
                if len(self._known) >= _REMEMBERED:
                    del self._known[next(iter(self._known))]
                self._known[key] = survey
        return survey

    def _compute(self, member: Member, values: Mapping[str, float]) -> Survey:
        if is_forced(member):
            return Survey("", (), TIMED)
        if self.model.function:
            return self._search.survey(member, "the model is a Python function")
        try:
            if self.hopeless:
                raise OverBudget
            return self._exact(values)
        except Beyond as reason:
            return self._search.survey(member, str(reason))

    def _exact(self, values: Mapping[str, float]) -> Survey:
        from .._algebra.constants import Undefined
        from ._exact import survey

        try:
            system = self._formulas.system(values, Budget())
        except Undefined:
            return Survey("exhaustive", (), _UNDEFINED)
        found = survey(system, self.model.states)
        if not system.rounded:
            return found
        if found.search == "continuum":
            return found._replace(remark=f"{found.remark} {_ROUNDED}")
        # Rounding would put an eigenvalue that is on the edge of stability to one side of it.
        blunt = [equilibrium._replace(side=None) for equilibrium in found.equilibria]
        if certified := self._certified(values):
            return certified
        if _has_twins(np.array([equilibrium.point for equilibrium in blunt])):
            raise Beyond("rounding the irrational constants may have split an equilibrium in two")
        return Survey("heuristic", blunt, _ROUNDED)

    def _certified(self, values: Mapping[str, float]) -> Survey | None:
        """Return the survey with the irrational constants as balls, if that leaves no doubt."""
        from ._family import Family

        try:
            family = Family(self._formulas, values, ())
        except Beyond:
            return None
        return family.surveys({name: np.array([value]) for name, value in values.items()}, 1)[0]


def _has_twins(points: FloatArray) -> bool:
    """Say whether two points are as close as rounding puts the halves of a double zero."""
    floor = 1e-15 * np.abs(points).max(initial=0)
    return any(np.allclose(a, b, 1e-7, floor) for a, b in itertools.combinations(points, 2))


def _is_clear(edge: float, order: float) -> bool:
    return not abs(edge - order) < NEAR_THE_EDGE
