"""The gradient of the solution by params, initial values and orders.

`_variational` solves the variational equations, `_differences` serves where there are none, and
`_gradients` chooses between the two.
"""

import dataclasses
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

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

from .._values import initials_of, orders_of, read_names


@handles("delay", "order_above_one", "other_derivative")
@dataclass(frozen=True)
class Sensitivity(fracx.Analysis):
    """How the solution changes with each param, initial value and order.

    References
    ----------
    .. [1] Dickinson, R. P. and Gelinas, R. J. (1976). Sensitivity analysis of ordinary
       differential equation systems: a direct method. Journal of Computational Physics 21, 123-143.
    """

    wrt: tuple[str, ...] | None = option(
        None, help="Params, initial_STATE, order or order_STATE; by default all"
    )

    name = "sensitivity"
    variables = {
        "gradient": Variable("derivative of the solution", ("time", "state", "wrt")),
        "influence": Variable("largest |p·∂y/∂p| as a share of the largest |y|", ("state", "wrt")),
        "value": Variable("value at which the gradient is taken", ("wrt",)),
        "gradient_basis": Variable("method that gave the gradient", ("wrt",), str),
    }

    def prepare(self, experiment: Experiment) -> "Sensitivity":
        names = _all_names(experiment) if self.wrt is None else self.wrt
        wrt = read_names(names, experiment.model, "analysis.sensitivity.wrt")
        return dataclasses.replace(self, wrt=wrt)

    def coords(self, experiment: Experiment) -> Mapping[str, Sequence[Any]]:
        return {"wrt": self.wrt or ()}

    def analyse(self, member: Member) -> Result:
        from ._gradients import gradients

        model = member.model
        return gradients(member, self.wrt or (*model.params, *initials_of(model), "order"))

    @classmethod
    def summary(cls, results: Results) -> Iterable[Finding]:
        from ._report import summary

        return summary(results)

    @classmethod
    def figures(cls, results: Results) -> Iterable[Plot]:
        from ._report import figures

        return figures(results)


def _all_names(experiment: Experiment) -> list[str]:
    """Return the params, the initial values, and the order: each state's, if they differ."""
    model = experiment.model
    common, *by_state = orders_of(model)
    first = experiment.values(by_state[0])
    differ = any(not np.array_equal(experiment.values(name), first) for name in by_state)
    differ = differ or not set(by_state).isdisjoint(experiment.swept.values())
    return [*model.params, *initials_of(model), *(by_state if differ else [common])]


@fracx.hookimpl
def fracx_analyses() -> list[type[fracx.Analysis]]:
    return [Sensitivity]
