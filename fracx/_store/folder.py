"""A run's folder: who may write there, and how an old run gives way to a new one."""

import contextlib
import os
import re
import shutil
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import xarray as xr

from fracx._errors import InputError, shown
from fracx._store.atomic import rename_together, write_together
from fracx._store.report_files import remove_report
from fracx._store.store import Store

_HEADING = "# The settings of a fracx run."
_RECORD = f"""{_HEADING} To repeat it:
#   fracx run --config-dir THIS_FOLDER --config-name run out=NEW_FOLDER
"""


def open_run(path: str | os.PathLike[str]) -> xr.DataTree:
    """Open a stored run, finished or not, given its folder. Values are read when first used."""
    folder = Folder(path, "path")
    if store := folder.store() or Store.find(folder.path):
        return store.open()
    if folder.data.exists() and folder.has_record():
        raise InputError(
            f"{path}: the run is damaged: data.zarr/zarr.json cannot be read. "
            "Restore it from a copy, or repeat the run from its run.yaml."
        )
    inside = sorted(folder.path.glob("*/data.zarr/zarr.json"))
    names = ", ".join(str(Path(path, found.parents[1].name)) for found in inside[:8])
    raise InputError(
        f"{path}: this holds several runs. Give one of them: {names}{', …' * (len(inside) > 8)}"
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
        with contextlib.suppress(OSError), self._record.open("rb") as file:
            return file.read(len(_HEADING)) == _HEADING.encode()
        return False

    def nearest_existing(self) -> Path:
        return next(path for path in (self.path, *self.path.parents) if os.path.exists(path))

    def check(self, overwrite: bool) -> Store | None:
        """Refuse a folder that a run may not go to. Return the run that it holds, if any."""
        base = self.nearest_existing()
        if not base.is_dir():
            raise InputError(f"out: {base} is a file. Give a folder, such as runs/first.")
        if not os.access(base, os.W_OK | os.X_OK):
            raise InputError(f"out: {base} may not be written to. Choose another folder.")
        if any(len(os.fsencode(part)) > 255 for part in self.path.parts):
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
        held = sorted(name for name in os.listdir(base) if not name.startswith("."))
        if held and not (self.has_record() and self._work.is_dir()):
            raise InputError(
                f"out: {self.name} is not a fracx run, and holds {shown(held[0])}. fracx never "
                "writes over other files, even with overwrite=true. Choose a new or empty folder."
            )
        if held and not overwrite:
            raise InputError(
                f"out: the run in {self.name} is damaged: data.zarr/zarr.json cannot be read. "
                "Choose another folder, or replace the run with overwrite=true."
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
            lock.acquire(timeout=0.2)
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
                self.scratch.mkdir()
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
        self._new_record.write_bytes(_record_text(config))
        moves = [(self.new, self.data), (self._new_record, self._record)]
        if self.data.exists():
            moves.insert(0, (self.data, self._old))
        remove_report(self.path)
        rename_together(moves)
        store.path = self.data
        shutil.rmtree(self._old, ignore_errors=True)

    def restore_record(self, config: dict[str, Any]) -> None:
        if not self._record.exists():
            write_together([(self._record, _record_text(config))], self.scratch)


def _record_text(config: dict[str, Any]) -> bytes:
    import yaml

    dumper = getattr(yaml, "CSafeDumper", yaml.SafeDumper)
    style: dict[str, Any] = {"sort_keys": False, "allow_unicode": True, "default_flow_style": None}
    return (_RECORD + yaml.dump(_escaped(config), Dumper=dumper, width=100, **style)).encode()


def _escaped(value: Any) -> Any:
    """Return plain data in which Hydra finds no `${…}` to resolve."""
    if isinstance(value, dict):
        return {key: _escaped(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_escaped(item) for item in value]
    return re.sub(r"(\\*)\$\{", r"\1\1\\${", value) if isinstance(value, str) else value
