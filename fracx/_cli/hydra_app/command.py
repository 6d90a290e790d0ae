"""`fracx run`, the Hydra application."""

import argparse
import contextlib
import shlex
import sys
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import yaml
from hydra._internal.hydra import Hydra
from hydra.core.hydra_config import HydraConfig
from hydra.types import RunMode
from omegaconf import DictConfig, OmegaConf

from fracx._cli.console import DONE, FAILED, say
from fracx._cli.hydra_app import sweep
from fracx._cli.hydra_app.compose import Loader, resolved, setting
from fracx._cli.hydra_app.paths import plain_folder
from fracx._cli.task import Outcome, carry_out, out_folder, summarise
from fracx._config.build import JOB_KEYS, build_experiment
from fracx._contracts import registry
from fracx._contracts.fields import default_of, is_required, option_fields
from fracx._contracts.options import coerce, plain
from fracx._contracts.selection import means_all
from fracx._errors import InputError, suggest
from fracx._model.numbers import to_integer

# Wide enough that --cfg seldom folds a formula over two lines.
_LINE_WIDTH = 200


def run(args: argparse.Namespace, parser: argparse.ArgumentParser) -> int:
    loader = Loader(args.config_dir, args.config_name)
    hydra = Hydra("fracx", loader)
    if args.hydra_help:
        hydra.hydra_help(None, parser, args)
        return DONE
    if args.info:
        hydra.show_info(args.info, loader.config_name, list(loader.selection(args.overrides)))
        return DONE
    config = loader.load_configuration(loader.config_name, args.overrides, RunMode.MULTIRUN)
    HydraConfig.instance().set_config(config)
    many = args.multirun or config.hydra.mode == RunMode.MULTIRUN
    every = _each_run(loader, config, args.overrides, many)
    if args.cfg:
        _show_config(every, config, args)
        return DONE
    keys = every[0]
    folder = config.hydra.sweep.dir if many else config.hydra.run.dir
    given = folder if keys["out"] is None and folder != "." else keys["out"]
    out = out_folder(given, "sweep" if len(every) > 1 else keys["model"]["name"])
    naming = f"To resume, add {shlex.quote(f'out={out}')} to the command." if given is None else ""
    try:
        if many:
            outcomes = sweep.multirun(hydra, config, args.overrides, out)
        else:
            outcomes = [_single_run(hydra, loader.config_name, args.overrides, keys, out)]
    except KeyboardInterrupt as interruption:
        raise KeyboardInterrupt(_how_to_resume(interruption, out, naming)) from None
    return _conclude(outcomes, out, naming)


def _each_run(
    loader: Loader, config: DictConfig, arguments: Sequence[str], many: bool
) -> list[dict[str, Any]]:
    if not many:
        return [resolved(loader.settings(arguments).keys)]
    runs = sweep.planned(loader, sweep.swept_overrides(config, arguments))
    return [sweep.keys_of(loader, run) for run in runs]


def _single_run(
    hydra: Hydra, config_name: str, arguments: Sequence[str], keys: Mapping[str, Any], out: str
) -> Outcome:
    # Hydra makes its folder before the job starts, and `out` is not to exist if the input is bad.
    own = [setting("hydra.run.dir", plain_folder()), "hydra.mode=RUN"]
    start = Path.cwd()

    def task(config: DictConfig) -> Outcome:
        with contextlib.chdir(start):
            return carry_out(keys, out)

    job = hydra.run(config_name, task, [*arguments, *own], with_log_configuration=False)
    outcome: Outcome = job.return_value
    return outcome


def _how_to_resume(interruption: KeyboardInterrupt, out: str, naming: str) -> str:
    if not any(Path(out).glob("data.zarr")) and not any(Path(out).glob("*/data.zarr")):
        return "Nothing is stored."
    general = [f"What is finished is kept in {out}. The same command computes the rest."]
    is_run = Path(out, "data.zarr").exists()
    notes = getattr(interruption, "__notes__", general) if is_run else general
    return " ".join([*notes, naming])


def _conclude(outcomes: Sequence[Outcome], out: str, naming: str) -> int:
    """Print each run's summary and each failure, and return the exit status."""
    for outcome in (outcome for outcome in outcomes if outcome.complete):
        if len(outcomes) > 1:
            print(f"\n== {Path(outcome.out).name} ==")
        summarise(outcome.out)
    sys.stdout.flush()
    failed = [outcome for outcome in outcomes if outcome.status != DONE]
    for outcome in failed:
        say(f"Error{f' in {outcome.out}' if len(outcomes) > 1 else ''}: {outcome.message}")
    if naming and any(not o.complete and Path(o.out, "data.zarr").exists() for o in failed):
        say(naming)
    if len(outcomes) == 1:
        return outcomes[0].status
    print(f"\n{len(outcomes) - len(failed)} of {len(outcomes)} runs are done, in {out}")
    print(f"To compare them: fracx compare {shlex.quote(out)}/*/")
    return FAILED if failed else DONE


def _show_config(
    every: Sequence[Mapping[str, Any]], config: DictConfig, args: argparse.Namespace
) -> None:
    """Print what --cfg asks for: one YAML document to each run."""
    documents: list[Any] = [{}] if args.cfg == "hydra" else [_in_full(keys) for keys in every]
    for document in documents if args.cfg != "job" else ():
        document["hydra"] = OmegaConf.to_container(Hydra.get_sanitized_hydra_cfg(config).hydra)
    for name in args.package.split(".") if args.package not in (None, "_global_") else ():
        for document in documents:
            if name not in (known := document if isinstance(document, dict) else {}):
                raise InputError(f"--package: there is no key '{name}'. {suggest(name, known)}")
        documents = [document[name] for document in documents]
    text = yaml.safe_dump_all(documents, sort_keys=False, allow_unicode=True, width=_LINE_WIDTH)
    print(text.removesuffix("...\n"), end="")


def _in_full(keys: Mapping[str, Any]) -> dict[str, Any]:
    """Return a run's keys with the whole model and every option. One still needed reads ???."""
    lacking = {}
    for name, given in keys["analysis"].items():
        fields = {} if means_all(name) else option_fields(registry.find("analysis", name))
        if any(is_required(field) and key not in given for key, field in fields.items()):
            blank = {k: "???" if is_required(f) else default_of(f) for k, f in fields.items()}
            lacking[name] = plain({**blank, **given})
    complete = {name: given for name, given in keys["analysis"].items() if name not in lacking}
    config = build_experiment({**keys, "analysis": complete})._config()
    config["analysis"].update(lacking)
    config.update(plain({key: keys[key] for key in JOB_KEYS}))
    config.update({key: coerce(keys[key], bool, key) for key in ("report", "overwrite")})
    if keys["workers"] is not None:
        config["workers"] = to_integer(keys["workers"], "workers", 1)
    return config
