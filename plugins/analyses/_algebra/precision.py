"""FLINT's working precision. All threads share it, so whoever computes with balls holds it."""

import contextlib
import threading
from collections.abc import Iterator

_lock = threading.RLock()


@contextlib.contextmanager
def precision(bits: int) -> Iterator[None]:
    """Hold the precision. Take no other lock meanwhile, so ask for no other analysis's result."""
    from flint import ctx

    with _lock, ctx.workprec(bits):
        yield
