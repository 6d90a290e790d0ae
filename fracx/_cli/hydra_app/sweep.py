"""`fracx run -m`: check every run, and then hand the runs to Hydra's launcher."""

import contextlib
import functools
import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from hydra._internal.hydra import Hydra
from hydra.core.hydra_config import HydraConfig
from hydra.core.utils import JobReturn
from hydra.plugins.sweeper import Sweeper
from omegaconf import DictConfig, OmegaConf

from fracx._cli.console import say
from fracx._cli.hydra_app.compose import Loader, resolved, setting
from fracx._cli.hydra_app.paths import plain_path_to
from fracx._cli.plan import MAX_VALUES, Run, expanded, plan
from fracx._cli.task import Outcome, carry_out
from fracx._config.build import build_job
from fracx._config.overrides import Override, is_for_hydra, parse
from fracx._errors import InputError

_OUR_SWEEPER = "hydra_plugins.fracx_sweeper.FracxSweeper"


def swept_overrides(config: DictConfig, arguments: Sequence[str]) -> list[Override]:
    """Return the overrides in `hydra.sweeper.params`, and then those of the command line."""
    params = config.hydra.sweeper.get("params") or {}
    listed = [f"{key}={value}" for key, value in params.items()]
    return [parse(argument) for argument in (*listed, *arguments) if not is_for_hydra(argument)]


def planned(loader: Loader, overrides: Sequence[Override]) -> list[Run]:
    runs, loader.optional = plan(
        overrides, lambda items: loader.settings(list(map(str, items))), loader.options
    )
    return runs


def keys_of(loader: Loader, run: Run) -> dict[str, Any]:
    return resolved(loader.settings(list(map(str, run.overrides))).keys)


def multirun(hydra: Hydra, config: DictConfig, typed: Sequence[str], out: str) -> list[Outcome]:
    """Run the sweep of the arguments `typed` into the folder `out`."""
    loader = hydra.config_loader
    assert isinstance(loader, Loader)
    overrides = swept_overrides(config, typed)
    runs = planned(loader, overrides)
    own = [*filter(is_for_hydra, typed), "hydra.mode=MULTIRUN"]
    if config.hydra.sweeper._target_ == _OUR_SWEEPER:
        if any(argument.lstrip("+").startswith("hydra.sweep.subdir=") for argument in own):
            raise InputError("hydra.sweep.subdir: a run is named by its values. Leave it out.")
        folders = [run.folder for run in runs]
        arguments = [argument for argument in typed if not is_for_hydra(argument)]
    else:
        folders = [str(number) for number in range(len(runs))]
        arguments = [str(expanded(item, loader.options, MAX_VALUES)) for item in overrides]
    _check(loader, runs, out, folders)
    with plain_path_to(out) as folder:
        own.append(setting("hydra.sweep.dir", folder))
        job = functools.partial(task, os.getcwd(), out)
        batches = hydra.multirun(loader.config_name, job, [*arguments, *own])
    return [result.return_value for batch in batches for result in batch]


def _check(loader: Loader, runs: Sequence[Run], out: str, folders: Sequence[str]) -> None:
    if folders[0] and Path(out, "data.zarr").exists():
        raise InputError(f"out: {out} is a run, and a sweep needs a folder of its own. Choose one.")
    for run, folder in zip(runs, folders, strict=True):
        try:
            build_job(keys_of(loader, run), os.path.join(out, folder) if folder else out)
        except InputError as error:
            where = f"\n(in the run {run.folder}; no run was started)" if run.folder else ""
            raise InputError(f"{error}{where}") from None


def launch(sweeper: Sweeper, arguments: Sequence[str]) -> Sequence[JobReturn]:
    """Launch the runs of our sweeper."""
    assert sweeper.hydra_context and sweeper.config and sweeper.launcher
    loader, config = sweeper.hydra_context.config_loader, sweeper.config
    if not isinstance(loader, Loader):
        raise InputError("hydra/sweeper: the sweeper 'fracx' works only in `fracx run`.")
    runs = planned(loader, swept_overrides(config, arguments))
    jobs = [
        [*map(str, run.overrides), setting("hydra.sweep.subdir", run.folder or ".")] for run in runs
    ]
    return sweeper.launcher.launch(jobs, initial_job_idx=0)


def task(start: str, out: str, config: DictConfig) -> Outcome:
    """Carry out one job of a sweep into `out`, from the working directory `start`."""
    subfolder = str(HydraConfig.get().sweep.subdir)
    keys: Any = OmegaConf.to_container(config)
    if subfolder != ".":
        say(f"Running {subfolder}")
    with contextlib.chdir(start):
        return carry_out(resolved(keys), str(Path(out, subfolder)))
