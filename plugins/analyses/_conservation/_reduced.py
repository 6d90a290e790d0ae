"""A model with one state eliminated by each total.

The eliminated state becomes a definition, such as S = total_S − I − R. The levels, and the weights
other than 1, are params, so one compiled model serves all members whose totals have one pattern.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

import fracx

from .._algebra.cache import cached


class Pattern(NamedTuple):
    """Which states a total holds, by index. The one that it eliminates has the weight 1."""

    eliminated: int
    plain: tuple[int, ...]
    """The others that have the weight 1."""
    weighted: tuple[int, ...]


@cached()
def reduced_model(model: fracx.Model, totals: tuple[Pattern, ...], followed: bool) -> fracx.Model:
    """Return the model on a level. Its last params are each total's level and then its weights.

    If `followed`, each eliminated state's place is taken by one that relaxes to it at the rate 1.
    """
    taken = {*model.states, *model.params, *model.define}
    params, define, followers = dict(model.params), dict(model.define), {}
    for eliminated, plain, weighted in totals:
        state = model.states[eliminated]
        level = _unused(f"total_{state}", taken)
        weights = {j: _unused(f"weight_{model.states[j]}_{state}", taken) for j in weighted}
        params |= dict.fromkeys([level, *weights.values()], 1.0)
        terms = [model.states[j] for j in plain]
        terms += [f"{weight}*{model.states[j]}" for j, weight in weights.items()]
        define[state] = " - ".join([level, *terms])
        # The states of a total have one order. A lone state's becomes a param, and carries over.
        if others := (*plain, *weighted):
            define[f"order_{state}"] = f"order_{model.states[others[0]]}"
        elif not model.function:
            params = {f"order_{state}": 1.0, **params}
        followers[state] = _unused(f"following_{state}", taken)
    names = {s: followers.get(s, s) for s in model.states if followed or s not in followers}
    keys: dict[str, Any] = {
        "name": model.name,
        "params": params,
        "initial": {name: model.initial[state] for state, name in names.items()},
        "domain": {name: model.domain[state] for state, name in names.items()},
        "labels": {name: text for name, text in model.labels.items() if name not in followers},
    }
    if model.function:
        return fracx.Model.from_function(_reduced_function(model, totals, followed), **keys)
    equations = {
        name: f"{state} - {name}" if state in followers else model.equations[state]
        for state, name in names.items()
    }
    reduced = fracx.Model(equations, define=define, **keys)
    history = {state: text for state, text in model.history.items() if state not in followers}
    if history and reduced.delays:
        return fracx.Model(equations, define=define, history=history, **keys)
    return reduced


def _unused(name: str, taken: set[str]) -> str:
    while name in taken:
        name += "_"
    taken.add(name)
    return name


def _reduced_function(
    model: fracx.Model, totals: tuple[Pattern, ...], followed: bool
) -> Callable[..., Any]:
    """Return f(t, y, *params) on the level, written so that numba can compile it."""
    size, count, function = len(model.states), len(model.params), _callable_in_kernels(model)
    eliminated = np.array([total.eliminated for total in totals])
    kept = np.setdiff1d(np.arange(size), eliminated)
    places = kept if followed else np.arange(len(kept))
    # Each state's part in each total: none, the weight 1, or a weight that is a param.
    absent, plain, weighted = range(3)
    parts = np.full((len(totals), size), absent)
    for row, total in zip(parts, totals, strict=True):
        row[list(total.plain)], row[list(total.weighted)] = plain, weighted

    def on_level(t: float, y: Any, *params: float) -> Any:
        full, at = np.zeros(size), count
        for k in range(len(kept)):
            full[kept[k]] = y[places[k]]
        for k in range(len(eliminated)):
            rest, at = params[at], at + 1
            for j in range(size):
                if parts[k, j] == weighted:
                    rest, at = rest - params[at] * full[j], at + 1
                elif parts[k, j] == plain:
                    rest -= full[j]
            full[eliminated[k]] = rest
        rates, found = np.asarray(function(t, full.copy(), *params[:count])).ravel(), full[: len(y)]
        for k in range(len(eliminated) if followed else 0):
            found[eliminated[k]] -= y[eliminated[k]]
        for k in range(len(kept)):
            found[places[k]] = rates[kept[k]]
        return found

    return on_level


def _callable_in_kernels(model: fracx.Model) -> Any:
    """Return the model's function compiled, or as it is if numba can't compile it."""
    import numba

    function: Any = getattr(model.function, "py_func", model.function)
    try:
        compiled = numba.njit(function, error_model="numpy", boundscheck=True)
        compiled(0.0, np.array(list(model.initial.values())), *model.params.values())
    except Exception:
        return function
    return compiled
