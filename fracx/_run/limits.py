"""Refuse a run that cannot fit, from its sizes alone."""

import contextlib
import shutil
from decimal import Decimal
from pathlib import Path

from fracx._contracts.experiment import Experiment
from fracx._errors import InputError
from fracx._store import schema

# At a millisecond each, this many members take a thousand cores three hours, and their statuses
# alone are more than a reader can hold. A larger grid is a slip in a range.
MOST_MEMBERS = 10**10

# A run below this many bytes is small beside fracx's own imports, so the free memory is not
# looked up for it.
_SURELY_FITS = 50_000_000

# How often a member's data is held while it is computed: solved, stacked, and encoded.
_COPIES = 3

# The least that a file takes on common file systems: one block.
_FILE_BYTES = 4096

# A count from here on has too many digits to read, and is printed with an exponent.
_UNREADABLE = 10**18


def size_text(size: int) -> str:
    units = ("B", "kB", "MB", "GB", "TB", "PB", "EB")
    power = min(Decimal(size).adjusted() // 3, len(units) - 1)
    value = Decimal(size) / 1000**power
    return f"{value:.0f} {units[power]}" if 10 <= value < 1000 else f"{value:.2g} {units[power]}"


def _count_text(count: int) -> str:
    return f"{count:,}" if count < _UNREADABLE else f"{Decimal(count):.2e}"


def free_memory() -> int:
    """Return the bytes that this process can still take, within its container's or job's limit."""
    import psutil

    free: int = psutil.virtual_memory().available
    groups = ["/"]
    with contextlib.suppress(OSError):
        lines = Path("/proc/self/cgroup").read_text().splitlines()
        groups += [line.split(":", 2)[2] for line in lines]
    for group in {part for path in groups for part in (Path(path), *Path(path).parents)}:
        for limit in (f"{group}/memory.max", f"memory/{group}/memory.limit_in_bytes"):
            with contextlib.suppress(OSError, ValueError):
                allowed = int(Path(f"/sys/fs/cgroup/{limit}").read_text())
                free = min(free, allowed - psutil.Process().memory_info().rss)
    return max(free, 0)


def _refusal(experiment: Experiment, size: int, limit: str, mends: list[str]) -> InputError:
    grid, samples = experiment._grid, experiment._times.size
    members = f"{_count_text(grid.size)} member{'s' * (grid.size > 1)}"
    if axes := [f"{_count_text(axis.size)} of {axis.name}" for axis in grid.axes.values()]:
        members += f" ({' × '.join(axes)})"
        mends = [*mends, "sweep fewer values"]
    if experiment.solver:
        members += f" with {_count_text(samples)} samples"
        mends = [*mends, "lower samples"]
        if experiment._keep_solution and axes:
            mends.append("keep only the analyses with keep_solution=false")
    mend = ", or ".join(mends or ["free some"])
    return InputError(
        f"The run is too large: {members} would need about {size_text(size)}, and {limit}. "
        f"{mend[0].upper()}{mend[1:]}."
    )


def check_memory(experiment: Experiment, workers: int, *, stored: bool) -> int:
    """Refuse a run that memory cannot hold. Return how many of the workers there is room for."""
    grid = experiment._grid
    result = grid.size * schema.member_bytes(experiment)
    if grid.size > MOST_MEMBERS:
        raise _refusal(experiment, result, f"a run may have {MOST_MEMBERS:,} members at most", [])
    member = _COPIES * schema.member_bytes(experiment, stored=False)
    labels = schema.VALUE_BYTES * _COPIES * (sum(grid.shape) + experiment._times.size)
    held = labels + (0 if stored else result)
    if held + member * min(workers, grid.size) < _SURELY_FITS:
        return workers
    free = free_memory()
    if held + member > free:
        mends = ["give out, a folder to write it to"] if labels + member <= free else []
        raise _refusal(experiment, held + member, f"{size_text(free)} of memory is free", mends)
    return min(workers, (free - held) // max(member, 1))


def check_disk(experiment: Experiment, disk: Path, members: int, freed: Path | None = None) -> None:
    """Refuse to store `members` more on a disk that lacks the room, once `freed` is deleted."""
    blocks = -(-members // schema.block_size(experiment))
    arrays = sum(len(group.variables) + len(schema.EVERY_GROUP) for group in experiment._groups)
    files = blocks * (arrays + 1)  # A chunk of each array, and the manifest
    size = members * schema.member_bytes(experiment) + files * _FILE_BYTES
    free = shutil.disk_usage(disk).free
    if size > free and freed:
        free += sum(path.stat().st_size for path in freed.rglob("*"))
    if size > free:
        limit = f"the disk of {disk} has {size_text(free)} free"
        raise _refusal(experiment, size, limit, ["choose an out on a larger disk"])
