"""Carry out one run and say how it went. A launcher may do this in another process."""

import contextlib
import re
import secrets
import shlex
import time
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from fracx._cli.build import build_job
from fracx._cli.console import DONE, FAILED, explain, plain_notices
from fracx._errors import InputError, shown

if TYPE_CHECKING:
    import xarray as xr


class Outcome(NamedTuple):
    out: str
    status: int
    message: str = ""


def out_folder(keys: Mapping[str, Any], kind: str | None = None) -> str:
    """Return the key `out`, or else the name of a new folder in runs/."""
    if (out := keys["out"]) is not None:
        if not isinstance(out, str | int | float) or not str(out).strip():
            raise InputError(f"out: {shown(out)} is not a path. Give a folder, as in out=runs/a.")
        return str(Path(str(out)).expanduser())
    name = kind or file_name(Path(str(keys["model"]["name"])).stem)[:40]
    return str(Path("runs", f"{time.strftime('%Y%m%d-%H%M%S')}-{name}-{secrets.token_hex(2)}"))


def file_name(text: str) -> str:
    return re.sub(r"[^\w.+-]+", "_", text).strip("_.")


def how_to_resume(out: str) -> str:
    if not Path(out).is_dir() or not any(Path(out).iterdir()):
        return "Nothing was written."
    return f"To finish the run, repeat the command with {shlex.quote(f'out={out}')}."


def carry_out(keys: Mapping[str, Any], out: str, heading: bool = False) -> Outcome:
    """Run, store and summarise. Only an interruption is raised."""
    with plain_notices():
        try:
            tree = build_job(keys, out).run()
        except Exception as error:
            status, message = explain(error)
            if isinstance(error, OSError | MemoryError):
                message = f"{message} {how_to_resume(out)}"
            return Outcome(out, status, message)
        # A reader that has gone away must not keep the later runs of a sweep from starting.
        with contextlib.suppress(BrokenPipeError) if heading else contextlib.nullcontext():
            if heading:
                print(f"\n== {Path(out).name} ==")
            summarise(tree, out)
        return _judge(tree, out)


def summarise(tree: "xr.DataTree", out: str) -> None:
    from fracx._report.terminal import show

    show(tree)
    print(f"\nThe run is in {out}")
    if (page := Path(out, "report.html")).is_file():
        print(f"Its report is {page}")


def _judge(tree: "xr.DataTree", out: str) -> Outcome:
    for name in ("solution", *tree.children):
        if name in tree.children and not _any_ok(tree[name]["status"]):
            failure = "be solved" if name == "solution" else f"be analysed by {name}"
            return Outcome(out, FAILED, f"No member could {failure}.")
    return Outcome(out, DONE)


def _any_ok(status: Any) -> bool:
    first = status[(0,) * status.ndim].values
    return bool(first == "ok" or (status.values == "ok").any())
