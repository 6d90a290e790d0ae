"""What the summary and the figures share."""

import itertools
from collections.abc import Callable, Mapping, Sequence

import numpy as np

import fracx
from fracx import drawing
from fracx.plugin import Experiment, FloatArray, Member, Results

MARKERS = "osD^vP<"


def support_of(
    points: FloatArray, states: Sequence[str], spell: Callable[[str], str] = drawing.symbol
) -> str:
    """Return which states are not zero along a branch."""
    present = np.asarray(np.nan_to_num(points).reshape(-1, len(states)).any(axis=0))
    if present.all() or not present.any():
        return "interior" if present.any() else "origin"
    if present.sum() > 5:
        return f"{present.sum()} non-zero"
    return ", ".join(map(spell, itertools.compress(states, present))) + " only"


def member_at(results: Results, index: Sequence[int]) -> Member | None:
    """Return a member as it was solved, or else a stand-in with its derivative and orders.

    It is None if no stand-in will do: with delays, or if the derivative is not installed.
    """
    if member := results.member(index):
        return member
    if results.model and results.model.delays:
        return None
    places = zip(results.swept.items(), index, strict=True)
    swept = {name: float(results.data[dim].values[i]) for (dim, name), i in places}
    given = results.config["order"]
    each = isinstance(given, Mapping) and set(given) == set(results.states)
    orders = {
        state: swept.get(f"order_{state}", swept.get("order", given[state] if each else given))
        for state in results.states
    }
    model = fracx.Model(dict.fromkeys(orders, "0"), initial=dict.fromkeys(orders, 0))
    options = dict(results.config["derivative"])
    try:
        derivative = fracx.get_derivative(options.pop("name"), **options)
    except fracx.InputError:
        return None
    return Experiment(model, order=orders, derivative=derivative, solver=None).member()
