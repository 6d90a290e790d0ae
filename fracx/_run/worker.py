"""What travels to another process, and what a Dask worker does with it."""

import contextlib
import functools
import io
import json
import pickle
import time
from collections.abc import Callable, Mapping
from typing import Any

from fracx._compile.fingerprint import fingerprint
from fracx._contracts.experiment import Experiment
from fracx._errors import InputError
from fracx._run.blocks import Done, compute_block
from fracx._run.cluster import refuse_other
from fracx._store import schema
from fracx._store.schema import Group

# Clients of any version name this function, and so learn from it that the versions differ.
ENTRY = f"{__name__}:unpack"


def versions_for(experiment: Experiment) -> dict[str, str]:
    versions: dict[str, str] = json.loads(schema.root_attrs(experiment)["versions"])
    return versions


def pack(experiment: Experiment, groups: Mapping[str, Group], *, by_name: bool = True) -> bytes:
    """Return all that a worker needs to compute any block.

    Only with `by_name` may a function that cannot be copied go as a name, for it to import.
    """
    import cloudpickle

    from fracx._run.snapshot import snapshot

    function = experiment.model.function
    copy = snapshot(function) if function else None
    if function and not (copy or by_name):
        raise InputError(f"the function '{experiment.model.name}' cannot be copied.")

    class Pickler(cloudpickle.Pickler):  # type: ignore[misc]
        def reducer_override(self, value: Any) -> Any:
            if copy and value is function:
                return pickle.loads, (copy,)
            return super().reducer_override(value)

    file = io.BytesIO()
    try:
        Pickler(file).dump((experiment, groups))
    except Exception as error:
        raise InputError(
            f"cluster: the model or a plugin cannot be sent to workers ({error}). "
            "Keep open files and locks out of it, or leave out cluster."
        ) from error
    digest = fingerprint(function) if function and not copy else None
    return pickle.dumps((versions_for(experiment), digest, file.getvalue()))


def load(package: bytes) -> tuple[Experiment, dict[str, Group]]:
    """Return what was packed.

    The worker may have joined after the client's check, so the versions are compared here too,
    before anything of fracx's is unpickled.
    """
    versions, digest, content = pickle.loads(package)
    refuse_other("it", versions, schema.versions_of(tuple(versions)))
    stale = (
        "Restart the workers with the same code and data as here, as client.restart() does, or "
        "leave out cluster."
    )
    try:
        experiment, groups = pickle.loads(content)
    except AttributeError as error:
        raise InputError(f"its modules are not as they are here ({error}). {stale}") from error
    if digest and digest != fingerprint(experiment.model.function):
        raise InputError(
            f"the function '{experiment.model.name}' can only be sent by name, and the worker's "
            f"differs from this one, in its code or in data that it reads. {stale}"
        )
    return experiment, groups


# One package for each of two runs that share a cluster. Each holds its compiled model.
@functools.lru_cache(maxsize=2)
def unpack(package: bytes) -> Callable[[bytes], tuple[list[Done], float]]:
    """Return the function that carries out a task."""
    return functools.partial(_carry_out, *load(package))


def _carry_out(
    experiment: Experiment, groups: Mapping[str, Group], task: bytes
) -> tuple[list[Done], float]:
    """Return a task's blocks, staged if that can be done from here, and the CPU time of each."""
    regions, stage = pickle.loads(task)
    blocks: list[Done] = []
    start = time.thread_time()
    for region in regions:
        data = compute_block(experiment, groups, region)
        blocks.append((region, data))
        # If the disk is at fault, and not this machine's view of it, the client will say so.
        with contextlib.suppress(OSError):
            if stage:
                blocks[-1] = region, stage.put(region, data)
    return blocks, (time.thread_time() - start) / len(blocks)
