"""What the members of a block share, and what follows from it for given orders."""

import itertools
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from fracx._arrays import FloatArray
from fracx._compile.field import Compiled
from fracx._contracts.analysis import Analysis
from fracx._contracts.derivative import Derivative, IntegralForm
from fracx._contracts.solver import Solver
from fracx._model.model import Model

_FIELDS = range(len(IntegralForm._fields))


@dataclass(frozen=True, eq=False)
class Setting:
    """All of a member but its own values. `analysis` and `for_model` ask its experiment."""

    model: Model
    derivative: Derivative
    compiled: Compiled
    times: FloatArray
    solver: Solver | None
    analysis: Callable[[str], Analysis]
    for_model: Callable[[Model], "Setting"]
    cancel: NDArray[np.int64]
    slope: tuple[float, ...]
    workers: int = 1

    def is_like(self, other: "Setting") -> bool:
        shared = ("model", "derivative", "times", "solver")
        return self is other or (
            all(getattr(self, key) is getattr(other, key) for key in shared)
            and self.slope == other.slope
        )

    def form(self, orders: FloatArray) -> IntegralForm:
        """Return the derivative's integral form, each field an array of the shape of `orders`."""
        listed = orders.ravel().tolist()
        known = {order: self.derivative.integral_form(order) for order in set(listed)}
        by_field = itertools.chain(*zip(*map(known.get, listed), strict=True))
        fields = np.fromiter(by_field, float, len(_FIELDS) * len(listed))
        return IntegralForm._make(map(fields.reshape(-1, *orders.shape).__getitem__, _FIELDS))
