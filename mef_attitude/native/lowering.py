"""Has Numba turn kernels into LLVM's IR. This changes how Numba works, so it is for a process that does nothing else.

Left to itself, Numba optimises each function together with all that it calls, and makes machine code of that. Here it
only translates, and the whole program is optimised once.
"""

import inspect
from collections.abc import Callable
from typing import Any

import numba
from llvmlite import ir
from numba.core import cgutils, codegen, registry
from numba.extending import overload

from mef_attitude.core.kernel import KERNELS
from mef_attitude.native.recipe import FAILED

_INLINED = "_ZN12mef_attitude4core"  # how the symbols of core/ start


class _Deferred(codegen.JITCodeLibrary):
    """Keeps a function's IR, and which others it calls."""

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self.texts: list[str] = []
        self.callees: list[Any] = []

    def add_ir_module(self, module: Any) -> None:
        for function in module.functions:
            if function.blocks and function.name.startswith(_INLINED):
                function.attributes.add("alwaysinline")
        self.texts.append(cgutils.normalize_ir_text(str(module)))

    def add_linking_library(self, library: Any) -> None:
        self.callees.append(library)

    def finalize(self) -> None:
        self._finalized = True

    def get_pointer_to_function(self, name: str) -> int:
        return 1  # Numba wraps it for Python, which never calls it


def translate(entries: dict[str, Callable[..., int]], fused: bool) -> list[str]:
    """Modules of IR that define a C function for each entry, from integers to an integer, and all that it calls."""
    context = registry.cpu_target.target_context
    context.refresh()  # Numba first compiles its own runtime, in its own way
    context.codegen()._library_class = _Deferred
    context.codegen().set_env = lambda *_: None
    # Of fast math, only fused multiply-add: NaN and infinity must keep their meaning. There is no allocator.
    options: Any = {"error_model": "numpy", "fastmath": {"contract"} if fused else False, "_nrt": False}
    options |= {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    for function, source in KERNELS.items():
        overload(function, jit_options=options, strict=False)(_constant(source))
    texts, libraries = [], []
    for name, entry in entries.items():
        arguments = (numba.intp,) * len(inspect.signature(entry).parameters)
        dispatcher: Any = numba.njit(numba.intp(*arguments), **options)(entry)
        (result,) = dispatcher.overloads.values()
        texts.append(_export(context, name, result.fndesc))
        libraries.append(result.library)
    for library in libraries:  # which grows
        if isinstance(library, _Deferred):
            texts += library.texts
            libraries += [callee for callee in dict.fromkeys(library.callees) if callee not in libraries]
    return texts


def host_cpu() -> tuple[str, str]:
    """Its name and features."""
    return registry.cpu_target.target_context.codegen().magic_tuple()[1:]


def _export(context: Any, name: str, description: Any) -> str:
    """Numba's own wrapper for C needs the interpreter, to report an exception."""
    module = context.create_module(name)
    function = ir.Function(module, ir.FunctionType(cgutils.intp_t, [cgutils.intp_t] * len(description.argtypes)), name)
    builder, callee = ir.IRBuilder(function.append_basic_block()), context.declare_function(module, description)
    status, value = context.call_conv.call_function(
        builder, callee, description.restype, description.argtypes, function.args
    )
    builder.ret(builder.select(status.is_error, cgutils.intp_t(FAILED), value))
    return cgutils.normalize_ir_text(str(module))


def _constant(source: Callable[..., Any]) -> Callable[..., Any]:
    return lambda *arguments: source
