"""Read `infected` and `new_infections`, and refuse a run in which nothing has an R₀."""

from collections.abc import Mapping, Sequence

import numpy as np

from fracx import InputError, Model
from fracx.plugin import Experiment, Member, plain_name, suggest

from .._next_generation import NoThreshold, Split, split_of, threshold

Rates = Mapping[str, str | float]

_PLACE = "analysis.reproduction"
# A sweep is refused if none of so many members, from corner to corner, has an R₀.
_MEMBERS_TRIED = 5


def read_split(member: Member, infected: Sequence[str] | None, new: Rates | None) -> Split:
    names = tuple(map(plain_name, infected)) if infected else None
    rates = tuple((plain_name(x), str(rate)) for x, rate in new.items()) if new else None
    zero = () if names else tuple(name for name, value in member.params.items() if not value)
    return split_of(member.model, names, rates, zero)


def checked_split(
    experiment: Experiment, infected: Sequence[str] | None, new: Rates | None, place: str = _PLACE
) -> Split:
    """Return the split, or raise an `InputError` that starts with `place`."""
    _check_names(experiment.model, infected, new, place)
    last, reasons = np.array(experiment.shape, int) - 1, []
    shares = np.linspace(0, 1, _MEMBERS_TRIED)
    for index in dict.fromkeys(tuple((share * last).astype(int).tolist()) for share in shares):
        member = experiment.member(index)
        try:
            threshold(member, split := read_split(member, infected, new))
        except NoThreshold as reason:
            reasons.append(str(reason))
        else:
            return split
    raise InputError(f"{place}: {reasons[0]}")


def _check_names(
    model: Model, infected: Sequence[str] | None, new: Rates | None, place: str
) -> None:
    if model.function:
        raise InputError(
            f"{place}: R₀ needs formulas, and the model is a Python function. Build it with "
            "Model(equations=…) or from a model file."
        )
    for key, given in (("infected", infected), ("new_infections", new)):
        if given is not None and not given:
            raise InputError(f"{_PLACE}.{key}: it is empty. Name a state, or leave it out.")
        for name in map(plain_name, given or ()):
            if name not in model.states:
                raise InputError(
                    f"{_PLACE}.{key}: '{name}' is not a state of {model.name}. "
                    f"{suggest(name, model.states)}"
                )
    for name, rate in (new or {}).items():
        here = f"{_PLACE}.new_infections.{name}"
        if infected and plain_name(name) not in map(plain_name, infected):
            raise InputError(
                f"{here}: hypothesis A3 fails, since {name} gains new infections and is not "
                "infected. Add it to `infected`."
            )
        model.undelayed.parse(str(rate), here)
