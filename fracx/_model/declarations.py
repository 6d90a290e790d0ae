"""Check what a model declares: its names, values, domain and texts."""

import math
import re
from collections.abc import Callable, Collection, Mapping, Sequence
from typing import Any, TypeVar

from fracx._errors import InputError, shown, suggest
from fracx._model.numbers import to_number
from fracx._model.tokens import is_name, plain_name

T = TypeVar("T")
Interval = tuple[float, float]

# These bound the time to read a file from a stranger.
MAX_STATES = 10_000
MAX_NAMES = 10_000
MAX_TEXT = 10_000
MAX_NAME_LENGTH = 100
_DOMAINS = {"real": (-math.inf, math.inf), "nonnegative": (0.0, math.inf)}
_UNPRINTABLE = re.compile("[\0-\t\v-\x1f\x7f-\x9f\ud800-\udfff]")
_INFINITIES = {"inf", ".inf", "infinity", "∞", "oo"}


def section(given: object, place: str, read: Callable[[Any, str], T]) -> dict[str, T]:
    """Return a mapping with its names as typed and each value read by `read(value, name)`."""
    if given is None or (isinstance(given, str) and not given):
        return {}
    if not isinstance(given, Mapping):
        raise InputError(
            f"{place}: {shown(given)} is not a mapping. Write pairs of name and value, "
            "as in {x: 1, y: 2}."
        )
    if len(given) > MAX_NAMES:
        raise InputError(f"{place}: this has over {MAX_NAMES:,} entries, the limit. Shorten it.")
    entries: dict[str, T] = {}
    for key, value in given.items():
        name = plain_name(str(key))
        if name[:1].isdigit():
            raise InputError(
                f"{place}: {shown(key)} is not a name. If it is the end of a number, "
                "write decimals with a point, as in 0.5."
            )
        if not is_name(name) or len(name) > MAX_NAME_LENGTH:
            raise InputError(
                f"{place}: {shown(key)} is not a name. Use a letter followed by letters, digits "
                "or _, and put a space after each colon."
            )
        if name in entries:
            raise InputError(f"{place}: '{name}' is given twice. Keep one.")
        entries[name] = read(value, name)
    return entries


def reserved_names(states: Collection[str]) -> set[str]:
    return {"t", "pi", "order", *(f"{key}_{s}" for key in ("order", "initial") for s in states)}


def check_declared(place: str, states: Collection[str], **kinds: Collection[str]) -> None:
    """Refuse a name that is reserved, or declared as two things."""
    if not 0 < len(states) <= MAX_STATES:
        raise InputError(
            f"{place}: there are {len(states)} states, and a model has 1 to {MAX_STATES:,}. "
            "Give one equation to a state, as in equations: {x: -k*x}."
        )
    reserved = reserved_names(states)
    seen: dict[str, str] = {}
    for kind, names in {"state": states, **kinds}.items():
        for name in names:
            if name in reserved:
                raise InputError(
                    f"{place}, {kind} {name}: this name is reserved, like t, pi, order, "
                    f"order_STATE and initial_STATE. Rename it, to {name}0 for one."
                )
            if name in seen:
                raise InputError(f"{place}: '{name}' is a {seen[name]} and a {kind}. Rename one.")
            seen[name] = kind


def check_known(
    names: Collection[str],
    known: Collection[str],
    place: str,
    kind: str,
    defined: Collection[str] = (),
) -> None:
    for name in names:
        if name not in known:
            mend = suggest(name, known)
            if name in defined:
                mend = "It is a definition: change it in the model's file."
            raise InputError(f"{place}: '{name}' is not a {kind}. {mend}")


def read_text(value: object, place: str) -> str:
    if isinstance(value, Mapping | list):
        raise InputError(f"{place}: {shown(value)} is not text. Put it in quotes.")
    if len(text := "" if value is None else str(value)) > MAX_TEXT:
        raise InputError(f"{place}: this has over {MAX_TEXT:,} characters, the limit. Shorten it.")
    return _UNPRINTABLE.sub(" ", text).strip()


def read_domain(given: object, states: Sequence[str], place: str) -> dict[str, Interval]:
    if not isinstance(given, Mapping):
        return dict.fromkeys(states, _interval(given or "real", place))
    intervals = section(given, place, lambda value, name: _interval(value, f"{place} {name}"))
    check_known(intervals, states, place, "state")
    return {state: intervals.get(state, _DOMAINS["real"]) for state in states}


def write_domain(domain: Mapping[str, Interval]) -> str | dict[str, list[float | str]]:
    for word, interval in _DOMAINS.items():
        if set(domain.values()) == {interval}:
            return word
    return {s: [x if math.isfinite(x) else str(x) for x in ends] for s, ends in domain.items()}


def _interval(given: object, place: str) -> Interval:
    if isinstance(given, str):
        word = given.strip().lower().replace("-", "")
        if word not in _DOMAINS:
            raise InputError(f"{place}: unknown domain {shown(given)}. {suggest(word, _DOMAINS)}")
        return _DOMAINS[word]
    if not isinstance(given, Sequence) or len(given) != 2:
        raise InputError(
            f"{place}: {shown(given)} is not a domain. Write real, nonnegative or "
            "{x: [low, high]}, where an end may be inf."
        )
    low, high = _end(given[0], -math.inf, place), _end(given[1], math.inf, place)
    if low >= high:
        raise InputError(f"{place}: [{low:g}, {high:g}] is empty. Put the lower end first.")
    return low, high


def _end(given: object, unbounded: float, place: str) -> float:
    word = str(given).strip().lower().replace("−", "-")
    if word.lstrip("+-") in _INFINITIES:
        return -math.inf if word.startswith("-") else math.inf
    return unbounded if word in ("none", "null", "~") else to_number(given, place)


def check_inside(value: float, interval: Interval, place: str) -> None:
    if not interval[0] <= value <= interval[1]:
        raise InputError(
            f"{place}: {value:g} is outside the domain [{interval[0]:g}, {interval[1]:g}]. "
            "Start inside it, or widen the model's 'domain'."
        )
