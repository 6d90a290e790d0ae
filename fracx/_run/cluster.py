"""Reach a Dask cluster, and check that it has the same versions."""

import contextlib
import logging
import re
import sys
import warnings
from collections.abc import Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from importlib import metadata, util
from typing import Any

from fracx._errors import InputError, shown
from fracx._store import schema
from fracx._store.identity import version_changes
from fracx._version import DISTRIBUTION

# Seconds to wait for a scheduler's answer. One that is there answers in a fraction of that, and
# Dask's own 30 s would make a mistyped address look like a hang.
_PATIENCE = 5
_PORTS = 2**16
_INSTALL = "Install the same versions on every machine of the cluster."


def read_cluster(given: Any) -> Any:
    """Return "local", a scheduler's address, or a `Client`."""
    if not util.find_spec("distributed"):
        raise InputError("cluster: this needs Dask. Run: pip install 'dask[distributed]'")
    given = getattr(given, "scheduler_address", given)
    if isinstance(given, str):
        address = re.fullmatch(r"(\w+://)?[^\s/]+:(\d{1,5})/?", given)
        if (
            given == "local"
            or given.startswith("inproc://")
            or (address and int(address[2]) < _PORTS)
        ):
            return given.rstrip("/")
    elif (module := sys.modules.get("distributed")) and isinstance(given, module.Client):
        if given.status != "running" or given.asynchronous:
            raise InputError(
                "cluster: the Client is closed or asynchronous. Give a new, plain one."
            )
        return given
    raise InputError(
        f"cluster: {shown(given)} will not do. Give local, a scheduler's address as "
        "tcp://HOST:PORT, or in Python a Dask Client."
    )


@contextlib.contextmanager
def connected(cluster: Any, workers: int, versions: Mapping[str, str]) -> Iterator[Any]:
    """Give a client whose cluster has these versions. Close only what is opened here."""
    with contextlib.ExitStack() as stack:
        if cluster == "local":
            cluster = stack.enter_context(_local_cluster(workers)).scheduler_address
        client = cluster
        if isinstance(cluster, str):
            client = _connect(cluster)
            stack.callback(client.close, timeout=_PATIENCE)
        _check_versions(client, versions)
        yield client


def _connect(address: str) -> Any:
    """Ask first who is there, since a `Client` waits for ever on a port that stays silent."""
    import asyncio

    import distributed

    async def ask() -> Any:
        keys = distributed.Security().get_connection_args("client")
        async with distributed.rpc(address, connection_args=keys) as server:
            return (await asyncio.wait_for(server.identity(), _PATIENCE))["type"]

    try:
        # A notebook's own thread has an event loop already.
        with ThreadPoolExecutor(1) as thread:
            if (kind := thread.submit(asyncio.run, ask()).result()) in ("Worker", "Nanny"):
                raise ConnectionError(f"it is a {kind}")
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", distributed.versions.VersionMismatchWarning)
            return distributed.Client(address, timeout=_PATIENCE, set_as_default=False)
    except Exception as error:
        raise InputError(
            f"cluster: no Dask scheduler answers at {address}. Check the address that "
            "`dask scheduler` printed, or use cluster=local."
        ) from error


@contextlib.contextmanager
def _local_cluster(workers: int) -> Iterator[Any]:
    from distributed import LocalCluster

    # A new process would run the user's script again, unless the script's name is hidden.
    main = vars(sys.modules["__main__"])
    names: dict[str, Any] = {name: main[name] for name in ("__spec__", "__file__") if name in main}
    main.update(dict.fromkeys(names))
    try:
        with LocalCluster(
            n_workers=workers,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address="127.0.0.1:0",
            worker_dashboard_address="127.0.0.1:0",
            scheduler_kwargs={"dashboard": False},
            # Ctrl-C reaches the workers too, and each would print a traceback.
            preload=["import signal; signal.signal(signal.SIGINT, signal.SIG_IGN)"],
            memory_limit=0,
            silence_logs=logging.CRITICAL,
        ) as cluster:
            yield cluster
    finally:
        main.update(names)


def _check_versions(client: Any, versions: Mapping[str, str]) -> None:
    found = client.get_versions(packages=[])
    machines = {"the scheduler": found["scheduler"]}
    machines.update({f"the worker {name}": info for name, info in found["workers"].items()})
    ours = {name: found["client"]["packages"][name] for name in ("python", "dask", "distributed")}
    for machine, info in machines.items():
        refuse_other(machine, ours, info["packages"])
    try:
        client.run_on_scheduler(metadata.version, DISTRIBUTION)
    except metadata.PackageNotFoundError:
        raise InputError(f"cluster: the scheduler has no fracx-dynamics. {_INSTALL}") from None
    check_workers(client, versions)


def check_workers(client: Any, versions: Mapping[str, str]) -> None:
    """Refuse a worker that lacks fracx, or has other versions of it or of what it uses."""
    installed = metadata.version(DISTRIBUTION)
    for address, reply in client.run(metadata.version, DISTRIBUTION, on_error="return").items():
        if isinstance(reply, metadata.PackageNotFoundError):
            raise InputError(f"cluster: the worker {address} has no fracx-dynamics. {_INSTALL}")
        if isinstance(reply, str) and reply not in (installed, versions["fracx"]):
            refuse_other(f"the worker {address}", {"fracx": versions["fracx"]}, {"fracx": reply})
    for address, reply in client.run(
        schema.versions_of, tuple(versions), on_error="return"
    ).items():
        # A worker that has just died answers with an OSError, and the scheduler will drop it.
        if isinstance(reply, dict):
            refuse_other(f"the worker {address}", versions, reply)
        elif not isinstance(reply, OSError):
            raise InputError(
                f"cluster: the worker {address} cannot load fracx: {reply}. {_INSTALL}"
            )


def refuse_other(machine: str, ours: Mapping[str, str], theirs: Mapping[str, str]) -> None:
    if changes := version_changes(ours, theirs):
        listed = "; ".join(f"{name} {there} there, {here} here" for name, here, there in changes)
        raise InputError(f"cluster: {machine} has other versions: {listed}. {_INSTALL}")
