"""A process on this machine that computes blocks for the one that started it.

It is a new interpreter and no fork, which would copy the locks of other threads as they are held.
Unlike a process of `multiprocessing`, it never imports the user's script.
"""

import contextlib
import os
import pickle
import queue
import subprocess
import sys
import threading
import warnings
from typing import Any

from fracx._grid.grid import Region
from fracx._run.blocks import compute_block
from fracx._run.worker import load
from fracx._store.schema import Arrays

# The search path is set before any import, so that both processes find the same modules.
_PROGRAM = f"import sys; sys.path[:] = sys.argv[1:]; from {__name__} import serve; serve()"

# The most that Linux grants by default. A reader waits for the GIL after each pipeful.
_PIPE_BYTES = 2**20


class Helper:
    """The near end. Any exception from a method means that the process is of no more use."""

    def __init__(self) -> None:
        # Apart from the terminal's group it gets no Ctrl-C, which is its parent's to handle.
        self._process = subprocess.Popen(
            [sys.executable, "-c", _PROGRAM, *map(str, sys.path)],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            start_new_session=True,
            creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
        )
        assert self._process.stdin and self._process.stdout
        self._requests, self._replies = self._process.stdin, self._process.stdout
        if sys.platform == "linux":
            import fcntl

            with contextlib.suppress(OSError):
                fcntl.fcntl(self._replies, fcntl.F_SETPIPE_SZ, _PIPE_BYTES)

    def load(self, package: bytes) -> None:
        """Hand over the experiment, and wait until its model is compiled."""
        self._ask(package)

    def compute(self, region: Region) -> dict[str, Arrays]:
        """Return a block. Its warnings are given here, where the user's filters are."""
        data: dict[str, Arrays]
        data, warned = self._ask(region)
        for message, file, line in warned:
            warnings.warn_explicit(message, type(message), file, line)
        return data

    def _ask(self, request: Any) -> Any:
        self._requests.write(pickle.dumps(request))
        self._requests.flush()
        return pickle.load(self._replies)

    def end(self) -> None:
        self._process.kill()
        self._process.wait()
        for pipe in (self._requests, self._replies):
            with contextlib.suppress(OSError):
                pipe.close()


def serve() -> None:
    """Be the far end."""
    replies = os.fdopen(os.dup(sys.stdout.fileno()), "wb")
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())
    requests: queue.SimpleQueue[Any] = queue.SimpleQueue()

    def listen() -> None:
        # The pipe closes however the parent dies, and no block is then worth finishing.
        try:
            while True:
                requests.put(pickle.load(sys.stdin.buffer))
        finally:
            os._exit(0)

    def reply(value: Any) -> None:
        replies.write(pickle.dumps(value, pickle.HIGHEST_PROTOCOL))
        replies.flush()

    threading.Thread(target=listen, daemon=True).start()
    try:
        experiment, groups = load(requests.get())
        # The parent's model is compiled, and plain Python might differ in the last bits.
        if experiment._compiled.interpreted:
            return
        reply(None)
        while True:
            with warnings.catch_warnings(record=True) as caught:
                warnings.simplefilter("default")
                data = compute_block(experiment, groups, requests.get())
            reply((data, [(found.message, found.filename, found.lineno) for found in caught]))
    finally:
        os._exit(1)
