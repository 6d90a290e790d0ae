"""`fracx run -m`: check every run, and then hand the runs to Hydra's launcher."""

import contextlib
import os
import shlex
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from hydra._internal.hydra import Hydra
from hydra.core.hydra_config import HydraConfig
from hydra.core.utils import JobReturn
from hydra.plugins.sweeper import Sweeper
from omegaconf import DictConfig, OmegaConf

from fracx._cli.build import build_job
from fracx._cli.compose import Loader, resolved
from fracx._cli.console import DONE, FAILED, say
from fracx._cli.overrides import Override, is_for_hydra, parse
from fracx._cli.plan import MAX_RUNS, Run, expanded, plan
from fracx._cli.task import Outcome, carry_out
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


def multirun(
    hydra: Hydra, loader: Loader, config: DictConfig, typed: Sequence[str], out: str
) -> int:
    """Run the sweep that `config` describes, into the folder `out`."""
    overrides = swept_overrides(config, typed)
    arguments = [argument for argument in typed if not is_for_hydra(argument)]
    runs = planned(loader, overrides)
    ours = config.hydra.sweeper._target_ == _OUR_SWEEPER
    single = ours and not runs[0].folder
    if ours and any(argument.lstrip("+").startswith("hydra.sweep.subdir=") for argument in typed):
        raise InputError("hydra.sweep.subdir: runs are named by their swept values. Leave it out.")
    if not single and Path(out, "run.yaml").exists():
        raise InputError(
            f"out: '{out}' is a run, and a sweep needs a folder of its own for its runs."
        )
    for number, run in enumerate(runs):
        folder = os.path.join(out, run.folder if ours else str(number)).rstrip(os.sep)
        try:
            build_job(keys_of(loader, run), folder)
        except InputError as error:
            where = f"\n(in the run {run.folder}; no run was started)" if run.folder else ""
            raise InputError(f"{error}{where}") from None
    if not ours:
        arguments = [str(expanded(item, loader.options, MAX_RUNS * 100)) for item in overrides]
    # A launcher keeps its own files in the sweep's folder, so that is never a run's.
    place = Path(out).absolute()
    own = [*filter(is_for_hydra, typed), "hydra.mode=MULTIRUN"]
    own.append(str(Override("hydra.sweep.dir", (_literal(place.parent if single else place),))))
    if single:
        own.append(str(Override("hydra.sweep.subdir", (_literal(place.name),))))
    batches = hydra.multirun(loader.config_name, task, [*arguments, *own])
    return _conclude([job.return_value for batch in batches for job in batch], out, single)


def launch(sweeper: Sweeper, arguments: Sequence[str]) -> Sequence[JobReturn]:
    """Launch the runs of our sweeper."""
    assert sweeper.hydra_context and sweeper.config and sweeper.launcher
    loader, config = sweeper.hydra_context.config_loader, sweeper.config
    if not isinstance(loader, Loader):
        raise InputError("hydra/sweeper: the sweeper 'fracx' works only in `fracx run`.")
    jobs = []
    for run in planned(loader, swept_overrides(config, arguments)):
        placed = [Override("hydra.sweep.subdir", (run.folder,))] if run.folder else []
        jobs.append([str(item) for item in (*run.overrides, *placed)])
    return sweeper.launcher.launch(jobs, initial_job_idx=0)


def task(config: DictConfig) -> Outcome:
    """Carry out one job of a sweep, in the folder that its launcher made."""
    runtime = HydraConfig.get().runtime
    keys: Any = OmegaConf.to_container(config)
    with contextlib.chdir(runtime.cwd):
        out = Path(runtime.output_dir)
        out = out.relative_to(runtime.cwd) if out.is_relative_to(runtime.cwd) else out
        return carry_out(resolved(keys), str(out), heading=True)


def _literal(path: object) -> str:
    return str(path).replace("${", "\\${")


def _conclude(outcomes: Sequence[Outcome], out: str, single: bool) -> int:
    failed = [outcome for outcome in outcomes if outcome.status != DONE]
    for outcome in failed:
        say(f"Error: {outcome.message}" if single else f"Error in {outcome.out}: {outcome.message}")
    if not single:
        print(f"\n{len(outcomes) - len(failed)} of {len(outcomes)} runs are done, in {out}")
        if len(outcomes) > 1:
            print(f"To compare them: fracx compare {shlex.quote(out)}/*/")
    return FAILED if failed else DONE
