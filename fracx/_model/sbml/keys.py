"""Sort a system's quantities into the keys of a model, so that no change leaves one stale quietly.

A model's initial values and params are numbers, and only its definitions follow other values.
So a constant that is assigned from constants is a definition. A param from which a number was
worked out is a definition too, which no run can change as a param. A number that was worked out
from a state's initial value can't be guarded so, and gets a caution.
"""

import textwrap
from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping
from typing import Any

from fracx._errors import InputError
from fracx._model.sbml.mathml import ZERO, number
from fracx._model.sbml.start import Start
from fracx._model.sbml.system import System
from fracx._model.sbml.volumes import Dilution

# Characters in one list of names, so that a description stays within its limit.
_LONGEST_LIST = 1000


def model_keys(system: System) -> tuple[dict[str, Any], list[str]]:
    """Return the keys of a model file, and the cautions that its description repeats."""
    _check_values(system)
    follows = {name: system.uses(name, term) for name, term in system.define.items()}
    varies = _varying(system, follows)
    dilution = Dilution(system, varies)
    dilution.apply()

    sources = {name: system.uses(name, term) for name, term in system.starts.items()}
    derived = {
        name: system.starts[name]
        for name, used in sources.items()
        if used and name not in system.rates and varies.isdisjoint(used)
    }
    follows |= {name: sources.pop(name) for name in derived}
    sources = {name: _reached(used, follows) for name, used in sources.items()}
    _check_history(system, sources, dilution.diluted)

    start = Start(system)
    values = {name: start.value(name) for name in sources}
    needed = {name for used in sources.values() for name in used}
    constants = [name for name in values if name not in system.rates]
    fixed = {name: number(values[name]) for name in constants if name in needed}
    params = {name: values[name] for name in constants if name not in needed}

    cautions = _cautions(system, sources, dilution.diluted)
    named = {name: system.elements[name].getName() for name in (*system.states, *params)}
    keys = {
        "description": " ".join([*_remarks(system, fixed), *cautions]),
        "equations": {state: system.rates[state].text for state in system.states},
        "define": {name: term.text for name, term in (fixed | derived | system.define).items()},
        "params": params,
        "initial": {state: values[state] for state in system.states},
        "labels": {name: label for name, label in named.items() if label not in ("", name)},
    }
    return keys, cautions


def _reached(names: Iterable[str], links: Mapping[str, Iterable[str]]) -> list[str]:
    """Return `names` and all that the links lead to from them."""
    found = list(dict.fromkeys(names))
    seen = set(found)
    for name in found:
        new = [other for other in links.get(name, ()) if other not in seen]
        seen.update(new)
        found.extend(new)
    return found


def _varying(system: System, follows: Mapping[str, Iterable[str]]) -> set[str]:
    """Return the names whose values may change in time."""
    moves = defaultdict(list)
    for name, used in follows.items():
        for other in used:
            moves[other].append(name)
    for name, size in system.compartment_of.items():
        moves[size].append(name)
    return set(_reached(["t", *(s for s, rate in system.rates.items() if rate != ZERO)], moves))


def _check_values(system: System) -> None:
    if not system.states:
        raise InputError(
            f"{system.place}: there is nothing to solve. A state is a species that no assignment "
            "rule sets, or a quantity with a rate rule."
        )
    tables = (system.rates, system.define, system.starts)
    used = (other for table in tables for entry in table.items() for other in system.uses(*entry))
    for name in (*system.states, *used):
        if name != "t" and name not in system.starts and name not in system.define:
            raise InputError(
                f"{system.place_of(name)}: it has no finite value or size at t = 0. Give it one, "
                "or an initial assignment."
            )


def _check_history(
    system: System, sources: Mapping[str, Collection[str]], diluted: Collection[str]
) -> None:
    """Refuse delays where the past is not constant: SBML's assignments hold for all t ≤ 0."""
    if system.has_delays:
        timed = [name for name, used in sources.items() if "t" in used]
        timed += [name for name in diluted if system.compartment_of[name] in system.define]
        for name in timed:
            raise InputError(
                f"{system.place_of(name)}: its value may vary before t = 0, which is not "
                "supported with a delay. Write the model as a YAML file with a history."
            )


def _listed(items: Iterable[str]) -> str:
    return textwrap.shorten(", ".join(items), _LONGEST_LIST, placeholder=" …")


def _remarks(system: System, fixed: Collection[str]) -> list[str]:
    remarks = [f"{_listed([system.title]).rstrip('.')}."] if system.title.strip() else []
    if renamed := [f"{sid} is {name}" for sid, name in system.names.of.items() if sid != name]:
        remarks.append(f"Of the SBML ids, {_listed(renamed)}.")
    if fixed:
        remarks.append(f"Fixed, since values at t = 0 were worked out from them: {_listed(fixed)}.")
    return remarks


def _cautions(
    system: System, sources: Mapping[str, Collection[str]], diluted: Collection[str]
) -> list[str]:
    cautions = []
    states = {name: [s for s in used if s in system.rates] for name, used in sources.items()}
    if stale := [f"{name} (from {', '.join(used)})" for name, used in states.items() if used]:
        cautions.append(
            "These were worked out from the file's initial values, and do not follow if you "
            f"change those: {_listed(stale)}."
        )
    if diluted:
        cautions.append(
            f"In a compartment that varies, the order applies to the concentration "
            f"({_listed(diluted)}), with the dilution of the ordinary model. At an order other "
            "than 1 the amounts are then not conserved."
        )
    return cautions
