"""Compile loops and their kernels with numba. Importing this module loads numba.

numba would optimise each kernel and make machine code of it, and then do so again in each caller.
Here kernels are only translated, and the work is done once, for the loop that they all end up in.
"""

import gc
import inspect
import sys
from collections.abc import Callable
from functools import cache
from typing import Any

import numba
from numba import types
from numba.core import codegen, compiler, registry
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import lower_builtin

from aci_forecast._kernels import _intrinsics, _jit  # noqa: F401

_IDLE_PASSES = {
    *("WithLifting", "InlineClosureLikes", "RewriteSemanticConstants", "RewriteDynamicRaises"),
    *("MakeFunctionToJitFunction", "InlineInlinables", "FindLiterallyCalls", "LiteralUnroll"),
    *("LiteralPropagationSubPipelinePass", "InlineOverloads", "NopythonRewrites"),
}


def settings() -> tuple[Any, ...]:
    """Return what machine code depends on besides its source and the processor."""
    return numba.__version__, sys.version, numba.config.BOUNDSCHECK


def dispatcher(function: Callable[..., Any], keep: bool) -> Any:
    """Return a loop as numba's function, which with ``keep`` has a cache on disk."""
    # Kernels never allocate, so they do without reference counts, which cost more than most rules.
    options = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}
    return numba.njit(function, cache=keep, nogil=True, pipeline_class=_Pipeline, **options)


def entry_point(machine: Any, arguments: tuple[Any, ...]) -> Callable[..., Any]:
    """Return the machine code for the types of some arguments."""
    while _jit.unregistered:
        _register(_jit.unregistered.pop())
    # Compiling makes millions of objects that live on, and the collector would keep visiting.
    collecting = gc.isenabled()
    gc.disable()
    try:
        return machine.compile(tuple(map(numba.typeof, arguments)))
    finally:
        if collecting:
            gc.enable()


class _Translation(codegen.JITCodeLibrary):
    """LLVM code that is only ever linked into other code."""

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


class _Pipeline(compiler.CompilerBase):
    """numba's usual passes, less those that look for what kernels never hold."""

    def define_pipelines(self) -> list[Any]:
        manager = compiler.DefaultPassBuilder.define_nopython_pipeline(self.state)
        manager.passes = [one for one in manager.passes if one[0].__name__ not in _IDLE_PASSES]
        manager.finalize()
        return [manager]


@cache
def _translated(function: Callable[..., Any], kinds: tuple[Any, ...]) -> Any:
    typing, target = registry.cpu_target.typing_context, registry.cpu_target.target_context
    flags = compiler.Flags()
    flags.no_compile = flags.no_cpython_wrapper = flags.no_cfunc_wrapper = flags.forceinline = True
    flags.nrt, flags.error_model = False, "numpy"
    library = _Translation(target.codegen(), function.__name__)
    source = inspect.unwrap(function)
    return compiler.compile_extra(
        typing, target, source, kinds, None, flags, {}, library, _Pipeline
    )


def _general(kind: Any) -> Any:
    """Return a type without the values of constants, each of which would be translated anew."""
    if isinstance(kind, types.Tuple | types.UniTuple):
        return types.Tuple([_general(part) for part in kind])
    return types.unliteral(kind)


def _register(function: Callable[..., Any]) -> None:
    @infer_global(function)
    class Template(AbstractTemplate):
        def generic(self, kinds: tuple[Any, ...], _: Any) -> Any:
            return _translated(function, tuple(map(_general, kinds))).signature

    @lower_builtin(function, types.VarArg(types.Any))
    def call(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        found = _translated(function, signature.args)
        context.add_linking_libs([found.library])
        return context.call_internal(builder, found.fndesc, signature, values)
