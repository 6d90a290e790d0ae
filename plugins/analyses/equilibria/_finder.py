"""Choose the method for each member: a family's formulas, exact algebra, or a heuristic search."""

import itertools
import threading
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np

from fracx.plugin import Block, FloatArray, Member

from .._algebra.budget import Beyond, Budget, OverBudget
from .._algebra.cache import Cache
from .._forcing import is_forced, names_used
from ._survey import LARGE, NEAR_THE_EDGE, Survey, undelayed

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
# A relative change of ε in a constant splits a double zero by about √ε = 1.5e-8. This has a margin.
_SPLIT = 1e-7
# A state below this share of the largest is zero but for rounding, so no relative test applies.
_ROUND_OFF = 1e-15
_ELIMINATING = threading.Lock()


class Finder:
    """Finds the equilibria of one model. An answer depends on nothing but the member's values.

    `typical` is a member of the run, and `varied` the names in which the others differ from it.
    Lags move no equilibrium, so the search is on the model without them.
    """

    def __init__(self, typical: Member, varied: Sequence[str] = ()) -> None:
        self.model, self.varied = typical.model.undelayed, varied
        self.names = names_used(typical.model if typical.model.uses("t") else self.model)
        self.large = len(self.model.states) > LARGE
        self.witness = {name: typical.value(name) for name in self.names}
        self.initial = typical.initial.tolist()
        self.out_of_reach = False
        """Whether exact algebra is so far out of reach that members do not try it."""
        self._surveys = Cache()
        self._tools = Cache()

    @property
    def _formulas(self) -> "Formulas":
        from .._algebra.system import formulas_of

        return formulas_of(self.model)

    @property
    def _search(self) -> "Search":
        from ._heuristic import Search

        return self._tools.get("search", lambda: Search(self.model, self.initial))

    def _family(self) -> "Family | None":
        from .._algebra.constants import Undefined
        from ._family import Family

        def eliminate() -> Family | None:
            try:
                return Family(self._formulas, self.witness, self.varied)
            except (Beyond, Undefined):
                return None

        # The first blocks all start at once, and should wait for one elimination.
        with _ELIMINATING:
            return self._tools.get("family", eliminate)

    def surveys(self, block: Block) -> list[Survey]:
        surveys: Sequence[Survey | None] = [None] * len(block)
        timed = block.model.delays and block.model.uses("t")
        if self.varied and not (self.model.function or self.out_of_reach or self.large or timed):
            surveys = self._from_family(block)
        return [survey or self._on_level(m) for survey, m in zip(surveys, block, strict=True)]

    def _on_level(self, member: Member) -> Survey:
        """Return the member's survey, narrowed to its level if it has a continuum and a level."""
        whole = self.survey(member)
        if whole.search != "continuum":
            return whole
        from ._closed import on_level

        def search(followed: Member) -> Survey:
            typical = followed.replace(initial=self.initial)
            return self._tools.get(followed.model, lambda: Finder(typical)).survey(followed)

        return on_level(member, whole, search)

    def _from_family(self, block: Block) -> list[Survey | None]:
        """Members that lie outside the family, or next to the edge of stability, get None."""
        if (family := self._family()) is None:
            return [None] * len(block)
        columns: dict[str, FloatArray] = dict(zip(self.model.params, block.params.T, strict=True))
        for state, orders in zip(self.model.states, block.order.T, strict=True):
            columns[f"order_{state}"] = orders
        columns["order"] = block.order[:, 0]
        in_family = np.ones(len(block), bool)
        for name in set(self.names) - set(self.varied):
            in_family &= columns[name] == self.witness[name]
        surveys, orders = family.surveys(columns, len(block)), columns["order"].tolist()
        powers = {order: block[0].derivative.integral_form(order).power for order in set(orders)}
        return [
            survey
            if fits and survey and all(_is_clear(e.edge, powers[order]) for e in survey.equilibria)
            else None
            for survey, fits, order in zip(surveys, in_family, orders, strict=True)
        ]

    def survey(self, member: Member) -> Survey:
        values = {name: member.value(name) for name in self.names}
        return self._surveys.get(tuple(values.values()), lambda: self._compute(member, values))

    def _compute(self, member: Member, values: Mapping[str, float]) -> Survey:
        if is_forced(member):
            return Survey("", (), TIMED)
        if self.large:
            from ._large import survey

            return survey(undelayed(member), self.initial)
        if self.model.function:
            return self._search.survey(member, "the model is a Python function")
        try:
            if self.out_of_reach:
                raise OverBudget
            return self._exact(values)
        except Beyond as reason:
            return self._search.survey(undelayed(member), str(reason))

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
        inexact = [equilibrium._replace(side=None) for equilibrium in found.equilibria]
        if certified := self._certified(values):
            return certified
        if _has_close_pair(np.array([equilibrium.point for equilibrium in inexact])):
            raise Beyond("rounding the irrational constants may have split an equilibrium in two")
        return Survey("heuristic", inexact, _ROUNDED)

    def _certified(self, values: Mapping[str, float]) -> Survey | None:
        """Return the survey with the irrational constants as balls, if that leaves no doubt."""
        from ._family import Family

        try:
            family = Family(self._formulas, values, ())
        except Beyond:
            return None
        return family.surveys({name: np.array([value]) for name, value in values.items()}, 1)[0]


def _has_close_pair(points: FloatArray) -> bool:
    """Say whether two points are as close as rounding puts the halves of a double zero."""
    floor = _ROUND_OFF * np.abs(points).max(initial=0)
    return any(np.allclose(a, b, _SPLIT, floor) for a, b in itertools.combinations(points, 2))


def _is_clear(edge: float, order: float) -> bool:
    return not abs(edge - order) < NEAR_THE_EDGE
