"""Finds a library that fits these sources and this CPU, or has one built."""

import contextlib
import ctypes
import functools
import os
import platform
import tempfile
import threading
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from mef_attitude.native import store, targets, toolchain
from mef_attitude.native.recipe import Recipe
from mef_attitude.native.targets import Target
from mef_attitude.native.toolchain import BuildError

_METH_VARARGS = 1
_new_builtin = ctypes.PYFUNCTYPE(ctypes.py_object, ctypes.c_void_p, ctypes.py_object, ctypes.c_void_p)(
    ("PyCFunction_NewEx", ctypes.pythonapi)
)


class _MethodDef(ctypes.Structure):
    _fields_ = (("name", ctypes.c_char_p), ("code", ctypes.c_void_p), ("flags", ctypes.c_int), ("doc", ctypes.c_char_p))


def is_switched_off() -> bool:
    return os.environ.get("NUMBA_DISABLE_JIT", "0") not in ("", "0")


class Library:
    """`layout` describes the memory that the entry points expect, which the sources alone may not fix."""

    def __init__(self, recipe: Recipe, layout: Callable[[], np.dtype]) -> None:
        self.recipe, self._layout = recipe, layout
        self._digest = recipe.digest()  # now, while the files are those that were imported
        self._lock = threading.Lock()
        self._code: Any = None  # a ctypes library, or llvmlite's engine
        self._definitions: dict[str, _MethodDef] = {}  # which must outlive their functions
        self.path: Path | None = None  # where it is kept
        self.failure: str | None = None  # why there is none
        self.passed_over: list[str] = []  # a line on each file that was built for these sources, and is not run
        self.costs: list[str] = []  # a line on each fall-back that was taken

    @functools.cached_property
    def key(self) -> str:
        # A dtype's own text differs between versions of NumPy.
        return store.digest(self._digest, repr(self._layout().descr), platform.system())

    @property
    def is_loaded(self) -> bool:
        return self._code is not None

    def is_built(self) -> bool:
        return self.is_loaded or any(store.find(self.key, suffix) for suffix in (".so", ".o"))

    def load(self, niceness: int = 0, announce: Callable[[str], object] = str) -> bool:
        """Builds it if need be, which takes a while, and first gives `announce` the reason. It is tried only once."""
        with self._lock:
            if not (self.is_loaded or self.failure or is_switched_off() or self._open_kept()):
                try:
                    if not store.find(self.key, ".o") and toolchain.has_numba():
                        announce("; ".join(self.passed_over) or self._absence())
                    self._build_and_open(niceness)
                except OSError as error:
                    self.failure = str(error)
        return self.is_loaded

    def build(self, folder: Path, wanted: Sequence[Target]) -> list[Path]:
        """Do what is still to do for `folder` to hold a library for each target; with no linker, an object file."""
        self.costs = []
        with store.turn(self.key, folder):
            kept = {target: store.find(self.key, ".so", folder, [target]) for target in wanted}
            for target, code in self._objects([target for target in wanted if not kept[target]]).items():
                kept[target] = store.keep(self.key, target, ".o", code, folder)
                try:
                    linked = toolchain.link(code)
                except OSError as error:
                    self.costs = [_unlinked_cost(error)]
                else:
                    kept[target] = store.keep(self.key, target, ".so", linked, folder)
        return [path for path in kept.values() if path]

    def address(self, name: str) -> int:
        """Of an entry point of the loaded library."""
        if isinstance(self._code, ctypes.CDLL):
            return ctypes.cast(self._code[name], ctypes.c_void_p).value or 0
        return self._code.get_function_address(name)

    def function(self, name: str, count: int) -> Callable[..., int]:
        """An entry point that takes `count` integers. Other threads run meanwhile."""
        return ctypes.CFUNCTYPE(ctypes.c_ssize_t, *[ctypes.c_ssize_t] * count)(self.address(name))

    def builtin(self, name: str, bound: object) -> Callable[..., Any]:
        """An entry point that is written to Python's C interface. It is given `bound` and the tuple of arguments."""
        definition = self._definitions.setdefault(name, _MethodDef(b"compiled", self.address(name), _METH_VARARGS))
        return _new_builtin(ctypes.addressof(definition), bound, None)

    def _absence(self) -> str:
        return f"neither {store.INSTALLED} nor {store.cache()} has a library of this version for {platform.machine()}"

    def _open_kept(self) -> bool:
        for path, flaw in store.survey(self.key, ".so"):
            if not flaw:
                try:
                    self._code, self.path = ctypes.CDLL(str(path)), path
                    return True
                except OSError as error:  # as from a folder that is mounted noexec
                    flaw = f"it does not load ({str(error).rpartition(': ')[2]})"
            self._pass_over(path, flaw)
        for target in reversed(targets.known()):
            if (lacking := target.lacking()) and (nearest := store.find(self.key, ".so", wanted=[target])):
                self._pass_over(nearest, f"it is for {target.name}, and this CPU lacks {', '.join(lacking)}")
                break
        return False

    def _pass_over(self, path: Path, flaw: str) -> None:
        if (line := f"{path} was passed over, as {flaw}") not in self.passed_over:
            self.passed_over.append(line)

    def _build_and_open(self, niceness: int) -> None:
        folder = store.cache()
        obstacle = store.obstacle(folder)
        with store.turn(self.key, None if obstacle else folder):
            if self._open_kept():  # another process has built it meanwhile
                return
            usable = targets.usable()
            compiled = [target for target in usable if store.find(self.key, ".o", wanted=[target])]
            ((target, code),) = self._objects((compiled or usable)[:1], niceness).items()
            if not obstacle:
                try:
                    self.path = store.keep(self.key, target, ".o", code, folder)
                except OSError as error:
                    obstacle = f"{folder} cannot be written ({error.strerror})"
            if obstacle and not compiled:
                self.costs.append(f"every start compiles anew, since {obstacle}; {store.CACHE_CURE}")
            try:
                linked = toolchain.link(code)
                if not obstacle:
                    with contextlib.suppress(OSError):
                        store.keep(self.key, target, ".so", linked, folder)
                if not self._open_kept():
                    self._code = _open_in_scratch(linked)
            except OSError as error:
                self._load_unlinked(code, error)

    def _objects(self, wanted: Sequence[Target], niceness: int = 0) -> dict[Target, bytes]:
        """Those that are not kept anywhere are compiled, in one go."""
        found = {target: store.find(self.key, ".o", wanted=[target]) for target in wanted}
        objects = {target: path.read_bytes() for target, path in found.items() if path}
        if missing := [target for target in wanted if target not in objects]:
            objects |= zip(
                missing, toolchain.compile_objects(self.recipe, self._digest, missing, niceness), strict=True
            )
        return objects

    def _load_unlinked(self, code: bytes, cause: OSError) -> None:
        try:
            from mef_attitude.native import machine_code
        except ImportError as error:
            raise BuildError(f"{cause}, and llvmlite cannot load it either: {error}") from None
        self._code = machine_code.load(code)
        self.costs.append(_unlinked_cost(cause))


def _open_in_scratch(linked: bytes) -> ctypes.CDLL:
    with tempfile.TemporaryDirectory(prefix="mef_attitude_") as scratch:
        (path := Path(scratch, "kernels.so")).write_bytes(linked)
        return ctypes.CDLL(str(path))


def _unlinked_cost(cause: OSError) -> str:
    return f"LLVM loads the compiled code, which takes about 50 MB more; install gcc ({cause})"
