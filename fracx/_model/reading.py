"""Read the keys of a model, from a file or from Python, and check them against each other."""

from collections.abc import Callable, Collection, Mapping
from functools import partial
from types import MappingProxyType
from typing import Any

from fracx._errors import InputError, shown, suggest
from fracx._model import declarations
from fracx._model.declarations import check_inside, check_known, read_text, section
from fracx._model.equations import Equations
from fracx._model.numbers import to_number
from fracx._model.signature import in_argument_order
from fracx._model.syntax import Formula

KEYS = (
    *("name", "description", "define", "equations", "params", "initial"),
    *("history", "slope", "domain", "labels", "reference"),
)


def read_keys(
    keys: Mapping[str, Any], place: str, function: Callable[..., Any] | None = None
) -> dict[str, Any]:
    """Return the attributes of the `Model` that these keys describe."""
    for key in keys:
        if key not in KEYS:
            mend = suggest(key, KEYS)
            if key in ("order", "t_end", "solver"):
                mend = f"It belongs to a run: give {key}=… to fracx.run or `fracx run`."
            raise InputError(f"{place}: unknown key {shown(key)}. {mend}")

    def part(key: str, label: str, read: Callable[[Any, str], Any]) -> dict[str, Any]:
        return section(
            keys.get(key),
            f"{place}, {key}",
            lambda v, name: read(v, f"{place}, {label} {name}"),
        )

    timed = {name for key in ("equations", "define") for name in part(key, "", lambda *_: 0)}
    formula = partial(read_formula, timed=timed)
    rates = part("equations", "equation", formula)
    define = part("define", "definition", formula)
    history = part("history", "history", formula)
    slope = part("slope", "slope", to_number)
    params = part("params", "param", to_number)
    initial = part("initial", "initial", to_number)
    labels = part("labels", "label", read_text)
    states = tuple(initial if function else rates)
    declarations.check_declared(place, states, param=params, definition=define)
    known = {*states, *params, *define, "t", "order", *(f"order_{s}" for s in states)}
    for key, given in (("history", history), ("slope", slope)):
        check_known(given, states, f"{place}, {key}", "state")
    parsed = Equations(rates, define, history, dict.fromkeys(sorted(known)))
    if history and not parsed.delays:
        raise InputError(
            f"{place}, history: no equation has a delayed value such as {states[0]}(t - tau), "
            "and the derivative's memory starts at t = 0. Remove the history, or add the delay."
        )
    check_known(initial, states, f"{place}, initial", "state")
    check_known(labels, [*states, *params, "t"], f"{place}, labels", "state or param")
    domain = declarations.read_domain(keys.get("domain"), states, f"{place}, domain")
    for state in states:
        if state not in initial:
            raise InputError(
                f"{place}, initial: state '{state}' has no initial value. "
                f"Add one, as in initial: {{{state}: 1}}."
            )
        check_inside(initial[state], domain[state], f"{place}, initial {state}")
    if function:
        params = in_argument_order(function, params, place)
    return {
        "name": read_text(keys.get("name"), f"{place}, name") or "model",
        "description": read_text(keys.get("description"), f"{place}, description"),
        "reference": read_text(keys.get("reference"), f"{place}, reference"),
        "states": states,
        "equations": MappingProxyType({s: formula.text for s, formula in rates.items()}),
        "define": MappingProxyType({name: formula.text for name, formula in define.items()}),
        "params": MappingProxyType(params),
        "initial": MappingProxyType({state: initial[state] for state in states}),
        "history": MappingProxyType({s: formula.text for s, formula in history.items()}),
        "slope": MappingProxyType(slope),
        "delays": parsed.delays,
        "domain": MappingProxyType(domain),
        "labels": MappingProxyType(labels),
        "function": function,
        "_parsed": parsed,
    }


def read_formula(value: object, place: str, timed: Collection[str]) -> Formula:
    if not isinstance(value, str):
        if isinstance(value, Mapping | list):
            raise InputError(f"{place}: {shown(value)} is not a formula. Put it in quotes.")
        value = repr(to_number(value, place))
    if not value.strip():
        raise InputError(f"{place}: the formula is empty. Write one, or 0 for a constant state.")
    return Formula(value.strip(), place, timed)
