"""Numba's compiler, less the work that kernels and their helpers have no use for.

By default every function is linked with all that it calls, optimised and turned into machine code,
and then all that is done again for each of its callers.
"""

import gc
import types
from typing import Any, ClassVar

import llvmlite.binding as llvm
import numba
from numba.core import codegen, compiler, untyped_passes

_NUMBERS = numba.types.Number, numba.types.Boolean


class _Library(codegen.JITCodeLibrary):
    def _optimize_functions(self, module: Any) -> None:
        """Only tidy each function up, since it is optimised once it has been inlined."""
        module.data_layout = self._codegen._data_layout
        for function in module.functions:
            if not function.is_declaration:
                passes = llvm.create_new_function_pass_manager()
                passes.add_sroa_pass()
                passes.add_simplify_cfg_pass()
                passes.add_instruction_combine_pass()
                passes.run(function, self._codegen._pass_builder())

    def _optimize_final_module(self) -> None:
        passes, builder = self._codegen._module_pass_manager()
        passes.run(self._final_module, builder)


class _PlainLoops(_Library):
    def _optimize_final_module(self) -> None:
        tuning = llvm.create_pipeline_tuning_options(speed_level=min(int(numba.config.OPT), 2))
        tuning.loop_vectorization = tuning.loop_unrolling = tuning.loop_interleaving = False
        builder = llvm.create_pass_builder(self._codegen._tm, tuning)
        builder.getModulePassManager().run(self._final_module, builder)


class _InlineOnly(_Library):
    """A helper's code. It is linked with what it calls only for a caller that is no helper."""

    _has_code = True
    _shared_module: Any

    @property
    def codegen(self) -> Any:
        # Numba would tell the machine code of its environment, and there is no such code.
        return self._codegen if self._has_code else types.SimpleNamespace(set_env=lambda *_: None)

    def finalize(self) -> None:
        defined = [f for f in self._final_module.functions if not f.is_declaration]
        for function in defined:
            if b"alwaysinline" in b" ".join(function.attributes):
                function.linkage = "available_externally"
        # One that handles Python objects, as `print` does, finds them through a global.
        self._has_code = any("NumbaEnv" in str(function) for function in defined)
        if self._has_code:
            super().finalize()
        self._finalized = True

    def _optimize_final_module(self) -> None:
        pass

    def _get_module_for_linking(self) -> Any:
        if self._has_code:
            return super()._get_module_for_linking()
        if self._shared_module is None:
            self._shared_module = self._final_module.clone()
            # The linker takes only what is called so far, so callers come first.
            for library in reversed(_callees_first(self, {})[:-1]):
                is_bare = isinstance(library, _InlineOnly) and not library._has_code
                part = library._final_module if is_bare else library._get_module_for_linking()
                self._shared_module.link_in(part, preserve=True)
        return self._shared_module


def _callees_first(library: Any, seen: dict[Any, None]) -> list[Any]:
    if library not in seen:
        for callee in library._linking_libraries if isinstance(library, _InlineOnly) else ():
            _callees_first(callee, seen)
        seen[library] = None
    return list(seen)


class _Remembering:
    """A typing context that looks up arithmetic on numbers once, not among all ufuncs each time."""

    _signatures: ClassVar[dict[Any, Any]] = {}

    def __init__(self, context: Any) -> None:
        self._context = context

    def __getattr__(self, name: str) -> Any:
        return getattr(self._context, name)

    def resolve_function_type(self, function: Any, args: Any, keywords: Any) -> Any:
        module = getattr(getattr(function, "typing_key", function), "__module__", None)
        if keywords or module != "_operator" or not all(isinstance(a, _NUMBERS) for a in args):
            return self._context.resolve_function_type(function, args, keywords)
        if (key := (function, *args)) not in self._signatures:
            self._signatures[key] = self._context.resolve_function_type(function, args, keywords)
        return self._signatures[key]


class KernelCompiler(compiler.Compiler):
    """Compiles with the garbage collector paused, which would walk numba's objects many times."""

    library_class: type[_Library] = _Library

    def __init__(self, typing: Any, target: Any, library: Any, *rest: Any) -> None:
        library = self.library_class(target.codegen(), "kernel")
        library.enable_object_caching()
        super().__init__(_Remembering(typing), target, library, *rest)

    def compile_extra(self, function: Any) -> Any:
        collecting = gc.isenabled()
        gc.disable()
        try:
            return super().compile_extra(function)
        finally:
            if collecting:
                gc.enable()

    def define_pipelines(self) -> Any:
        (pipeline,) = super().define_pipelines()
        if not any(isinstance(c, types.CodeType) for c in self.state.func_id.code.co_consts):
            unused = untyped_passes.InlineClosureLikes
            pipeline.passes = [entry for entry in pipeline.passes if entry[0] is not unused]
        return [pipeline]


class PlainLoopsCompiler(KernelCompiler):
    library_class = _PlainLoops


class HelperCompiler(KernelCompiler):
    library_class = _InlineOnly

    def define_pipelines(self) -> Any:
        # Rewrites slow the compiler, but one of them drops the branches that a None rules out.
        self.state.flags.no_rewrites = numba.types.none not in self.state.args
        return super().define_pipelines()
