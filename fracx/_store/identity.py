"""Tell whether two runs are the same experiment, computed by the same code."""

import contextlib
import hashlib
import itertools
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from fracx._compile.fingerprint import fingerprint
from fracx._compile.function import call_function, sample_function
from fracx._contracts.config import plugins_in, recorded_config
from fracx._contracts.experiment import Experiment
from fracx._contracts.fields import default_of, option_fields
from fracx._contracts.options import plain
from fracx._errors import shown

_ABSENT = object()
_ORDERED = ("model.params", "model.initial")
"""Mappings whose order is that of the data."""

# The most differences that a message lists: half a small terminal.
_MOST_LINES = 12

# Marks the digests that are taken as below. Those of fracx 1.0 have no mark.
_DIGEST_KIND = "reach-"

# A function's values show what its fingerprint cannot, such as a file that it reads. They are
# taken at this many times across the run, and to fewer digits than round-off could change on
# another processor.
_PROBES = 16
_DIGITS = 9


def differences(stored: Mapping[str, Any], asked: Mapping[str, Any]) -> list[str]:
    """Return a line for each setting in which two runs' attributes differ."""
    found = list(_compare("", _as_of_today(stored), recorded_config(asked)))
    lines = [f"{key}: {old} there, {new} here" for key, old, new in found]
    if (
        not lines
        and has_digest(stored)
        and stored["function_digest"] != asked.get("function_digest")
    ):
        lines = ["model: the function, or data that it reads, has changed"]
    more = len(lines) - _MOST_LINES
    return lines[:_MOST_LINES] + [f"and {more} more"] * (more > 0)


def _as_of_today(attrs: Mapping[str, Any]) -> dict[str, Any]:
    """Return a stored config, with its default for each option that a plugin has gained since."""
    config = recorded_config(attrs)
    for _, plugin, options in plugins_in(config):
        for key, field in option_fields(plugin).items():
            options.setdefault(key, plain(default_of(field)))
    return config


def has_digest(attrs: Mapping[str, Any]) -> bool:
    """Say whether a run's attributes have a digest that `function_digest` would repeat."""
    return str(attrs.get("function_digest")).startswith(_DIGEST_KIND)


def _compare(key: str, old: Any, new: Any) -> Iterator[tuple[str, str, str]]:
    if isinstance(old, dict) and isinstance(new, dict):
        if key in _ORDERED and set(old) == set(new) and list(old) != list(new):
            yield key, f"listed as {', '.join(old)}", f"as {', '.join(new)}"
        names = list({**old, **new})
        if key in ("derivative", "solver") and old["name"] != new["name"]:
            names = ["name"]
        for name in names:
            inner = f"{key}.{name}" if key else name
            yield from _compare(inner, old.get(name, _ABSENT), new.get(name, _ABSENT))
    elif old != new and repr(old) != repr(new):
        texts = ["absent" if value is _ABSENT else shown(value) for value in (old, new)]
        if texts[0] != texts[1] or not isinstance(old, list):
            yield key, texts[0], texts[1]
        elif len(old) != len(new):
            yield key, f"{len(old):,} values", f"{len(new):,}"
        else:
            pairs = enumerate(zip(old, new, strict=True))
            changes = (_compare(f"{key}[{i}]", *pair) for i, pair in pairs)
            yield from itertools.islice(itertools.chain.from_iterable(changes), 1)


def version_changes(
    here: Mapping[str, str], there: Mapping[str, str]
) -> list[tuple[str, str, str]]:
    """Return each package that can change a result and is not the same in both."""
    changes = []
    for name, version in here.items():
        other, parts = there.get(name, "none"), 2 if name == "python" else None
        if (
            name not in ("xarray", "zarr")
            and version.split(".")[:parts] != other.split(".")[:parts]
        ):
            changes.append((name, version, other))
    return changes


def function_digest(experiment: Experiment) -> str:
    """Return a digest of a function model: its code, the data that it reads, and some values."""
    model = experiment.model
    values = sample_function(model)
    start, params = np.array(list(model.initial.values())), np.array(list(model.params.values()))
    # The offsets are arbitrary. They move the probes off zero, where many terms vanish.
    for number, share in enumerate(np.linspace(0.03, 1, _PROBES)):
        tilt = 1 + 0.5 * np.sin(np.arange(len(start)) + number)
        with contextlib.suppress(Exception):
            time = share * experiment.times[-1]
            values += call_function(model, time, (start + 0.01) * tilt, params + 0.003).tolist()
    parts = [fingerprint(model.function), *(f"{value:.{_DIGITS}g}" for value in values)]
    return _DIGEST_KIND + hashlib.sha256(" ".join(parts).encode()).hexdigest()
