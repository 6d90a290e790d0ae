"""The sources of a run's methods, from the `References` section of each plugin's docstring."""

import inspect
import re
from collections.abc import Mapping
from typing import Any

from fracx._contracts.config import plugins_in

_SECTION = re.compile(r"^References\n-+\n(.*?)(?=^\S[^\n]*\n-{3,}$|\Z)", re.MULTILINE | re.DOTALL)
_ENTRY_MARK = re.compile(r"^\.\. \[[^\]]*\]", re.MULTILINE)


def references_of(plugin: type) -> list[str]:
    section = _SECTION.search(inspect.cleandoc(vars(plugin).get("__doc__") or ""))
    entries = _ENTRY_MARK.split(section[1])[1:] if section else []
    return [" ".join(entry.split()) for entry in entries]


def references(config: Mapping[str, Any]) -> dict[str, list[str]]:
    """Return each source, with the names of the run's plugins that rest on it."""
    found: dict[str, list[str]] = {}
    for name, plugin, _ in plugins_in(config):
        for source in references_of(plugin):
            found.setdefault(source, []).append(name)
    return dict(sorted(found.items()))
