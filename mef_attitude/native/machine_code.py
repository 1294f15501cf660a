"""Makes an object file of LLVM's IR, and runs one that could not be linked. Importing this module needs llvmlite."""

import contextlib
import ctypes
from collections.abc import Collection
from typing import Any

import llvmlite.binding as llvm


def _machine(cpu: str = "", features: str = "") -> Any:
    with contextlib.suppress(RuntimeError):  # older versions need this, and newer ones refuse it
        llvm.initialize()
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    target = llvm.Target.from_triple(llvm.get_process_triple())
    return target.create_target_machine(cpu, features, opt=3, reloc="pic", codemodel="small")


def emit(texts: list[str], exports: Collection[str], cpu: str, features: str) -> bytes:
    machine, module = _machine(cpu, features), llvm.parse_assembly(texts[0])
    for text in texts[1:]:
        module.link_in(llvm.parse_assembly(text))
    module.verify()
    for value in (*module.functions, *module.global_variables):
        if not value.is_declaration and value.name not in exports:
            value.linkage = "internal"
    _optimise(module, machine)
    process = ctypes.CDLL(None)
    for value in (*module.functions, *module.global_variables):
        if value.is_declaration and not value.name.startswith("llvm.") and not hasattr(process, value.name):
            raise RuntimeError(f"a kernel needs {value.name}, which neither the C library nor Python has")
    return machine.emit_object(module)


def _optimise(module: Any, machine: Any) -> None:
    if hasattr(llvm, "PassManagerBuilder"):  # up to LLVM 15
        builder, passes = llvm.create_pass_manager_builder(), llvm.create_module_pass_manager()
        builder.opt_level, builder.inlining_threshold, builder.loop_vectorize = 3, 275, True
        machine.add_analysis_passes(passes)
        builder.populate(passes)
        passes.run(module)
    else:
        builder = llvm.create_pass_builder(machine, llvm.create_pipeline_tuning_options(speed_level=3))
        builder.getModulePassManager().run(module, builder)


def load(code: bytes) -> Any:
    """An engine whose `get_function_address` finds the functions, for as long as it is kept."""
    machine = _machine()
    engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), machine)
    engine.add_object_file(llvm.ObjectFileRef.from_data(code))
    engine.finalize_object()
    return engine
