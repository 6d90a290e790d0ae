"""Write the `fracx run` command that repeats a view."""

import os
import shlex
from collections.abc import Collection, Mapping
from typing import Any

from fracx._config.overrides import Override, parse
from fracx._contracts import registry
from fracx._contracts.experiment import Experiment
from fracx._contracts.fields import default_of, option_fields, options_of
from fracx._contracts.options import plain
from fracx._grid.times import DEFAULT_SAMPLES
from fracx._model.model import Model
from fracx._store.escapes import escaped

_PARTS = ("params", "initial")


def argument(key: str, value: Any) -> str:
    """Return `key=value`. A float has all its digits, and text is read back as it is."""
    return str(Override(key, (_literal(plain(value)),)))


def model_argument(model: str | os.PathLike[str]) -> str:
    """Return the argument for a name or a path, without quotes where it is read without them."""
    text = os.fspath(model)
    return f"model={text}" if os.path.isfile(text) else argument("model", text)


def _literal(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _literal(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_literal(item) for item in value]
    if isinstance(value, float) and repr(value).endswith(".0"):
        return int(value)
    return escaped(value) if isinstance(value, str) else value


def arguments_for(given: Any, experiment: Experiment) -> list[str] | None:
    """Return the arguments for an experiment made in Python; None if no command can name it."""
    model, config = experiment.model, experiment._config()
    if model.function and isinstance(given, Model):
        return None
    if isinstance(given, Model):
        arguments = [argument("model", model._to_mapping())]
    else:
        arguments = [model_argument(given)]
    for part in _PARTS:
        own = getattr(model, part)
        changed = ((name, v) for name, v in config["model"][part].items() if v != own[name])
        arguments += [argument(f"model.{part}.{name}", value) for name, value in changed]
    defaults = {"derivative": registry.DEFAULT_DERIVATIVE, "solver": registry.DEFAULT_SOLVER}
    for kind, default in defaults.items():
        plugin = getattr(experiment, kind)
        entry = plugin and registry.installed(kind).get(plugin.name)
        if not entry or entry.plugin is not type(plugin):
            return None
        arguments += [argument(kind, plugin.name)] * (plugin.name != default)
        fields = option_fields(entry.plugin)
        for option, value in options_of(plugin).items():
            if plain(value) != plain(default_of(fields[option])):
                arguments.append(argument(f"{kind}.{option}", value))
    if "t_eval" in config:
        arguments.append(argument("t_eval", config["t_eval"]))
    elif config["samples"] != DEFAULT_SAMPLES:
        arguments.append(argument("samples", config["samples"]))
    return arguments


def command(arguments: list[str], keywords: Mapping[str, Any], changed: Collection[str]) -> str:
    """Return the command with a view's keywords of `fracx.run` in place of the arguments' own.

    Of the params and initial values, only those `changed` are written.
    """
    keys = {key: value for key, value in keywords.items() if key not in _PARTS}
    for part, prefix in zip(_PARTS, ("", "initial_"), strict=True):
        for name, value in keywords[part].items():
            if prefix + name in changed:
                keys[f"model.{part}.{name}"] = value
    kept = [a for a in arguments if not {parse(a).key, parse(a).path[0]} & keys.keys()]
    words = [*kept, *(argument(*item) for item in keys.items())]
    return " ".join(["fracx run", *map(_for_the_shell, words)])


def _for_the_shell(word: str) -> str:
    """Quote a word. One with single quotes is easier to read in double ones, if those are safe."""
    return f'"{word}"' if "'" in word and not set(word) & set('"$`\\!') else shlex.quote(word)
