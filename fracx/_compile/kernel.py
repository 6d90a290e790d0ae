"""The decorator for kernels, with a cache that is safe to share and to damage.

Numba's own cache raises on a damaged or read-only folder, can mix up entries between two
writers, and misses a change to a function that a kernel calls from another file.
"""

import contextlib
import functools
import logging
import pickle
import sys
from collections.abc import Callable
from typing import Any, TypeVar, cast

import llvmlite
import numba
from numba.core import caching, compiler, serialize

from fracx import _cache
from fracx._compile.fingerprint import fingerprint
from fracx._compile.frozen import compiled_reach, renew_helpers
from fracx._compile.pipelines import HelperCompiler, KernelCompiler, PlainLoopsCompiler
from fracx._compile.sources import machine

F = TypeVar("F", bound=Callable[..., Any])

_log = logging.getLogger("fracx.compile")

# numba's settings that change the code that it makes; NUMBA_CPU_NAME sets CPU_NAME, and so on.
_CODE_SETTINGS = (
    *("CPU_NAME", "CPU_FEATURES", "ENABLE_AVX", "OPT", "LOOP_VECTORIZE", "SLP_VECTORIZE"),
    *("BOUNDSCHECK", "DISABLE_INTEL_SVML", "USING_SVML", "DEBUGINFO_DEFAULT", "DEBUG_NRT"),
    *("EXTEND_VARIABLE_LIFETIMES", "LLVM_REFPRUNE_PASS", "LLVM_REFPRUNE_FLAGS"),
)
_KERNEL_OPTIONS = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}


class _KernelCache(caching.NullCache):
    def __init__(self, function: Callable[..., Any], pipeline: type) -> None:
        self.function, self.pipeline = function, pipeline
        self.name = f"{function.__module__}.{function.__qualname__}"
        self.key_to_save: str | None = None

    def key(self, signature: Any) -> str:
        # The decorators' options are part of the code.
        options = fingerprint(helper), self.pipeline.__name__, _KERNEL_OPTIONS
        code = compiled_reach(self.function).digest, *options
        arguments = fingerprint(tuple(getattr(signature, "args", signature)))
        settings = [getattr(numba.config, name, None) for name in _CODE_SETTINGS]
        versions = numba.__version__, llvmlite.__version__, sys.version
        return repr((self.name, code, arguments, settings, versions, machine()))

    def load_overload(self, signature: Any, context: Any) -> Any:
        key = self.key(signature)
        if (entry := _cache.load(key)) is not None:
            with contextlib.suppress(Exception):
                _prepare(context)
                return compiler.CompileResult._rebuild(context, *pickle.loads(entry))
        _log.info("compiling %s", self.name)
        if not _log.isEnabledFor(logging.INFO):
            _explain_wait()
        # Compiling may touch what the kernel reaches, so the key is the one taken before it.
        self.key_to_save = key if renew_helpers(self.function) else None
        return None

    def save_overload(self, signature: Any, result: Any) -> None:
        if self.key_to_save and not result.library.has_dynamic_globals:
            # A kernel typed into a session takes its globals along, and those may not pickle.
            with contextlib.suppress(pickle.PicklingError, TypeError, ValueError):
                _cache.save(self.key_to_save, serialize.dumps(result._reduce()))


@functools.cache
def _explain_wait() -> None:
    """Say it once, as a warning, which Python shows unless a program's logging says otherwise."""
    _log.warning(
        "fracx is compiling what this call needs, which takes about ten seconds. "
        "Later calls take it from the cache."
    )


def _prepare(context: Any) -> None:
    """Start numba's runtime, which is all of the compiler that finished code needs."""
    from numba.core.runtime import rtsys

    rtsys.initialize(context)


def kernel(function: F, *, vectorise: bool = True) -> F:
    """Compile a function that Python calls: it releases the GIL and is cached on disk.

    Arithmetic follows IEEE 754, so 1/0 is inf and raises nothing. The cache is renewed when the
    function changes, or any function or value that it reaches.

    Parameters
    ----------
    function : callable
        In the subset of Python that numba compiles. It is compiled at its first call.
    vectorise : bool
        Whether to vectorise and unroll loops. If all are short, that only lengthens the wait.

    Examples
    --------
    >>> kernel(lambda x: 1 / x)(0.0)
    inf
    """
    pipeline = KernelCompiler if vectorise else PlainLoopsCompiler
    dispatcher = numba.njit(function, **_KERNEL_OPTIONS, pipeline_class=pipeline)
    dispatcher._cache = _KernelCache(function, pipeline)
    return cast(F, dispatcher)


def helper(function: F) -> F:
    """Compile a function that only kernels and other helpers call. It cannot allocate arrays.

    Parameters
    ----------
    function : callable
        In the subset of Python that numba compiles. It is inlined into each caller. Where an
        argument is None, the branches under `is not None` are left out.

    Examples
    --------
    >>> square = helper(lambda x: x * x)
    >>> kernel(lambda x: square(x) + 1)(3.0)
    10.0
    """
    bare = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True, "_nrt": False}
    options = {"error_model": "numpy", "forceinline": True, "pipeline_class": HelperCompiler}
    return cast(F, numba.njit(function, **bare, **options))
