"""Carry out one run and say how it went. A launcher may do this in another process."""

import re
import secrets
import time
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from fracx._cli.console import DONE, FAILED, explain, plain_notices
from fracx._cli.startup import keep_dask_unimported
from fracx._config.build import build_job
from fracx._errors import InputError, shown
from fracx._report import report_on

if TYPE_CHECKING:
    import xarray as xr

# A new folder's name has at most this much of the model's, to keep paths short, and these random
# bytes, which tell apart runs that start in the same second.
_LONGEST_SUBJECT = 40
_RANDOM_BYTES = 2


class Outcome(NamedTuple):
    out: str
    status: int
    message: str = ""
    complete: bool = True


def out_folder(out: Any, subject: str) -> str:
    """Return the key `out`, or else a new folder in runs/, named after `subject`."""
    if out is not None:
        if not isinstance(out, str | int | float) or not str(out).strip():
            raise InputError(f"out: {shown(out)} is not a path. Give a folder, as in out=runs/a.")
        return str(Path(str(out)).expanduser())
    name = file_name(Path(str(subject)).stem)[:_LONGEST_SUBJECT]
    stamp, mark = time.strftime("%Y%m%d-%H%M%S"), secrets.token_hex(_RANDOM_BYTES)
    return str(Path("runs", f"{stamp}-{name}-{mark}"))


def file_name(text: str) -> str:
    return re.sub(r"[^\w.+-]+", "_", text).strip("_.")


def carry_out(keys: Mapping[str, Any], out: str) -> Outcome:
    """Compute and store a run. Only an interruption is raised."""
    with plain_notices():
        try:
            job = build_job(keys, out)
            keep_dask_unimported()
            return _judge(job.run(report_on), job.groups, out)
        except Exception as error:
            status, message = explain(error)
            return Outcome(out, status, message, complete=False)


def summarise(out: str) -> None:
    from fracx._store.folder import open_run
    from fracx._summary.terminal import show

    keep_dask_unimported()
    show(open_run(out))
    print(f"\nThe run is in {out}")
    if (page := Path(out, "report.html")).is_file():
        print(f"Its report is {page}")


def _judge(tree: "xr.DataTree", groups: Collection[str], out: str) -> Outcome:
    for name in ("solution", *groups):
        if name in groups and not _any_ok(tree[name]["status"]):
            failure = "be solved" if name == "solution" else f"be analysed by {name}"
            return Outcome(out, FAILED, f"No member could {failure}.")
    return Outcome(out, DONE)


def _any_ok(status: Any) -> bool:
    first = status[(0,) * status.ndim].values
    return bool(first == "ok" or (status.values == "ok").any())
