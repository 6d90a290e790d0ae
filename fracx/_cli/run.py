"""`fracx run`, the Hydra application."""

import argparse
import contextlib
from collections.abc import Iterator, Mapping
from typing import Any

import yaml
from hydra._internal.hydra import Hydra
from hydra.core.hydra_config import HydraConfig
from hydra.types import RunMode
from omegaconf import DictConfig, OmegaConf

from fracx._cli import sweep
from fracx._cli.build import JOB_KEYS, build_experiment
from fracx._cli.compose import Loader, resolved
from fracx._cli.console import DONE, say
from fracx._cli.task import Outcome, carry_out, how_to_resume, out_folder
from fracx._contracts import registry
from fracx._contracts.options import coerce, default_of, is_required, option_fields, plain
from fracx._errors import InputError, suggest
from fracx._model.numbers import to_integer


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
    if args.cfg:
        _show_config(loader, config, args, many)
        return DONE
    if many:
        runs = sweep.planned(loader, sweep.swept_overrides(config, args.overrides))
        keys = sweep.keys_of(loader, runs[0])
        out = out_folder(_with_out(keys, config.hydra.sweep.dir), "sweep" * (len(runs) > 1))
        with _resumable(out):
            return sweep.multirun(hydra, loader, config, args.overrides, out)
    keys = resolved(loader.settings(args.overrides).keys)
    out = out_folder(_with_out(keys, config.hydra.run.dir))
    with _resumable(out):
        if config.hydra.callbacks or config.hydra.job.env_set or config.hydra.verbose:
            overrides = [*args.overrides, "hydra.run.dir=."]
            job = hydra.run(loader.config_name, lambda _: carry_out(keys, out), overrides)
            outcome: Outcome = job.return_value
        else:
            outcome = carry_out(keys, out)
    if outcome.message:
        say(f"Error: {outcome.message}")
    return outcome.status


def _with_out(keys: Mapping[str, Any], hydra_folder: str) -> Mapping[str, Any]:
    """Let Hydra's own key for the output folder stand for `out`."""
    return {**keys, "out": hydra_folder} if keys["out"] is None and hydra_folder != "." else keys


@contextlib.contextmanager
def _resumable(out: str) -> Iterator[None]:
    try:
        yield
    except KeyboardInterrupt:
        raise KeyboardInterrupt(how_to_resume(out)) from None


def _show_config(loader: Loader, config: DictConfig, args: argparse.Namespace, many: bool) -> None:
    """Print what --cfg asks for: one YAML document to each run."""
    if many:
        runs = sweep.planned(loader, sweep.swept_overrides(config, args.overrides))
        every = [sweep.keys_of(loader, run) for run in runs]
    else:
        every = [resolved(loader.settings(args.overrides).keys)]
    documents: list[Any] = [{}] if args.cfg == "hydra" else [_in_full(keys) for keys in every]
    for document in documents if args.cfg != "job" else ():
        document["hydra"] = OmegaConf.to_container(Hydra.get_sanitized_hydra_cfg(config).hydra)
    for name in args.package.split(".") if args.package not in (None, "_global_") else ():
        for document in documents:
            if name not in (known := document if isinstance(document, dict) else {}):
                raise InputError(f"--package: there is no key '{name}'. {suggest(name, known)}")
        documents = [document[name] for document in documents]
    text = yaml.safe_dump_all(documents, sort_keys=False, allow_unicode=True, width=200)
    print(text.removesuffix("...\n"), end="")


def _in_full(keys: Mapping[str, Any]) -> dict[str, Any]:
    """Return a run's keys with the whole model and every option. One still needed reads ???."""
    lacking = {}
    for name, given in keys["analysis"].items():
        fields = option_fields(registry.find("analysis", name))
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
