"""Remember which files a report consists of, so that a user's own beside them are never removed."""

import contextlib
import json
import re
from collections.abc import Collection
from pathlib import Path

_LIST = Path(".fracx", "report.json")
_OURS = re.compile(r"report\.(html|tex)|figures/[\w-]+\.(png|pdf)|tables/[\w-]+\.(csv|tex)")


def has_report(folder: Path) -> bool:
    return (folder / _LIST).is_file()


def is_users(folder: Path, name: str) -> bool:
    """Say whether a file of that name is there, and no report wrote it."""
    return (folder / name).exists() and name not in _listed(folder)


def record_report(folder: Path, names: Collection[str]) -> None:
    """Note the files of a new report, and remove those that only the last one had."""
    _remove(folder, _listed(folder).difference(names))
    (folder / _LIST).parent.mkdir(exist_ok=True)
    (folder / _LIST).write_text(json.dumps(sorted(names)), encoding="utf-8")


def remove_report(folder: Path) -> None:
    _remove(folder, _listed(folder))
    (folder / _LIST).unlink(missing_ok=True)


def _listed(folder: Path) -> set[str]:
    try:
        return set(filter(_OURS.fullmatch, json.loads((folder / _LIST).read_bytes())))
    except (OSError, ValueError, TypeError):
        return set()


def _remove(folder: Path, names: Collection[str]) -> None:
    for name in names:
        (folder / name).unlink(missing_ok=True)
        if "/" in name:
            with contextlib.suppress(OSError):
                (folder / name).parent.rmdir()
