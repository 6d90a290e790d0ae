"""`fracx explore`: serve the page until Ctrl-C."""

import argparse
import contextlib
import os
import sys
import time
import webbrowser

from fracx._cli.hydra_app import compose_experiment
from fracx._config.build import JOB_KEYS
from fracx._config.overrides import is_for_hydra, parse
from fracx._contracts.experiment import Experiment
from fracx._contracts.registry import DEFAULT_ANALYSIS
from fracx._errors import InputError
from fracx._explore.api import serve
from fracx._explore.command import model_argument

_FOR_A_RUN = (*JOB_KEYS, "analysis", "keep_solution")


def experiment_of(given: list[str]) -> tuple[Experiment, list[str]]:
    """Return the experiment, and the arguments with which `fracx run` makes the same."""
    arguments = list(given)
    if arguments and ("=" not in arguments[0] or os.path.isfile(arguments[0])):
        arguments[0] = model_argument(arguments[0])
    for argument in arguments:
        key = "hydra" if is_for_hydra(argument) else parse(argument).path[0]
        if key == "port":
            raise InputError(f"port: it is a flag. Write --{argument}.")
        if key in (*_FOR_A_RUN, "hydra"):
            raise InputError(f"{key}: explore has no use for it. Give it to `fracx run`.")
    experiment = compose_experiment(arguments)
    if [analysis.name for analysis in experiment.analyses] != [DEFAULT_ANALYSIS]:
        # A preset's analyses are no part of the view, and a fit would even move its values.
        arguments.append(f"analysis={DEFAULT_ANALYSIS}")
        experiment = compose_experiment(arguments)
    return experiment, arguments


def explore(args: argparse.Namespace) -> None:
    explorer = serve(*experiment_of(args.overrides), args.port)
    with contextlib.suppress(KeyboardInterrupt), contextlib.closing(explorer):
        print(f"The page is at {explorer.url}\nPress Ctrl-C to end it.", flush=True)
        if sys.stdout.isatty() and not args.no_browser:
            webbrowser.open(explorer.url)
        while True:
            time.sleep(1)
