"""A run's config: the plain data that its attributes and its run.yaml record."""

import json
from collections.abc import Iterator, Mapping
from functools import lru_cache
from typing import Any

from fracx._contracts import registry
from fracx._contracts.derivative import Derivative
from fracx._contracts.fields import options_of
from fracx._contracts.options import plain
from fracx._contracts.solver import Solver
from fracx._errors import InputError
from fracx._grid.grid import first_value
from fracx._model.model import Model


def _options(plugin: Derivative | Solver) -> dict[str, Any]:
    return {"name": plugin.name, **plain(options_of(plugin))}


_shared_options = lru_cache(maxsize=64)(_options)


def plugin_config(plugin: Derivative | Solver) -> dict[str, Any]:
    return (
        dict(_shared_options(plugin))
        if type(plugin) in registry.built_in_classes()
        else _options(plugin)
    )


def recorded_config(attrs: Mapping[Any, Any]) -> dict[str, Any]:
    """Return the config in a run's attributes. A run that names no derivative has Caputo's."""
    config: dict[str, Any] = json.loads(attrs["config"])
    config.setdefault("derivative", {"name": registry.DEFAULT_DERIVATIVE})
    return config


def model_of(config: Mapping[str, Any]) -> Model:
    """Return a config's model. A swept param or initial value takes its first value."""
    keys = dict(config["model"])
    if "function" in keys:
        raise InputError(
            f"model: this run's model is the Python function '{keys['function']}', and a run "
            "records only its name. Repeat it from Python."
        )
    for part in ("params", "initial"):
        given = (keys.get(part) or {}).items()
        keys[part] = {name: first_value(v, f"model.{part}.{name}") for name, v in given}
    return Model._from_mapping(keys, "model")


def named_values(config: Mapping[str, Any]) -> dict[str, Any]:
    """Return the orders, params and initial values, named and listed as the grid has them."""
    model, order = config["model"], config["order"]
    by_state = isinstance(order, Mapping)
    return {
        **({f"order_{state}": q for state, q in order.items()} if by_state else {"order": order}),
        **model.get("params", {}),
        **{f"initial_{state}": value for state, value in model["initial"].items()},
    }


def plugins_in(config: Mapping[str, Any]) -> Iterator[tuple[str, Any, dict[str, Any]]]:
    """Yield the name, class and recorded options of each of a run's plugins that is installed."""
    used = [(k, config[k]["name"], config[k]) for k in ("derivative", "solver") if config[k]]
    used += [("analysis", name, options) for name, options in config["analysis"].items()]
    for kind, name, options in used:
        if entry := registry.installed(kind).get(name):
            yield name, entry.plugin, options


def holder(config: dict[str, Any], name: str) -> tuple[dict[str, Any], str]:
    """Return the mapping and key under which a config holds a param, order or initial value."""
    model, (kind, _, state) = config["model"], name.partition("_")
    if name not in model.get("params", {}):
        if kind == "initial" and state in model["initial"]:
            return model["initial"], state
        if kind == "order" and isinstance(config["order"], dict):
            return config["order"], state
        if kind == "order" and (not state or state in model["initial"]):
            return config, "order"
    return model.get("params", {}), name
