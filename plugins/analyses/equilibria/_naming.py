"""What the summary and the figures share."""

from collections.abc import Mapping, Sequence

import fracx
from fracx.plugin import Experiment, Member, Results

MARKERS = "osD^vP<"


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
