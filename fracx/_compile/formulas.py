"""Compile a model's formulas with LLVM, through the cache on disk."""

import ctypes
import functools
import json
import threading
from pathlib import Path
from typing import Any

import llvmlite
import llvmlite.binding as llvm

from fracx import _cache
from fracx._compile.field import Compiled, Field
from fracx._compile.sources import machine, source_stamp
from fracx._model.model import Model

_LARGE_CODE = 1_500_000
"""Characters of LLVM code above which optimising it takes longer than it saves."""

_lock = threading.Lock()
_loaded: dict[str, Compiled] = {}


@ctypes.CFUNCTYPE(ctypes.c_double, ctypes.c_double)
def _digamma(x: float) -> float:
    from scipy.special import digamma

    return float(digamma(x))


@functools.cache
def _start_llvm() -> None:
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    llvm.add_symbol("fracx_digamma", ctypes.cast(_digamma, ctypes.c_void_p).value)


def _target(effort: int) -> Any:
    triple, cpu, features = machine()
    target = llvm.Target.from_triple(triple)
    reloc = "static" if target.name.startswith("x86") else "default"
    return target.create_target_machine(
        cpu, features, opt=effort, reloc=reloc, codemodel="jitdefault", jit=True
    )


def _build(model: Model) -> bytes:
    from fracx._compile.emit import emit_model

    code, counts = emit_model(model)
    module = llvm.parse_assembly(code)
    target = _target(2 if len(code) < _LARGE_CODE else 0)
    module.triple, module.data_layout = target.triple, str(target.target_data)
    return json.dumps(counts).encode() + b"\n" + target.emit_object(module)


def _link(entry: bytes, size: int) -> Compiled:
    header, _, code = entry.partition(b"\n")
    counts = json.loads(header)
    engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), _target(0))
    engine.add_object_file(llvm.ObjectFileRef.from_data(code))
    engine.finalize_object()
    address = engine.get_function_address
    field = Field(
        size,
        counts["watches"],
        counts["timed_watches"],
        address("rhs"),
        address("rhs_lanes"),
        address("watch_lanes"),
        address("jacobian") if counts["has_jacobian"] else 0,
        address("rhs_members") if counts["has_members"] else 0,
    )
    return Compiled(field, engine, address("setup"), counts["constants"])


def compile_formulas(model: Model) -> Compiled:
    """Return the model's code. Values are no part of it, so models that differ in them share it."""
    formulas = repr((*model.equations.items(), "|", *model.define.items(), "|", *model.params))
    with _lock:
        if formulas not in _loaded:
            _start_llvm()
            package = Path(__file__).parents[1]
            stamps = [source_stamp(package / folder) for folder in ("_compile", "_model")]
            key = repr((formulas, stamps, llvmlite.__version__, machine()))
            if (entry := _cache.load(key)) is None:
                entry = _build(model)
                _cache.save(key, entry)
            if len(_loaded) >= 256:
                del _loaded[next(iter(_loaded))]
            _loaded[formulas] = _link(entry, len(model.states))
        return _loaded[formulas]
