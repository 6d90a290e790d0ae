"""Compile a model's formulas with LLVM, through the cache on disk."""

import ctypes
import functools
import json
import threading
from typing import Any

import llvmlite
import llvmlite.binding as llvm

from fracx import _cache
from fracx._compile.field import Compiled, Field
from fracx._compile.sources import COMPILER_STAMP, machine
from fracx._model.model import Model
from fracx._model.totals import LARGE

# Characters of LLVM code above which optimising it takes longer than it saves.
_LARGE_CODE = 1_500_000
# Routines kept in memory. Each holds an LLVM engine, and one that was dropped reloads from disk.
_MOST_LOADED = 256

_lock = threading.Lock()
_loaded: dict[str, Compiled] = {}


def _polygamma(n: int, x: float) -> float:
    from scipy.special import digamma, polygamma

    return float(polygamma(n, x) if n else digamma(x))


# The first three derivatives of log Γ, which C's library lacks.
_POLYGAMMAS = [
    ctypes.CFUNCTYPE(ctypes.c_double, ctypes.c_double)(functools.partial(_polygamma, n))
    for n in range(3)
]


@functools.cache
def _start_llvm() -> None:
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    for n, callback in enumerate(_POLYGAMMAS):
        llvm.add_symbol(f"fracx_polygamma{n}", ctypes.cast(callback, ctypes.c_void_p).value)


def _target(effort: int) -> Any:
    triple, cpu, features = machine()
    target = llvm.Target.from_triple(triple)
    reloc = "static" if target.name.startswith("x86") else "default"
    return target.create_target_machine(
        cpu, features, opt=effort, reloc=reloc, codemodel="jitdefault", jit=True
    )


def _build(model: Model, moved: tuple[range | None, ...]) -> bytes:
    from fracx._compile.emit import emit_derivative, emit_model

    code, counts = emit_derivative(model, moved) if moved else emit_model(model)
    module = llvm.parse_assembly(code)
    # A large model's text is tables, and its code a few short loops.
    target = _target(2 if len(code) < _LARGE_CODE or len(model.states) > LARGE else 0)
    module.triple, module.data_layout = target.triple, str(target.target_data)
    return json.dumps(counts).encode() + b"\n" + target.emit_object(module)


def _link(entry: bytes, size: int, delays: int) -> Compiled:
    header, _, code = entry.partition(b"\n")
    counts = json.loads(header)
    engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), _target(0))
    engine.add_object_file(llvm.ObjectFileRef.from_data(code))
    engine.finalize_object()
    address = engine.get_function_address
    if not counts:
        return Compiled(Field(size, 0, 0, address("rhs"), 0, 0, 0, 0, delays), engine)
    field = Field(
        size,
        counts["watches"],
        counts["timed_watches"],
        address("rhs"),
        address("rhs_lanes"),
        address("watch_lanes"),
        address("jacobian") if counts["has_jacobian"] else 0,
        address("rhs_members") if counts["has_members"] else 0,
        delays,
        address("history_lanes") if delays else 0,
        address("watch_slopes") if counts["has_switches"] else 0,
        address("sparse_jacobian") if counts["has_pattern"] else 0,
        engine.get_global_value_address("pattern") if counts["has_pattern"] else 0,
    )
    return Compiled(field, engine, address("setup"), counts["constants"])


def compile_formulas(model: Model) -> Compiled:
    """Return the model's code. Values are no part of it, so models that differ in them share it."""
    return _compile(model, ())


def compile_derivative(model: Model, moved: tuple[range | None, ...]) -> Compiled:
    """Return a field whose `rhs` is a directional derivative, as `emit_derivative` lays it out."""
    return _compile(model, moved)


def _compile(model: Model, moved: tuple[range | None, ...]) -> Compiled:
    parts = model.equations, model.define, model.history
    formulas = repr(([list(part.items()) for part in parts], *model.params, moved))
    with _lock:
        if formulas not in _loaded:
            _start_llvm()
            key = repr((formulas, COMPILER_STAMP, llvmlite.__version__, machine()))
            if (entry := _cache.load(key)) is None:
                entry = _build(model, moved)
                _cache.save(key, entry)
            if len(_loaded) >= _MOST_LOADED:
                del _loaded[next(iter(_loaded))]
            _loaded[formulas] = _link(entry, len(model.states), len(model.delays))
        return _loaded[formulas]
