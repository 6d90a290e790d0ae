"""What cached machine code depends on, beside its input."""

import functools
import hashlib
from pathlib import Path

import llvmlite.binding as llvm


@functools.cache
def source_stamp(folder: Path) -> str:
    """Return a hash of the Python files in a folder."""
    digest = hashlib.sha256()
    for path in sorted(folder.glob("*.py")):
        digest.update(path.read_bytes())
    return digest.hexdigest()


@functools.cache
def machine() -> tuple[str, str, str]:
    """Return this processor's triple, name and features."""
    try:
        features = llvm.get_host_cpu_features().flatten()
    except RuntimeError:
        features = ""
    return llvm.get_process_triple(), llvm.get_host_cpu_name(), features
