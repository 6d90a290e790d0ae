"""Lay configs and overrides on top of one another, as a user means them.

The result is plain data, in which each group of plugins has one form:

    model: {name: NAME, _base_: a name, a path or a whole model, and the keys changed in it}
    derivative, solver: {name: NAME, OPTION: VALUE}
    analysis: {NAME: {OPTION: VALUE}}
"""

import copy
import functools
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

from fracx._config.folders import BUILT_IN, group_files, read_config
from fracx._config.overrides import Override
from fracx._contracts import registry
from fracx._contracts.fields import option_fields
from fracx._contracts.selection import means_all
from fracx._errors import InputError, shown
from fracx._model.tokens import plain_name
from fracx._store.escapes import escaped

BASE = "_base_"
OTHER_STATES = "_others_"
_ONE_PLUGIN = ("derivative", "solver")
GROUPS = ("model", *_ONE_PLUGIN, "analysis")


@functools.cache
def defaults() -> Mapping[str, Any]:
    return {k: v for k, v in read_config(BUILT_IN / "config.yaml").items() if k != "defaults"}


class Settings:
    """The keys of `fracx run`, as far as they have been set."""

    def __init__(self, folders: Sequence[Path], *layers: Mapping[str, Any]) -> None:
        self.folders = folders
        self.keys: dict[str, Any] = {group: {} for group in GROUPS}
        for layer in (defaults(), *layers):
            for key, value in layer.items():
                self._set([key], copy.deepcopy(value))
            self._settle_times({key for key, value in layer.items() if value is not None})

    def override(self, overrides: Sequence[Override], optional: Sequence[str] = ()) -> None:
        """Apply the choices and then the options, so that their order does not matter.

        A key in `optional` is skipped if it is an option that no chosen plugin has.
        """
        for item in sorted(overrides, key=lambda item: (not is_choice(item), len(item.path))):
            if not item.choices:
                self._remove(item)
            elif item.key not in optional or self.has_option(item):
                self._set(item.path, copy.deepcopy(item.value))
        self._settle_times({item.key for item in overrides})

    def has_option(self, item: Override) -> bool:
        """Say whether an override sets an option of a plugin that is chosen."""
        group, name = [*item.path, ""][:2]
        if group == "analysis":
            return name in self.keys["analysis"] or any(map(means_all, self.keys["analysis"]))
        entry = group in _ONE_PLUGIN and registry.installed(group).get(self.keys[group]["name"])
        return bool(entry and name in option_fields(entry.plugin))

    def _settle_times(self, given: set[str]) -> None:
        """Let evenly spaced times replace times that an earlier layer listed."""
        if "t_eval" in given or self.keys.get("t_eval") is None:
            return
        if "t_end" in given:
            self.keys["t_eval"] = None
        elif "samples" in given:
            raise InputError("samples: the config lists its times in t_eval. Give t_end as well.")

    def _set(self, path: Sequence[str], value: Any) -> None:
        key, *inner = path
        for name in reversed(inner):
            value = {name: value}
        if key == "model":
            self._set_model(value, edit=bool(inner))
        elif key in _ONE_PLUGIN:
            self._set_plugin(key, value)
        elif key == "analysis" and inner:
            self._set_analysis_options(value)
        elif key == "analysis":
            self._choose_analyses(value)
        elif key == "order" and inner:
            order = self.keys["order"]
            self.keys[key] = _merged(order if _is_map(order) else {OTHER_STATES: order}, value)
        else:
            self.keys[key] = _merged(None, value, plain_name)

    def _set_model(self, given: Any, edit: bool) -> None:
        given = given if _is_map(given) else {"name": given}
        if ("equations" in given and not edit) or "function" in given:
            self.keys["model"] = {"name": given.get("name", "model"), BASE: given}
            return
        if "name" in given:
            name = _name(given["name"], "model")
            if name != self.keys["model"].get("name") or _is_map(self.keys["model"][BASE]):
                file = group_files(self.folders, "model").get(name)
                self.keys["model"] = {BASE: escaped(str(file)) if file else name}
            given = {**given, "name": name}
        self.keys["model"] = _merged(self.keys["model"], given, plain_name)

    def _set_plugin(self, group: str, given: Any) -> None:
        given = given if _is_map(given) else {"name": given}
        if "name" in given:
            name = "none" if given["name"] is None else _name(given["name"], group)
            saved = self._saved(group, name) or {}
            given = {**saved, **given, "name": saved.get("name", name)}
            if given["name"] != self.keys[group].get("name"):
                self.keys[group] = {}
        self.keys[group] = _merged(self.keys[group], given)

    def _choose_analyses(self, given: Any) -> None:
        items = [] if given in (None, "none") else given if isinstance(given, list) else [given]
        chosen: dict[str, Any] = {}
        for item in items:
            for name, options in self._analyses_in(item).items():
                if name in chosen:
                    raise InputError(f"analysis: '{name}' is listed twice. Keep one.")
                chosen[name] = _merged(self.keys["analysis"].get(name, {}), _options(name, options))
        self.keys["analysis"] = chosen

    def _analyses_in(self, item: Any) -> dict[str, Any]:
        """Return the analyses that a name or a mapping stands for, each with its options."""
        found: dict[str, Any] = {}
        for name, options in (item if _is_map(item) else {_name(item, "analysis"): {}}).items():
            saved = self._saved("analysis", name)
            found = _merged(found, saved or {})
            if saved is None or options:
                found = _merged(found, {name: options or {}})
        return found

    def _set_analysis_options(self, given: Mapping[str, Any]) -> None:
        chosen = self.keys["analysis"]
        for name, options in given.items():
            among_all = name in registry.installed("analysis") and any(map(means_all, chosen))
            if name not in chosen and not among_all:
                raise InputError(_not_chosen(name, chosen))
            chosen[name] = _merged(chosen.get(name), _options(name, options))

    def _saved(self, group: str, name: str) -> dict[str, Any] | None:
        """Return the user's conf/GROUP/NAME.yaml, if there is one."""
        if (file := group_files(self.folders, group).get(name)) is None:
            return None
        saved = read_config(file)
        listed = saved.pop("defaults", None) or []
        for parent in (parent for parent in listed if parent != "_self_"):
            parent = _name(parent, f"{file}, defaults")
            saved = {"name": parent, **saved} if group in _ONE_PLUGIN else {parent: {}, **saved}
        return saved

    def _remove(self, item: Override) -> None:
        *parents, name = item.path
        node = self.keys
        for parent in parents:
            node = node.get(parent) if _is_map(node) else None  # type: ignore[assignment]
        if not parents and name in defaults():
            self._set([name], None if name in ("solver", "analysis") else defaults()[name])
        elif _is_map(node) and name in node and item.path[1:] not in (["name"], [BASE]):
            del node[name]
        else:
            raise InputError(f"~{item.key}: no config sets this key. Leave the argument out.")


def is_choice(item: Override) -> bool:
    return item.key in (*GROUPS, "experiment", "model.name", "derivative.name", "solver.name")


def _is_map(value: Any) -> bool:
    return isinstance(value, Mapping)


def _merged(old: Any, new: Any, spell: Callable[[str], str] = str) -> Any:
    """Return `new`, its keys spelt by `spell`, on top of `old`. Only mappings merge."""
    if not _is_map(new):
        return new
    merged = dict(old) if _is_map(old) else {}
    for key, value in new.items():
        merged[spell(key)] = _merged(merged.get(spell(key)), value, spell)
    return merged


def _name(value: Any, place: str) -> str:
    if not isinstance(value, str | int):
        raise InputError(
            f"{place}: {shown(value)} is not a name. Give one that `fracx list` shows; to run "
            "several, give -m and separate them with commas."
        )
    return str(value)


def _options(name: str, given: Any) -> Mapping[str, Any]:
    if given is not None and not _is_map(given):
        raise InputError(
            f"analysis.{name}: {shown(given)} will not do. Choose analyses with "
            "analysis=[NAME,NAME], and set an option with analysis.NAME.OPTION=VALUE."
        )
    return given or {}


def _not_chosen(name: str, chosen: Mapping[str, Any]) -> str:
    owners = registry.having_option("analysis", name)
    for other in chosen:
        if other in owners:
            return (
                f"analysis.{name}: an option follows its analysis. Write analysis.{other}.{name}."
            )
    registry.find("analysis", name)
    return (
        f"analysis.{name}: this analysis is not chosen, so its options would do nothing. "
        f"Add 'analysis=[{','.join([*chosen, name])}]'."
    )
