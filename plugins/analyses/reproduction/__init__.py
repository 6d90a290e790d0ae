"""The basic reproduction number, by the next-generation matrix.

`.._next_generation` finds the number. Here `_formula` writes it in the params, `_influence` gives
the elasticities and the direction of the bifurcation, and `_meaning` says what it implies.
"""

import dataclasses
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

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

_MATRIX = ("infected", "infected_by")


@handles("delay", "order_above_one", "other_derivative")
@dataclass(frozen=True)
class Reproduction(fracx.Analysis):
    """The basic reproduction number R₀ of an infection or an invader, with its formula.

    References
    ----------
    .. [1] van den Driessche, P. and Watmough, J. (2002). Reproduction numbers and sub-threshold
       endemic equilibria for compartmental models of disease transmission. Mathematical
       Biosciences 180, 29-48.
    """

    infected: tuple[str, ...] | None = option(
        None, help="The infected or invading states; by default found from the equations"
    )
    new_infections: Mapping[str, str | float] | None = option(
        None,
        help="Their rates of new infection, as in {E:beta*S*I}; by default the non-linear gains",
    )

    name = "reproduction"
    variables = {
        "r0": Variable("basic reproduction number"),
        "formula": Variable("its formula", dtype=str),
        "formula_latex": Variable("its formula in LaTeX", dtype=str),
        "point": Variable("equilibrium without the infected", ("state",)),
        "f_matrix": Variable("F, the Jacobian of the new infections", _MATRIX),
        "v_matrix": Variable("V, the Jacobian of the other transitions", _MATRIX),
        "elasticity": Variable("relative change of R₀ over that of a param", ("param",)),
        "direction": Variable("direction of the bifurcation at R₀ = 1", dtype=str),
        "threshold_param": Variable("param, or params, moved to reach R₀ = 1", dtype=str),
        "threshold_value": Variable("its value at R₀ = 1"),
        "stability": Variable("stability of the equilibrium without the infected", dtype=str),
        "endemic_point": Variable("stable endemic equilibrium found with R₀ < 1", ("state",)),
        "remark": Variable("why there is no R₀, or what it does not imply", dtype=str),
    }

    def prepare(self, experiment: Experiment) -> "Reproduction":
        from ._options import checked_split

        split = checked_split(experiment, self.infected, self.new_infections)
        return dataclasses.replace(self, infected=split.names)

    def coords(self, experiment: Experiment) -> Mapping[str, Sequence[Any]]:
        return {
            "param": list(experiment.model.params),
            **dict.fromkeys(_MATRIX, self.infected or ()),
        }

    def analyse(self, member: Member) -> Result:
        from .._next_generation import NoThreshold, threshold
        from ._formula import formula_of
        from ._influence import bifurcation, elasticities
        from ._meaning import meaning
        from ._options import read_split

        try:
            split = read_split(member, self.infected, self.new_infections)
            found = threshold(member, split)
        except NoThreshold as reason:
            return {"direction": "undecided", "remark": str(reason)}
        elasticity = elasticities(member, split, found)
        turn = bifurcation(member, split, found, elasticity)
        text, latex = formula_of(member, split, found)
        return {
            "r0": found.r0,
            "formula": text,
            "formula_latex": latex,
            "point": found.point,
            "f_matrix": found.f,
            "v_matrix": found.v,
            "elasticity": list(elasticity.values()),
            "direction": turn.direction,
            "threshold_param": turn.param,
            "threshold_value": turn.value,
            **meaning(member, split, found, turn.direction),
        }

    @classmethod
    def summary(cls, results: Results) -> Iterable[Finding]:
        from ._report import summary

        return summary(results)

    @classmethod
    def figures(cls, results: Results) -> Iterable[Plot]:
        from ._report import figures

        return figures(results)


@fracx.hookimpl
def fracx_analyses() -> list[type[fracx.Analysis]]:
    return [Reproduction]
