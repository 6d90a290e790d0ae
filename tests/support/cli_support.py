"""Run the command as a user does: in this process, or in one of its own."""

import contextlib
import io
import os
import shlex
import subprocess
import sys
from pathlib import Path
from typing import NamedTuple

import xarray as xr
import yaml

from fracx._cli.main import main

QUICK = "solver=pece t_end=1 samples=3 analysis=[] report=false"
DECAY = "equations: {x: -k*x}\nparams: {k: 1}\ninitial: {x: 1}\n"


class Done(NamedTuple):
    status: int
    out: str
    err: str


def command(line: str) -> Done:
    out, err = io.StringIO(), io.StringIO()
    with contextlib.redirect_stdout(out), contextlib.redirect_stderr(err):
        status = main(shlex.split(line))
    return Done(status, out.getvalue(), err.getvalue())


def succeed(line: str) -> Done:
    done = command(line)
    assert done.status == 0, done.err
    return done


def python(*arguments: str, **environment: object) -> Done:
    variables = {**os.environ, **{name: str(value) for name, value in environment.items()}}
    done = subprocess.run(
        [sys.executable, *arguments], env=variables, capture_output=True, text=True, check=False
    )
    return Done(done.returncode, done.stdout, done.stderr)


def process(line: str, **environment: object) -> Done:
    return python("-m", "fracx", *shlex.split(line), **environment)


def configs(arguments: str) -> list[dict]:
    """Return what --cfg job prints for each run."""
    return list(yaml.safe_load_all(succeed(f"run {arguments} --cfg job").out))


def config(arguments: str) -> dict:
    [only] = configs(arguments)
    return only


def write(path: str | Path, text: str) -> Path:
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    Path(path).write_text(text, encoding="utf-8")
    return Path(path)


def stored(folder: str | Path, group: str = "solution") -> xr.Dataset:
    """Return a group of a run, read by plain xarray."""
    with xr.open_datatree(Path(folder, "data.zarr"), engine="zarr") as tree:
        return tree[group].to_dataset().load()
