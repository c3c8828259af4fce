"""The decorators of `jit`, for a deep tree of small functions: it is optimised once, at its root.

numba optimises each function together with all that it calls, and makes machine code of the
lot, so a leaf is built again at every level above it. That would be half of a first run.
This reaches into numba, so with a version that it was not tried on they are `jit`'s own.
"""

import copy
from collections.abc import Callable
from functools import cache
from typing import Any, cast

import numba
from llvmlite import binding as llvm
from numba import types
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler, Flags
from numba.core.registry import CPUDispatcher

from bayesaoa.dsp import jit
from bayesaoa.dsp.jit import Function

_IS_TRIED = numba.__version__.startswith("0.68.")
_USUAL_FLAGS = Flags().values()
_NEEDLESS = "inline_closure_likes", "nopython_rewrites"  # No closures, and no array expressions.


def compiled(function: Function) -> Function:
    return cast(Function, _built_in(_Root, jit.compiled, function))


def compiled_kernel(function: Function) -> Function:
    return cast(Function, _built_in(_Root, jit.compiled_kernel, function))


def inner(function: Function) -> Function:
    return cast(Function, _built_in(_Branch, jit.inner, function))


def kernel(function: Function) -> Function:
    return cast(Function, _built_in(_Branch, jit.kernel, function))


class _Callee(CPUDispatcher):
    def get_call_template(self, args: Any, kws: Any) -> Any:
        """numba would compile the callee again for each constant that it is passed."""
        return super().get_call_template([types.unliteral(each) for each in args], kws)


class _Flags(Flags):
    __slots__ = ()

    def values(self) -> dict[str, Any]:
        """numba compares these at each use of `min` or `max`, and lists them slowly."""
        return dict(_USUAL_FLAGS | self._values)


@cache
def _remembering(context: Any) -> Any:
    """A typing context that works out each operation on numbers once, and not at every use."""
    resolve, remembering = context.resolve_function_type, copy.copy(context)
    known = cache(lambda function, args: resolve(function, args, {}))

    def resolve_function_type(function: Any, args: Any, kws: Any) -> Any:
        is_plain = not kws and all(isinstance(each, types.Number | types.Boolean) for each in args)
        return known(function, tuple(args)) if is_plain else resolve(function, args, kws)

    remembering.resolve_function_type = resolve_function_type
    return remembering


class _Library(JITCodeLibrary):
    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def _link_callees(self, module: Any) -> Any:
        """Link in all that the function calls, however indirectly, and each only once."""
        callees = list(dict.fromkeys(self._linking_libraries))
        for callee in callees:
            if isinstance(callee, _Branch):
                module.link_in(callee.own_code, preserve=True)
                callees.extend(each for each in callee._linking_libraries if each not in callees)
        # numba's own come last: of them, only what has been called for is linked.
        for callee in callees:
            if not isinstance(callee, _Branch):
                module.link_in(callee._get_module_for_linking(), preserve=True)
        return module


class _Branch(_Library):
    """Keeps a function's code as it is for its callers, and makes no machine code of it."""

    def finalize(self) -> None:
        self.own_code = self._final_module.clone()
        _set_linkage(self.own_code, "weak_odr")
        _set_linkage(self._final_module, "available_externally")
        self._finalize_final_module()

    def _verify_declare_only_symbols(self) -> None:
        """Its callees are not linked yet."""

    def _get_module_for_linking(self) -> Any:
        module = self._link_callees(self.own_code.clone())
        _set_linkage(module, "linkonce_odr")
        return module


class _Root(_Library):
    def finalize(self) -> None:
        self._link_callees(self._final_module)
        # Private functions lose their unused arguments. Internal ones would too, but the engine
        # would then offer them to other modules under their old names.
        for function in self._final_module.functions:
            if function.linkage.name.endswith("_odr") and function.name.startswith("_ZN"):
                function.linkage = "private"
        # Loops here run over a few antennas: unrolling them only lengthens the compilation.
        tuning = llvm.create_pipeline_tuning_options(speed_level=2)
        tuning.loop_vectorization = tuning.slp_vectorization = True
        tuning.loop_unrolling = tuning.loop_interleaving = False
        builder = llvm.create_pass_builder(self._codegen._tm, tuning)
        passes = builder.getModulePassManager()
        passes.add_refprune_pass()
        passes.run(self._final_module, builder)
        self._finalize_final_module()


def _built_in(library: type, decorate: Callable[[Function], Function], function: Function) -> Any:
    class Pipeline(Compiler):
        def compile_extra(self, function: Any) -> Any:
            self.state.flags.__class__ = _Flags
            self.state.typingctx = _remembering(self.state.typingctx)
            self.state.library = library(self.state.targetctx.codegen(), function.__qualname__)
            self.state.library.enable_object_caching()
            return super().compile_extra(function)

        def define_pipelines(self) -> list[Any]:
            (manager,) = super().define_pipelines()
            manager.passes = [each for each in manager.passes if each[0].name() not in _NEEDLESS]
            return [manager]

    dispatcher: Any = decorate(function)
    if _IS_TRIED:
        dispatcher.__class__, dispatcher._compiler.pipeline_class = _Callee, Pipeline
    return dispatcher


def _set_linkage(module: Any, linkage: str) -> None:
    for function in module.functions:
        if not function.is_declaration:
            function.linkage = linkage
