"""The names of a member's values, as an analysis's options list them."""

from collections.abc import Sequence

from fracx import InputError, Model
from fracx.plugin import plain_name, suggest


def orders_of(model: Model) -> list[str]:
    return ["order", *(f"order_{state}" for state in model.states)]


def initials_of(model: Model) -> list[str]:
    return [f"initial_{state}" for state in model.states]


def read_names(given: Sequence[str], model: Model, place: str) -> tuple[str, ...]:
    """Return params, initial values and orders that can each vary, as the model spells them."""
    names = tuple(plain_name(name).replace(".", "_") for name in given)
    orders = orders_of(model)
    known = [*model.params, *initials_of(model), *orders]
    if not names:
        raise InputError(f"{place}: it is empty. List some names, as in [{known[0]},order].")
    for name in names:
        if name not in known:
            meant = f"initial_{name.rstrip('0_')}"
            raise InputError(
                f"{place}: '{name}' is not a param, initial_STATE, order or order_STATE of "
                f"{model.name}. {suggest(meant if meant in known else name, known)}"
            )
        if names.count(name) > 1:
            raise InputError(f"{place}: '{name}' is listed twice. Keep one.")
        if name in orders[1:] and model.uses("order") and len(model.states) > 1:
            raise InputError(
                f"{place}: if '{name}' varies the states' orders differ, and the formulas use "
                f"'order'. List 'order', or write {name} and its like in the formulas."
            )
    return names
