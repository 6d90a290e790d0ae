"""Whether a model's equations depend on time."""

import functools
from typing import TYPE_CHECKING

import numpy as np

import fracx
from fracx.plugin import Member

if TYPE_CHECKING:
    from ._algebra.system import Formulas


def is_forced(member: Member) -> bool:
    """Say whether t is in a term whose amplitude is not 0. A function is tried at many times."""
    model = member.model
    if model.function:
        points = np.outer([1, 0.7, 1.9], member.initial) + np.array([[0], [0.01], [0.3]])
        times = np.append(np.linspace(0, 1, 24) ** 2 * member.times[-1], [0.37, 1.61])
        rates = np.array([member.rhs(points, t) for t in times])
        return not np.array_equal(rates[1:], rates[:-1], equal_nan=True)
    if not model.uses("t"):
        return False
    return _formulas(model).uses_time({name: member.value(name) for name in names_used(model)})


def names_used(model: fracx.Model) -> list[str]:
    """Return the names, as `Member.value` takes them, that the equations can depend on."""
    if model.function:
        return list(model.params)
    orders = ("order", *(f"order_{state}" for state in model.states))
    return [name for name in (*model.params, *orders) if model.uses(name)]


@functools.lru_cache(maxsize=32)
def _formulas(model: fracx.Model) -> "Formulas":
    from ._algebra.system import Formulas

    return Formulas(model)
