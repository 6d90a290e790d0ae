"""What cached machine code depends on, beside its input."""

import functools
import hashlib
import os
from pathlib import Path

# A hash of the modules that turn formulas into code. They are read as fracx is imported, so a later
# edit can't put this process's code under the new stamp. Their `fingerprint` would need sympy,
# whose import takes longer than the rest of a warm start.
COMPILER_STAMP = hashlib.sha256(
    b"".join(
        path.read_bytes()
        for folder in ("_compile", "_model")
        for path in sorted((Path(__file__).parents[1] / folder).glob("*.py"))
    )
).hexdigest()


@functools.cache
def machine() -> tuple[str, str, str]:
    """Return this processor's triple, name and features, or those that numba is told to use."""
    import llvmlite.binding as llvm

    try:
        features = llvm.get_host_cpu_features().flatten()
    except RuntimeError:
        features = ""
    name = os.environ.get("NUMBA_CPU_NAME") or llvm.get_host_cpu_name()
    features = os.environ.get("NUMBA_CPU_FEATURES", "" if name == "generic" else features)
    return llvm.get_process_triple(), name, features
