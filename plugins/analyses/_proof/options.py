"""Check the options that the theorems share. Importing this module is quick."""

from collections.abc import Mapping, Sequence
from typing import TypeVar

import fracx
from fracx.plugin import suggest

T = TypeVar("T")
Weights = Mapping[str, float | str] | Sequence[float | str]
Box = Mapping[str, tuple[float, float]]


def by_state(given: Mapping[str, T] | Sequence[T], model: fracx.Model, place: str) -> dict[str, T]:
    """Return a value for each state, from a mapping or from a list in the states' order."""
    if isinstance(given, Mapping):
        _check_states(given, model, place)
        if missing := [state for state in model.states if state not in given]:
            raise fracx.InputError(
                f"{place}: '{missing[0]}' has no value. Give one for each state: "
                f"{', '.join(model.states)}."
            )
        return {state: given[state] for state in model.states}
    if len(given) != len(model.states):
        raise fracx.InputError(
            f"{place}: {list(given)} will not do. Give one value for each state, as in "
            f"{{{', '.join(f'{state}: 1' for state in model.states[:12])}}}."
        )
    return dict(zip(model.states, given, strict=True))


def _check_states(given: Mapping[str, object], model: fracx.Model, place: str) -> None:
    for name in given:
        if name not in model.states:
            raise fracx.InputError(
                f"{place}: '{name}' is not a state. {suggest(name, model.states)}"
            )


def check_positive(given: float | str, model: fracx.Model, place: str) -> None:
    """Refuse all but a positive number or a formula in the params."""
    if not isinstance(given, str):
        if given <= 0:
            raise fracx.InputError(f"{place}: {given:g} is not positive. Give a number above 0.")
        return
    names = {symbol.name for symbol in model.parse(given, place).free_symbols}
    if moving := sorted(names & {*model.states, "t"}):
        raise fracx.InputError(
            f"{place}: '{given}' depends on {moving[0]}. Give a number, or a formula in the params."
        )


def read_weights(given: Weights | None, model: fracx.Model, place: str) -> Weights | None:
    if given is None:
        return None
    weights = by_state(given, model, place)
    for state, weight in weights.items():
        check_positive(weight, model, f"{place}.{state}")
    return weights


def check_box(box: Box | None, model: fracx.Model, place: str) -> None:
    _check_states(box or {}, model, place)
    for state, (low, high) in (box or {}).items():
        if low >= high:
            raise fracx.InputError(
                f"{place}.{state}: [{low:g}, {high:g}] has no width. Give [low, high], with low "
                "below high."
            )
