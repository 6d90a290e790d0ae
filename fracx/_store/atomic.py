"""Put several files in place as nearly at once as a file system allows."""

import contextlib
import ctypes
import itertools
import operator
import os
import uuid
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import NamedTuple

Content = bytes | memoryview

# Unlike os.replace, this keeps the GIL: no other thread and no Ctrl-C comes between two renames.
_rename: Callable[[bytes, bytes], int] | None = (
    ctypes.PyDLL(None).rename if os.name == "posix" else None
)


class Draft(NamedTuple):
    """A whole file at `source`, which is to be renamed to `target`."""

    source: str
    target: str
    size: int


def write_together(files: Iterable[tuple[Path, Content]], scratch: Path) -> None:
    """Write all files in `scratch`, then rename them in their order.

    A reader never sees half a file, and a disk that fills up leaves none of them in place.
    """
    put_in_place(write_drafts(files, scratch))


def write_drafts(files: Iterable[tuple[str | Path, Content]], scratch: Path) -> list[Draft]:
    """Write all files in `scratch` or none, under names that no other writer takes."""
    drafts, prefix = [], uuid.uuid4().hex
    try:
        for number, (target, content) in enumerate(files):
            source = scratch / f"{prefix}.{number}"
            drafts.append(Draft(str(source), str(target), memoryview(content).nbytes))
            source.write_bytes(content)
    except BaseException:
        for draft in drafts:
            with contextlib.suppress(OSError):
                os.unlink(draft.source)
        raise
    return drafts


def put_in_place(drafts: Sequence[Draft], root: str | Path = "") -> None:
    """Rename drafts in their order. Relative targets are in `root`."""
    moves = [(draft.source, os.path.join(root, draft.target)) for draft in drafts]
    for folder in {os.path.dirname(target) for _, target in moves}:
        if not os.path.isdir(folder):
            os.makedirs(folder, exist_ok=True)
    rename_together(moves)


def rename_together(moves: Sequence[tuple[str | Path, str | Path]]) -> None:
    """Rename each source to its target, in order, and stop at the first that fails."""
    sources, targets = ([os.fsencode(move[side]) for move in moves] for side in (0, 1))
    done = 0
    if _rename:
        done = len(list(itertools.takewhile(operator.not_, map(_rename, sources, targets))))
    for source, target in moves[done:]:
        Path(source).replace(target)
