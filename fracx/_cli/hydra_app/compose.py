"""Compose a run's config. Hydra reads the files, and fracx applies the overrides to them."""

import contextlib
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from hydra import version
from hydra._internal.config_loader_impl import ConfigLoaderImpl
from hydra.core.utils import setup_globals
from hydra.errors import HydraException
from hydra.types import RunMode
from omegaconf import DictConfig, OmegaConf, open_dict
from omegaconf.errors import OmegaConfBaseException

from fracx._cli.hydra_app.paths import plain_folder
from fracx._cli.hydra_app.sources import ROOT, interpolation_error, packed, search_path, unpacked
from fracx._cli.plan import MAX_RUNS, expanded
from fracx._config.build import build_experiment
from fracx._config.folders import BUILT_IN, group_files, user_folders
from fracx._config.overrides import Override, is_dimension, is_for_hydra, parse
from fracx._config.settings import GROUPS, Settings, defaults
from fracx._contracts import registry
from fracx._contracts.experiment import Experiment
from fracx._errors import InputError, shown, suggest
from fracx._store.escapes import escaped


def compose_experiment(overrides: list[str]) -> Experiment:
    """Return the experiment, not yet prepared, of `fracx run` with these arguments."""
    loader = Loader()
    return build_experiment(resolved(loader.settings(overrides).keys))


class Loader(ConfigLoaderImpl):
    """Hydra's config loader, with fracx's grammar and meaning for all but Hydra's own keys.

    Launchers pickle it and compose each job's config with it.
    """

    def __init__(self, config_dir: str | None = None, config_name: str | None = None) -> None:
        version.setbase("1.3")
        setup_globals()
        self.folders = user_folders(config_dir)
        self.config_name = config_name or ROOT
        self.optional: list[str] = []
        self._composed: dict[tuple[str, ...], dict[str, Any]] = {}
        super().__init__(search_path(self.folders))
        if config_dir and not config_name and Path(config_dir, "data.zarr").exists():
            raise InputError(
                f"--config-dir: {config_dir} is a run. To repeat it, add --config-name run."
            )
        if not self.repository.config_exists(self.config_name):
            names = [path.stem for folder in self.folders for path in folder.glob("*.yaml")]
            raise InputError(
                f"--config-name: there is no config {shown(config_name)} in --config-dir or in "
                f"conf/. {suggest(config_name, names)}"
            )

    def load_configuration(
        self,
        config_name: str | None,
        overrides: list[str],
        run_mode: RunMode,
        from_shell: bool = True,
        validate_sweep_overrides: bool = True,
    ) -> DictConfig:
        task = [_fit_for_config(argument) for argument in overrides if not is_for_hydra(argument)]
        if run_mode == RunMode.MULTIRUN:
            # The config of a sweep as a whole serves only to say where and how it runs.
            kept = (item for item in map(parse, task) if item.key == "out" or self._is_group(item))
            listed = (expanded(item, self.options, MAX_RUNS) for item in kept)
            overrides = [argument for argument in overrides if is_for_hydra(argument)]
            overrides += [str(item.choose(*item.choices[:1])) for item in listed]
        config = self._compose(self.selection(overrides))
        fill(config, self.settings(overrides).keys)
        config.hydra.overrides.task = task
        config.hydra.overrides.hydra = [item for item in overrides if is_for_hydra(item)]
        config.hydra.job.override_dirname = ",".join(sorted(task)).replace("'", "")
        return config

    def settings(self, arguments: Sequence[str]) -> Settings:
        """Return the keys of one run."""
        selection = self.selection(arguments)
        if selection not in self._composed:
            self._compose(selection)
        files = dict(self._composed[selection])
        preset = files.pop("experiment", None) or {}
        if not isinstance(preset, Mapping):
            raise InputError(
                f"experiment: a config can't choose {shown(preset)} by this key. Write "
                f"'defaults: [experiment: {preset}]', or give it on the command line."
            )
        for key in (key for key in (*files, *preset) if key not in defaults()):
            chosen = [choice.lstrip("+") for choice in selection if not is_for_hydra(choice)]
            place = ", ".join(chosen) or f"{self.config_name}.yaml"
            raise InputError(f"{place}: unknown key {shown(key)}. {suggest(key, defaults())}")
        settings = Settings(self.folders, files, preset)
        items = (parse(argument) for argument in arguments if not is_for_hydra(argument))
        settings.override([_single(i) for i in items if not self._is_group(i)], self.optional)
        return settings

    def selection(self, arguments: Sequence[str]) -> tuple[str, ...]:
        """Return the overrides that Hydra applies: its own, and the choices of config files."""
        own = [argument for argument in arguments if is_for_hydra(argument)]
        items = (parse(argument) for argument in arguments if not is_for_hydra(argument))
        chosen = {item.key: _single(item) for item in items if self._is_group(item)}
        files = (self._choice(item) for item in chosen.values() if item.choices and item.value)
        return ("hydra/env=fracx", "hydra.output_subdir=null", *files, *own)

    def options(self, group: str) -> list[str]:
        plugins = registry.installed(group) if group in GROUPS else ()
        return sorted({*plugins, *group_files([*self.folders, BUILT_IN], group)})

    def _is_group(self, item: Override) -> bool:
        return item.key == "experiment" or (
            item.key not in defaults() and self.repository.group_exists(item.key)
        )

    def _choice(self, item: Override) -> str:
        name = str(item.value).removesuffix(".yaml")
        if not self.repository.config_exists(f"{item.key}/{name}"):
            raise InputError(
                f"{item.key}: there is no preset {shown(item.value)} in conf/{item.key}. "
                f"{suggest(name, self.options(item.key))}"
            )
        primary = self.repository.load_config(self.config_name)
        listed = [
            getattr(entry, "group", None) for entry in (primary and primary.defaults_list) or ()
        ]
        return f"{'' if item.key in listed else '+'}{item.choose(name)}"

    def _compose(self, selection: tuple[str, ...]) -> DictConfig:
        try:
            with contextlib.chdir(plain_folder()):
                config = super().load_configuration(self.config_name, list(selection), RunMode.RUN)
        except HydraException as error:
            raise InputError(_brief(error)) from None
        config.hydra.runtime.cwd = escaped(str(Path.cwd()))
        content: Any = OmegaConf.masked_copy(config, [str(k) for k in config if k != "hydra"])
        self._composed[selection] = unpacked(OmegaConf.to_container(content))
        return config


def fill(config: DictConfig, keys: Mapping[str, Any]) -> None:
    """Put a run's keys in place of all but Hydra's own."""
    try:
        with open_dict(config):
            for key in [key for key in config if key != "hydra"]:
                del config[key]
            for key, value in packed(keys).items():
                config[key] = value
    except OmegaConfBaseException as error:
        raise interpolation_error(error) from None


def resolved(keys: Mapping[str, Any]) -> dict[str, Any]:
    """Return the keys as plain data, with each ${…} replaced by its value."""
    values = packed(keys)
    try:
        if "${" in repr(values):
            values = OmegaConf.to_container(OmegaConf.create(values), resolve=True)
    except OmegaConfBaseException as error:
        raise interpolation_error(error) from None
    return dict(unpacked(values))


def setting(key: str, path: object) -> str:
    """Return the argument that sets one of Hydra's keys to a path."""
    return str(Override(key, (str(path),)))


def _fit_for_config(argument: str) -> str:
    """Return an argument with any `${` in its paths escaped, since Hydra keeps it in the config."""
    return str(parse(argument)) if "${" in argument else argument


def _single(item: Override) -> Override:
    if len(item.choices) > 1:
        typed = shown(",".join(map(str, item.choices)))
        raise InputError(
            f"{item.key}: {typed} is several values. Add -m to sweep over them, or put them in "
            "[brackets] for a list. Decimals are written with a point."
        )
    takes_lists = is_dimension(item) or item.key == "t_eval" or item.path[0] == "analysis"
    if not takes_lists and any(re.match(r"(range|glob)\(", str(c)) for c in item.choices):
        raise InputError(f"{item.key}: {shown(item.value)} is a sweep over runs. Add -m.")
    return item


def _brief(error: HydraException) -> str:
    """Return Hydra's message on one line, without its search path."""
    text = f"{error} {error.__cause__ or ''}"
    text = re.split(r"Config search path:|See https://hydra\.cc|full_key:", text)[0]
    return "config: " + " ".join(text.split())
