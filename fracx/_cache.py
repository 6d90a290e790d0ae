"""The compile cache on disk.

An entry is one file, written under a temporary name and renamed, and it starts with a checksum.
So a damaged entry is a miss, two writers cannot mix their bytes, and a cache that cannot be
written costs only time.
"""

import contextlib
import hashlib
import os
import uuid
from pathlib import Path

import platformdirs


def _path(key: str) -> Path:
    folder = os.environ.get("FRACX_CACHE") or platformdirs.user_cache_dir("fracx")
    return Path(folder) / hashlib.sha256(key.encode()).hexdigest()


def _checksum(key: str, payload: bytes) -> bytes:
    return hashlib.sha256(key.encode() + payload).digest()


def load(key: str) -> bytes | None:
    """Return what was saved under `key`, if it is there and whole."""
    try:
        content = _path(key).read_bytes()
    except OSError:
        return None
    checksum, payload = content[:32], content[32:]
    return payload if checksum == _checksum(key, payload) else None


def save(key: str, payload: bytes) -> None:
    """Keep `payload` under `key`, if the cache can be written."""
    path = _path(key)
    partial = path.with_suffix(f".{uuid.uuid4().hex}")
    try:
        path.parent.mkdir(parents=True, exist_ok=True, mode=0o700)
        partial.write_bytes(_checksum(key, payload) + payload)
        partial.replace(path)
    except OSError:
        with contextlib.suppress(OSError):
            partial.unlink()
