"""The folder that is written to. A file there is replaced only if it is ours and unchanged."""

import contextlib
import hashlib
import json
import os
import tempfile
from collections.abc import Iterable, Iterator
from pathlib import Path

from fracx._errors import InputError
from fracx._store.atomic import rename_together

_RECORD = ".fracx/reproduce.json"
_MEND = "Choose another folder with --out."


def check(out: Path, names: Iterable[str]) -> None:
    """Refuse a folder in which these files can't be written, or not without loss."""
    try:
        if (out / "data.zarr").exists():
            raise InputError(f"--out: {out} holds a run. {_MEND}")
        paths = {name: out / name for name in names}
        for folder in sorted({path.parent for path in (*paths.values(), out / _RECORD)}):
            _check_writable(folder)
        ours = _recorded(out)
        for name, path in paths.items():
            if os.path.lexists(path) and _digest(path) not in ours.get(name, ()):
                why = "has been changed since it was written" if name in ours else "is not ours"
                raise InputError(
                    f"--out: {path} {why}, and would be replaced. Move it away, or choose another "
                    "folder."
                )
    except OSError as error:
        raise InputError(f"--out: {error.filename}: {error.strerror}. {_MEND}") from None


def _check_writable(folder: Path) -> None:
    nearest = next(place for place in (folder, *folder.parents) if os.path.lexists(place))
    if not nearest.is_dir():
        raise InputError(f"--out: {nearest} is not a folder. {_MEND}")
    try:
        tempfile.TemporaryFile(dir=nearest).close()
    except OSError as error:
        raise InputError(f"--out: {nearest} can't be written ({error.strerror}). {_MEND}") from None


@contextlib.contextmanager
def staged(out: Path) -> Iterator[Path]:
    """Yield a folder to write in. Its files move to `out` once all are written."""
    (out / _RECORD).parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=(out / _RECORD).parent) as name:
        stage = Path(name)
        yield stage
        files = (path.relative_to(stage) for path in stage.rglob("*") if path.is_file())
        names = sorted(path.as_posix() for path in files if not path.parts[0].startswith("."))
        check(out, names)
        # The record goes first and admits both versions, in case the moves are cut short.
        record = _recorded(out)
        record.update({n: [d for f in (out, stage) if (d := _digest(f / n))] for n in names})
        (stage / "record").write_text(json.dumps(record, indent=1), encoding="utf-8")
        for folder in {(out / n).parent for n in names}:
            folder.mkdir(exist_ok=True)
        rename_together([(stage / "record", out / _RECORD), *((stage / n, out / n) for n in names)])


def _recorded(out: Path) -> dict[str, list[str]]:
    try:
        return {name: list(sums) for name, sums in json.loads((out / _RECORD).read_bytes()).items()}
    except (FileNotFoundError, ValueError, TypeError, AttributeError):
        return {}


def _digest(path: Path) -> str | None:
    if path.is_symlink() or not path.is_file():
        return None
    return hashlib.sha256(path.read_bytes()).hexdigest()
