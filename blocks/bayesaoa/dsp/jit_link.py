"""Optimise a tree of compiled functions once, at its root.

numba optimises each function together with all that it calls, and makes machine code of the
lot, so a leaf is built again at every level above it. That is half the time of a first run.
"""

from collections.abc import Callable
from typing import Any

from llvmlite import binding as llvm
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler

from bayesaoa.dsp import jit
from bayesaoa.dsp.jit import Function


class _Branch(JITCodeLibrary):
    """Keeps a function's code for its callers, and gives the engine only its variables."""

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None:
        self._shared_module = self._final_module.clone()
        for function in self._shared_module.functions:
            if not function.is_declaration:
                function.linkage = "linkonce_odr"
        for function in self._final_module.functions:
            if not function.is_declaration:
                function.linkage = "available_externally"


class _Root(JITCodeLibrary):
    """Makes the functions that it calls private, so that their unused arguments can go."""

    def _optimize_final_module(self) -> None:
        for function in self._final_module.functions:
            if function.linkage.name == "linkonce_odr" and function.name.startswith("_ZN"):
                function.linkage = "internal"
        # Loops here run over a few antennas: unrolling them only lengthens the compilation.
        tuning = llvm.create_pipeline_tuning_options(speed_level=3)
        tuning.loop_vectorization = tuning.slp_vectorization = True
        tuning.loop_unrolling = tuning.loop_interleaving = False
        builder = llvm.create_pass_builder(self._codegen._tm, tuning)
        passes = builder.getModulePassManager()
        passes.add_refprune_pass()
        passes.run(self._final_module, builder)


def _built_in(
    library: type, decorate: Callable[[Function], Function]
) -> Callable[[Function], Function]:
    class Pipeline(Compiler):
        def compile_extra(self, function: Any) -> Any:
            self.state.library = library(self.state.targetctx.codegen(), function.__qualname__)
            self.state.library.enable_object_caching()
            return super().compile_extra(function)

    def decorator(function: Function) -> Function:
        dispatcher: Any = decorate(function)
        dispatcher._compiler.pipeline_class = Pipeline
        return dispatcher

    return decorator


compiled = _built_in(_Root, jit.compiled)
inner = _built_in(_Branch, jit.inner)
kernel = _built_in(_Branch, jit.kernel)
