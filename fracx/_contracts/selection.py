"""Which analyses a run has: those that are named, and what `all` stands for."""

from typing import Any, NamedTuple

from fracx._contracts import getters, registry
from fracx._contracts.analysis import Analysis
from fracx._contracts.fields import is_required, option_fields
from fracx._errors import InputError

ALL = "all"


class Selection(NamedTuple):
    analyses: tuple[Analysis, ...]
    optional: frozenset[str]
    """The names of those that only `all` chose. One that does not apply is left out."""
    left_out: dict[str, str]
    """Why each of the others was."""


def means_all(name: object) -> bool:
    """Say whether a name stands for all analyses. A plugin of that name comes first."""
    return isinstance(name, str) and name == ALL and ALL not in registry.installed("analysis")


def select(given: Any) -> Selection:
    listed = given if isinstance(given, list | tuple) else [] if given is None else [given]
    named = [getters.get_analysis(item) for item in listed if not means_all(item)]
    names = [analysis.name for analysis in named]
    for name in names:
        if names.count(name) > 1:
            raise InputError(f"analysis: '{name}' is listed twice. Keep one.")
    if len(named) == len(listed):
        return Selection(tuple(named), frozenset(), {})
    others, left_out = [], {}
    installed = registry.installed("analysis")
    for name in sorted(installed.keys() - names, key=_default_first):
        kind = installed[name].plugin
        if needed := [key for key, field in option_fields(kind).items() if is_required(field)]:
            left_out[name] = f"It needs {' and '.join(f'analysis.{name}.{key}' for key in needed)}."
        elif kind.before_solver:
            left_out[name] = "It would change the model's values for the others."
        else:
            try:
                others.append(getters.get_analysis(name))
            except InputError as error:
                left_out[name] = reason(name, error)
    everything = sorted([*named, *others], key=lambda a: a.name != registry.DEFAULT_ANALYSIS)
    return Selection(tuple(everything), frozenset(a.name for a in others), left_out)


def _default_first(name: str) -> tuple[bool, str]:
    return name != registry.DEFAULT_ANALYSIS, name


def reason(name: str, refusal: InputError) -> str:
    """Return a refusal as the reason for leaving an analysis out."""
    text = str(refusal).removeprefix(f"analysis.{name}: ").partition(" Leave it out.")[0]
    text = text.replace(f"analysis: {name} ", "it ", 1)
    return text if text.startswith("analysis.") else text[:1].upper() + text[1:]
