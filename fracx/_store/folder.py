"""A run's folder: who may write there, and how an old run gives way to a new one."""

import contextlib
import os
import shutil
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import xarray as xr

from fracx._errors import InputError, shown
from fracx._store.atomic import rename_together, write_together
from fracx._store.hierarchy import read_hierarchy
from fracx._store.record import is_record, record_text
from fracx._store.report_files import remove_report
from fracx._store.store import Store

# The longest name of a file, in bytes, that common file systems take (POSIX's NAME_MAX).
_LONGEST_NAME = 255

# Seconds to wait for the lock. Another process that only checks the folder holds it for far less,
# and one that writes holds it for far longer.
_LOCK_WAIT = 0.2

# The most runs that a message names.
_MOST_NAMED = 8


def open_run(path: str | os.PathLike[str]) -> xr.DataTree:
    """Open a stored run, finished or not. Values are read when first used.

    Parameters
    ----------
    path : str or path
        The run's folder, as given to `out`, or the `data.zarr` in it.

    Returns
    -------
    xarray.DataTree
        A group `solution` and one for each analysis, with whatever you have added to the store.
        Members that are not yet computed have the status `pending`, and their numbers are NaN.

    Raises
    ------
    InputError
        If the folder holds no run, a run of a newer format, or one that has lost a coordinate.

    Warns
    -----
    UserWarning
        If files of the run are missing or damaged. Their members then read as `pending`.

    Examples
    --------
    >>> import tempfile
    >>> import fracx
    >>> decay = fracx.Model({"x": "-k*x"}, params={"k": 1}, initial={"x": 1})
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     _ = fracx.run(decay, order=1, params={"k": [1, 2]}, t_end=1, out=folder, report=False)
    ...     run = fracx.open_run(folder).load()
    >>> round(run["solution/trajectory"].sel(k=2, time=1, state="x").item(), 4)  # exp(-2)
    0.1353
    """
    folder = Folder(path, "path")
    if store := folder.store() or Store.find(folder.path):
        return store.open_checked(folder.name)
    if loss := folder.loss():
        raise InputError(f"{path}: the run is damaged: {loss}")
    inside = sorted(folder.path.glob("*/data.zarr/zarr.json"))
    names = [str(Path(path, found.parents[1].name)) for found in inside[:_MOST_NAMED]]
    names += ["…"] * (len(inside) > _MOST_NAMED)
    raise InputError(
        f"{path}: this holds several runs. Give one of them: {', '.join(names)}"
        if inside
        else f"{path}: there is no fracx run here. Give a folder that holds data.zarr."
    )


class Folder:
    """The folder `out`. Its `.fracx` holds the lock, and files that are not yet in place."""

    def __init__(self, given: Any, place: str = "out") -> None:
        text = os.fspath(given) if isinstance(given, str | os.PathLike) else None
        if not isinstance(text, str) or not text.strip() or "\0" in text or "://" in text:
            raise InputError(
                f"{place}: {shown(given)} will not do. Give a folder on this machine, "
                "such as runs/first."
            )
        self.name = text
        self.path = Path(os.path.realpath(os.path.expanduser(text)))
        self.data = self.path / "data.zarr"
        self._record = self.path / "run.yaml"
        self._work = self.path / ".fracx"
        self.scratch = self._work / "scratch"
        self.new = self._work / "new"
        self._old = self._work / "old"
        self._new_record = self._work / "run.yaml"

    def store(self) -> Store | None:
        return Store.find(self.data if self.data.exists() else self._old)

    def has_record(self) -> bool:
        return is_record(self._record)

    def loss(self) -> str:
        """Say what is lost and what can be done, if this was a run and `store` finds none."""
        if self.data.is_dir() and read_hierarchy(self.data, {}).groups:
            return (
                "data.zarr has lost its settings, and no run.yaml beside it fits its data. Put "
                "the run's own run.yaml back. The results are still there, and "
                "xarray.open_datatree reads them."
            )
        if self.has_record() and (self.data.exists() or self._work.is_dir()):
            return (
                "data.zarr holds none of its results. Restore it from a copy, or compute the run "
                "again: in another folder, or with overwrite=true."
            )
        return ""

    def nearest_existing(self) -> Path:
        return next(path for path in (self.path, *self.path.parents) if os.path.exists(path))

    def check(self, overwrite: bool) -> Store | None:
        """Refuse a folder that a run may not go to. Return the run that it holds, if any."""
        base = self.nearest_existing()
        if not base.is_dir():
            raise InputError(f"out: {base} is a file. Give a folder, such as runs/first.")
        if not os.access(base, os.W_OK | os.X_OK):
            raise InputError(f"out: {base} may not be written to. Choose another folder.")
        if any(len(os.fsencode(part)) > _LONGEST_NAME for part in self.path.parts):
            raise InputError(f"out: {shown(self.name)} is too long a name. Choose a shorter one.")
        if base != self.path:
            return None
        if store := self.store():
            if overwrite and self._record.exists() and not self.has_record():
                raise InputError(
                    f"out: the run.yaml in {self.name} was not written by fracx, and "
                    "overwrite=true would replace it. Move it away, or choose another folder."
                )
            return store
        if not overwrite and (loss := self.loss()):
            raise InputError(f"out: the run in {self.name} is damaged: {loss}")
        held = sorted(name for name in os.listdir(base) if not name.startswith("."))
        if held and not (self.has_record() and self._work.is_dir()):
            raise InputError(
                f"out: {self.name} is not a fracx run, and holds {shown(held[0])}. fracx never "
                "writes over other files, even with overwrite=true. Choose a new or empty folder."
            )
        return None

    def check_free(self) -> None:
        """Refuse a folder that another process is writing to."""
        if (self._work / "lock").exists():
            with self._locked():
                pass

    @contextlib.contextmanager
    def _locked(self) -> Iterator[None]:
        """The system drops the lock when its process dies, so that none is ever stale."""
        import filelock

        lock = filelock.FileLock(self._work / "lock")
        try:
            lock.acquire(timeout=_LOCK_WAIT)
        except filelock.Timeout:
            raise InputError(
                f"out: another process is writing to {self.name}. "
                "Wait until it ends, or choose another folder."
            ) from None
        try:
            yield
        finally:
            lock.release()

    @contextlib.contextmanager
    def writing(self) -> Iterator[None]:
        """Be the only writer, and clear away what a killed one left."""
        self._work.mkdir(parents=True, exist_ok=True)
        with self._locked():
            self._tidy()
            try:
                # A worker of a killed run may have written there while it was being cleared.
                self.scratch.mkdir(exist_ok=True)
                yield
            finally:
                self._tidy()

    def _tidy(self) -> None:
        """Finish an `install` that was cut short if its store is in place, and else undo it."""
        if self._new_record.exists() and not self.new.exists():
            self._new_record.replace(self._record)
        self._new_record.unlink(missing_ok=True)
        if self._old.exists() and not self.data.exists():
            self._old.rename(self.data)
        for path in (self.scratch, self.new, self._old):
            if path.is_symlink():
                path.unlink()
            shutil.rmtree(path, ignore_errors=True)

    def install(self, store: Store, config: dict[str, Any]) -> None:
        """Move a new store into place with its record, and drop the run that was there."""
        self._new_record.write_bytes(record_text(config))
        moves = [(self.new, self.data), (self._new_record, self._record)]
        if self.data.exists():
            moves.insert(0, (self.data, self._old))
        remove_report(self.path)
        rename_together(moves)
        store.path = self.data
        shutil.rmtree(self._old, ignore_errors=True)

    def restore_record(self, config: dict[str, Any]) -> None:
        if not self._record.exists():
            write_together([(self._record, record_text(config))], self.scratch)
