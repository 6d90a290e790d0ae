"""Put several files in place as nearly at once as a file system allows."""

import ctypes
import os
from collections.abc import Callable, Iterable
from pathlib import Path

Content = bytes | memoryview

# Unlike os.replace, this keeps the GIL: no other thread and no Ctrl-C comes between two renames.
_rename: Callable[[bytes, bytes], int] | None = (
    ctypes.PyDLL(None).rename if os.name == "posix" else None
)


def write_together(files: Iterable[tuple[Path, Content]], scratch: Path) -> None:
    """Write all files in `scratch`, then rename them in their order.

    A reader never sees half a file, and a disk that fills up leaves none of them in place.
    """
    moves = []
    try:
        for number, (path, content) in enumerate(files):
            moves.append((scratch / str(number), path))
            moves[-1][0].write_bytes(content)
        for folder in {path.parent for _, path in moves}:
            folder.mkdir(parents=True, exist_ok=True)
        rename_together(moves)
    except BaseException:
        for source, _ in moves:
            source.unlink(missing_ok=True)
        raise


def rename_together(moves: list[tuple[Path, Path]]) -> None:
    """Rename each source to its target, in order, and stop at the first that fails."""
    sources, targets = ([os.fsencode(move[side]) for move in moves] for side in (0, 1))
    if _rename and not any(map(_rename, sources, targets)):
        return
    for source, target in moves:
        if source.exists():
            source.replace(target)
