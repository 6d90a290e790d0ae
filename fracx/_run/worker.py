"""What travels to a Dask worker, and what the worker does with it."""

import functools
import io
import pickle
from collections.abc import Callable, Mapping
from typing import Any

from fracx._compile.fingerprint import fingerprint
from fracx._contracts.experiment import Experiment
from fracx._errors import InputError
from fracx._run.blocks import compute_block
from fracx._run.cluster import refuse_other
from fracx._store import schema
from fracx._store.schema import Arrays, Group

# Clients of any version name this function, and so learn from it that the versions differ.
ENTRY = f"{__name__}:unpack"


def pack(experiment: Experiment, groups: Mapping[str, Group], versions: Mapping[str, str]) -> bytes:
    """Return all that a worker needs to compute any block."""
    import cloudpickle

    from fracx._run.snapshot import snapshot

    function = experiment.model.function
    copy = snapshot(function) if function else None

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
    return pickle.dumps((dict(versions), digest, file.getvalue()))


# One package for each of two runs that share a cluster. Each holds its compiled model.
@functools.lru_cache(maxsize=2)
def unpack(package: bytes) -> Callable[[bytes], dict[str, Arrays]]:
    """Return the function from a pickled region to its block.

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
    return lambda region: compute_block(experiment, groups, pickle.loads(region))
