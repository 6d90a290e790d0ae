"""Match the params of a function model to the function's arguments."""

import inspect
from collections.abc import Callable
from typing import Any

from fracx._errors import InputError

NO_DELAYS = (
    "A function gets only the present y. Write a model with delays in formulas, as in "
    'Model({"x": "-x(t - tau)"}, …).'
)


def in_argument_order(
    function: Callable[..., Any], params: dict[str, float], place: str
) -> dict[str, float]:
    try:
        signature = inspect.signature(function)
    except ValueError:
        return params
    if list(signature.parameters)[1:2] in (["t"], ["time"]):
        raise InputError(
            f"{place}: the function takes the time second, as for odeint. Swap its first two "
            "arguments: f(t, y, *params)."
        )
    names = list(signature.parameters)[2 : 2 + len(params)]
    try:
        signature.bind(0.0, (), *params.values())
    except TypeError as error:
        raise InputError(
            f"{place}: the function cannot be called as f({', '.join(['t', 'y', *params])}): "
            f"{error}. Give one entry in 'params' for each argument after t and y."
        ) from None
    if set(names) == set(params):
        return {name: params[name] for name in names}
    for position, name in enumerate(params):
        if name in signature.parameters and names[position : position + 1] != [name]:
            raise InputError(
                f"{place}: param '{name}' would be passed as another argument of the function. "
                f"List 'params' as its arguments are: {', '.join(list(signature.parameters)[2:])}."
            )
    return params
