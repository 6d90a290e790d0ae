"""The command `fracx`. Each command imports what it needs only when it is chosen."""

import argparse
import contextlib
import io
import os
import sys
from collections.abc import Sequence
from pathlib import Path

from fracx._cli.arguments import command_parser, parse, top_parser
from fracx._cli.console import DONE, FAILED, explain, plain_notices, say
from fracx._cli.startup import collect_garbage_rarely
from fracx._errors import InputError
from fracx._model.tokens import plain_name


def main(argv: Sequence[str] | None = None) -> int:
    """Carry out a command, and return 0 if it is done, 2 for bad input and 1 for any failure."""
    if argv is None:
        collect_garbage_rarely()
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    try:
        with plain_notices():
            status = _dispatch(sys.argv[1:] if argv is None else argv)
        sys.stdout.flush()
    except KeyboardInterrupt as interruption:
        say(f"\nInterrupted. {interruption}".rstrip())
        with contextlib.suppress(OSError):
            sys.stdout.flush()
        # An orderly exit would wait for worker threads that are still in compiled code.
        os._exit(FAILED)
    except BrokenPipeError:
        _drop_output()
        say("Error: the output was closed before all of it was printed.")
        return FAILED
    except Exception as error:
        status, message = explain(error)
        say(f"Error: {message}")
        try:
            sys.stdout.flush()
        except OSError:
            _drop_output()
    return status


def _drop_output() -> None:
    """Keep Python from failing again as it flushes on exit."""
    os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def _dispatch(argv: Sequence[str]) -> int:
    try:
        if not argv or argv[0].startswith("-") or argv[0] == "help":
            top_parser().parse_args(argv[:1] if argv and argv[0] != "help" else ["--help"])
        parser = command_parser(argv[0])
        args = parse(parser, argv[1:])
    except SystemExit:
        return DONE
    if argv[0] == "run":
        from fracx._cli.hydra_app import run

        return run(args, parser)
    commands = {
        "explore": _explore,
        "list": _list,
        "show": _show,
        "report": _report,
        "compare": _compare,
        "reproduce": _reproduce,
    }
    commands[argv[0]](args)
    return DONE


def _explore(args: argparse.Namespace) -> None:
    from fracx._cli.explore import explore

    explore(args)


def _list(args: argparse.Namespace) -> None:
    from fracx._cli.listing import print_list

    print_list(args.kinds, args.config_dir)


def _show(args: argparse.Namespace) -> None:
    from fracx._cli.task import summarise

    summarise(args.run)


def _report(args: argparse.Namespace) -> None:
    from fracx._report.page import write_report

    print(f"The report is {write_report(Path(args.run))}")


def _compare(args: argparse.Namespace) -> None:
    from fracx._compare.command import show_comparison

    states = {}
    for pair in ",".join(args.states).split(",") if args.states else ():
        old, _, new = map(plain_name, pair.partition("="))
        if not (old and new) or old in states:
            raise InputError(f"--states: {pair!r} will not do. Name each once, as in x=u,y=v.")
        states[old] = new
    print(f"\nThe comparison is {show_comparison(args.runs, args.out, states or None)}")


def _reproduce(args: argparse.Namespace) -> None:
    from fracx._cli.reproduce import reproduce

    reproduce(args.papers, Path(args.out))
