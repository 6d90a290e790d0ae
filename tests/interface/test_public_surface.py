"""All that is promised to users, a fact to a line. Run this file to record additions."""

import dataclasses
import importlib
import inspect
import json
from functools import cached_property
from importlib.resources import files
from pathlib import Path

import yaml

import fracx
from fracx._cli.arguments import COMMANDS, command_parser
from fracx._contracts import hooks
from fracx._contracts.fields import default_of, option_fields
from fracx._contracts.registry import installed
from fracx._model.functions import FUNCTIONS, SYNONYMS
from fracx._model.reading import KEYS

RECORD = Path(__file__).parents[1] / "data" / "public_surface.txt"
MODULES = ["fracx", "fracx.plugin", "fracx.drawing", "fracx.kernels", "fracx.testing"]


def arguments(name, function):
    """A line to each argument, so that adding an optional one breaks nothing."""
    yield f"{name}()"
    function = getattr(function, "py_func", None) or getattr(function, "_defn", function)
    for place, (key, given) in enumerate(inspect.signature(function).parameters.items()):
        how = "keyword" if given.kind is given.KEYWORD_ONLY else f"argument {place}"
        default = "required" if given.default is given.empty else f"= {given.default!r}"
        if given.default is dataclasses.MISSING:
            default = "optional"
        if given.kind in (given.VAR_KEYWORD, given.VAR_POSITIONAL):
            how, default = given.kind.description, "optional"
        yield f"{name}() {key}: {how}, {default}"


def attributes(name, kind):
    yield name
    for place, field in enumerate(getattr(kind, "_fields", ())):
        yield f"{name} field {place}: {field}"
    if kind.__name__ in ("Model", "Block"):
        yield from arguments(name, kind)
    for key in {*vars(kind), *vars(kind).get("__annotations__", ())}:
        value = vars(kind).get(key)
        if key.startswith("_") or key in getattr(kind, "_fields", ()):
            continue
        if callable(getattr(kind, key, None)) and not isinstance(value, property | cached_property):
            yield from arguments(f"{name}.{key}", getattr(kind, key))
        else:
            yield f"{name}.{key}"


def python_names():
    for module in map(importlib.import_module, MODULES):
        for key in module.__all__:
            name, value = f"{module.__name__}.{key}", getattr(module, key)
            if inspect.isclass(value) and value.__module__.startswith("fracx"):
                yield from attributes(name, value)
            elif inspect.isfunction(value) or hasattr(value, "py_func") or hasattr(value, "_defn"):
                yield from arguments(name, value)
            else:
                yield name
    yield from (f"hook {name}" for name in vars(hooks) if name.startswith("fracx_"))


def plugins():
    for kind in ("model", "derivative", "solver", "analysis"):
        for name, (plugin, package) in installed(kind).items():
            if package != "fracx-dynamics":
                continue
            yield f"{kind} {name}"
            if kind == "model":
                yield f"model {name} states: {dict(plugin.initial)}"
                yield f"model {name} params: {dict(plugin.params)}"
            for key, field in option_fields(plugin).items():
                needed = field.default is field.default_factory is dataclasses.MISSING
                default = "required" if needed else repr(default_of(field))
                yield f"{kind} {name} option {key}: {default}"
            for key, variable in getattr(plugin, "variables", {}).items():
                yield f"group {name}: {key}({', '.join(variable.dims)}) {variable.dtype.__name__}"


def configuration():
    config = yaml.safe_load(files("fracx_conf").joinpath("config.yaml").read_text(encoding="utf-8"))
    yield from (
        f"config {key}: {json.dumps(v)}"
        for key, v in config.items()
        if key not in ("defaults", "hydra")
    )
    presets = Path(str(files("fracx_conf").joinpath("experiment")))
    yield from (
        f"experiment {p.relative_to(presets).with_suffix('').as_posix()}"
        for p in presets.rglob("*.yaml")
    )
    yield from (f"model key {key}" for key in KEYS)
    yield from (f"formula function {name}" for name in (*FUNCTIONS, *SYNONYMS))
    for name in COMMANDS:
        parser = command_parser(name)
        yield f"command {name}"
        yield from (f"command {name} {flag}" for a in parser._actions for flag in a.option_strings)


def stored():
    run = fracx.run("lotka_volterra", order=[1], t_end=1, samples=2, analyses=[])
    yield from (f"root attribute {key}" for key in run.attrs)
    yield from (f"recorded key {key}" for key in json.loads(run.attrs["config"]))
    for key, variable in run["solution"].data_vars.items():
        yield f"group solution: {key}({', '.join(variable.dims[1:])})"


def surface():
    return {*python_names(), *plugins(), *configuration(), *stored()}


def recorded():
    return set(RECORD.read_text(encoding="utf-8").splitlines())


def test_nothing_that_was_promised_has_changed():
    assert sorted(recorded() - surface()) == []


def test_all_that_is_offered_is_recorded():
    assert sorted(surface() - recorded()) == []


def test_every_other_module_is_private():
    names = {path.stem for path in Path(fracx.__file__).parent.iterdir() if path.name != "py.typed"}
    assert {f"fracx.{name}" for name in names if name[0] != "_"} == set(MODULES[1:])


if __name__ == "__main__":
    RECORD.write_text("\n".join(sorted(recorded() | surface())) + "\n", encoding="utf-8")
