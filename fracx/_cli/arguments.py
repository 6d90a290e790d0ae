"""The commands and their flags."""

import argparse
from collections.abc import Sequence
from typing import NoReturn

from fracx._errors import InputError, suggest
from fracx._version import VERSION

COMMANDS = {
    "run": "solve and analyse a model, over a grid of orders and params if you like",
    "explore": "move a model's order, params and start with sliders, in the browser",
    "list": "show the plugins and the experiments, with their options",
    "show": "print the summary of a stored run",
    "report": "write a stored run's report, figures and tables",
    "compare": "set stored runs side by side",
    "reproduce": "check a paper's printed claims: from a file, or for the built-in papers",
}

_RUN_KEYS = """\
keys, with their defaults:
  model=karthikeyan2023   an installed model, or the path of a YAML or SBML file
  model.params.NAME=…     a param; model.initial.STATE=… is an initial value
  derivative=caputo       its options are derivative.OPTION=…
  order=0.9               for all states; one to each state is 'order={u:0.95,v:0.8}'
  t_end=500 samples=2001  evenly spaced output times; 't_eval=[1,10,100]' lists them
  solver=collocation      or none; its options are solver.OPTION=…
  analysis=equilibria     or a list, all, or []; options are analysis.NAME.OPTION=…
  experiment=NAME         a preset of these keys, from conf/experiment
  out=FOLDER              by default a new folder in runs/
  keep_solution=true report=true overwrite=false
  workers=N               the cores to use; by default all
  cluster=ADDRESS         a Dask scheduler, or local

examples:
  fracx run model=my_model.yaml order=0.85 t_end=200 model.params.mu=0.02
  fracx run solver=pece solver.step=1/64 out=runs/coarse
  fracx run -m order=0.85,0.9,1 'model.params.theta=range(0,0.9,0.01)'
  fracx run --config-dir RUN --config-name run out=NEW

`fracx list` shows every model, derivative, solver, analysis and experiment.
"""

_EXPLORE_KEYS = """\
The keys are those of `fracx run` that set the problem: order, t_end, samples, t_eval, model.…,
derivative, solver and experiment. It needs the extra: pip install ".[explore]" in a clone.

examples:
  fracx explore my_model.yaml
  fracx explore sir order=0.8 t_end=100 --port 5006
"""


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}. See `{self.prog} --help`.")


def top_parser() -> argparse.ArgumentParser:
    listed = "".join(f"  {name:11}{text}\n" for name, text in COMMANDS.items())
    parser = _Parser(
        prog="fracx",
        usage="fracx COMMAND [ARGUMENT ...]",
        description="Solve, analyse and sweep dynamical systems with fractional derivatives.",
        epilog=f"commands:\n{listed}\n`fracx COMMAND --help` says more.",
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("--version", action="version", version=f"fracx {VERSION}")
    return parser


def command_parser(command: str) -> argparse.ArgumentParser:
    if command not in COMMANDS:
        mend = f"Write fracx run {command}." if "=" in command else suggest(command, COMMANDS)
        raise InputError(f"there is no command '{command}'. {mend}")
    parser = _Parser(
        prog=f"fracx {command}",
        description=f"{COMMANDS[command].capitalize()}.",
        epilog={"run": _RUN_KEYS, "explore": _EXPLORE_KEYS}.get(command),
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )
    add = parser.add_argument
    if command in ("run", "list"):
        add("--config-dir", "-cd", metavar="DIR", help="a folder to search for configs")
    if command == "run":
        _add_hydra_flags(parser)
    elif command == "explore":
        add("overrides", nargs="*", metavar="MODEL KEY=VALUE", help="a model's name or file; keys")
        add("--port", default=0, help="the port to listen on; by default any that is free")
        add("--no-browser", action="store_true", help="only print the page's address")
    elif command == "list":
        add(
            "kinds",
            nargs="*",
            metavar="KIND",
            help="models, derivatives, solvers, analyses or experiments",
        )
    elif command in ("show", "report"):
        add("run", metavar="RUN", help="a run's folder")
    elif command == "compare":
        add("runs", nargs="+", metavar="RUN", help="the folders of two runs or more")
        add("--out", metavar="DIR", help="where to write; by default a new folder in runs/")
        add("--states", action="append", metavar="OLD=NEW", help="take state OLD as NEW: x=u,y=v")
    else:
        add(
            "papers",
            nargs="*",
            metavar="PAPER|FILE",
            help="a built-in paper, or a YAML file of claims; by default all built-in papers",
        )
        add("--out", metavar="DIR", default="runs/reproduce", help="by default %(default)s")
    return parser


def _add_hydra_flags(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("overrides", nargs="*", metavar="KEY=VALUE", help="see the keys below")
    add("--config-name", "-cn", metavar="NAME", help="the primary config, such as a run's 'run'")
    add("--multirun", "-m", action="store_true", help="sweep over values separated by commas")
    add("--cfg", "-c", choices=["job", "hydra", "all"], help="print the config, and do not run")
    add("--package", "-p", metavar="KEY", help="with --cfg, print only this key")
    add("--resolve", action="store_true", help="accepted with --cfg, which always resolves")
    topics = ["all", "config", "defaults", "defaults-tree", "plugins", "searchpath"]
    add("--info", "-i", nargs="?", const="all", choices=topics, metavar="TOPIC", help="ask Hydra")
    add("--hydra-help", action="store_true", help="show Hydra's own keys and launchers")


def parse(parser: argparse.ArgumentParser, arguments: Sequence[str]) -> argparse.Namespace:
    """Return a command's arguments. A key that is typed as a flag is shown its right form."""
    args, unknown = parser.parse_known_intermixed_args(arguments)
    if unknown and "overrides" in args and unknown[0].startswith("--"):
        key, _, value = unknown[0][2:].partition("=")
        raise InputError(
            f"there is no flag --{key}. A key takes no dashes: write "
            f"{key.replace('-', '_')}={value or '…'}. See `{parser.prog} --help`."
        )
    if unknown:
        parser.error(f"unrecognized arguments: {' '.join(unknown)}")
    return args
