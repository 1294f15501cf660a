"""Finds a library that fits these sources and this CPU, or has one built."""

import ctypes
import dataclasses
import functools
import importlib.util
import json
import os
import shlex
import subprocess
import sys
import tempfile
import threading
from collections.abc import Callable
from pathlib import Path
from typing import Any

from mef_attitude.native import store
from mef_attitude.native.recipe import Recipe

NO_NUMBA = "Numba is not installed"
_FOR_NUMBA = {"NUMBA_DISABLE_JIT": "0", "NUMBA_BOUNDSCHECK": "0", "NUMBA_DEBUGINFO": "0"}  # whatever the user's are
_METH_VARARGS = 1
_new_builtin = ctypes.PYFUNCTYPE(ctypes.py_object, ctypes.c_void_p, ctypes.py_object, ctypes.c_void_p)(
    ("PyCFunction_NewEx", ctypes.pythonapi)
)


class _MethodDef(ctypes.Structure):
    _fields_ = (("name", ctypes.c_char_p), ("code", ctypes.c_void_p), ("flags", ctypes.c_int), ("doc", ctypes.c_char_p))


class BuildError(OSError):
    """Says in a line why there is no compiled code. `details` is all that the tool printed."""

    def __init__(self, cause: str, details: str = "") -> None:
        super().__init__(cause)
        self.details = details


def is_switched_off() -> bool:
    return os.environ.get("NUMBA_DISABLE_JIT", "0") not in ("", "0")


class Library:
    """`layout` describes the memory that the entry points expect, which the sources alone may not fix."""

    def __init__(self, recipe: Recipe, layout: Callable[[], object]) -> None:
        self.recipe, self._layout = recipe, layout
        self._digest = recipe.digest()  # now, while the files are those that were imported
        self._lock = threading.Lock()
        self._code: Any = None  # a ctypes library, or llvmlite's engine
        self._definitions: dict[str, _MethodDef] = {}  # which must outlive their functions
        self.path: Path | None = None  # where it is kept
        self.failure: str | None = None  # why there is none
        self.costs: list[str] = []  # a line on each fall-back that was taken

    @functools.cached_property
    def key(self) -> str:
        return store.digest(self._digest, str(self._layout()), store.target())

    @property
    def is_loaded(self) -> bool:
        return self._code is not None

    def is_built(self) -> bool:
        return self.is_loaded or any(store.find(self.key, suffix) for suffix in (".so", ".o"))

    def load(self, niceness: int = 0) -> bool:
        """Builds it if need be, which takes a while. A failure is not tried again."""
        with self._lock:
            if not (self.is_loaded or self.failure or is_switched_off() or self._open(store.find(self.key, ".so"))):
                try:
                    self.build(store.cache(), niceness)
                except OSError as error:
                    self.failure = str(error)
        return self.is_loaded

    def build(self, folder: Path, niceness: int = 0) -> None:
        """Do what is still to do for the library to be in `folder`, and load it."""
        writable, self.costs, self.path = store.is_writable(folder), [], None
        with store.turn(self.key, folder if writable else None):
            if self._open(store.find(self.key, ".so", folder)):
                return
            found = store.find(self.key, ".o")
            code = found.read_bytes() if found else self._compile(niceness)
            try:
                self.path = store.keep(self.key, ".o", code, folder)
            except OSError as error:
                writable, self.path = False, found
                if not found:
                    cure = "set NUMBA_CACHE_DIR to a folder that lasts"
                    self.costs.append(
                        f"every start compiles anew, since {folder} cannot be written ({error.strerror}); {cure}"
                    )
            try:
                self._link(code, folder if writable else None)
            except OSError as error:
                self._load_unlinked(code, str(error))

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

    def _open(self, path: Path | None) -> bool:
        try:
            if path:
                self._code, self.path = self._code or ctypes.CDLL(str(path.absolute())), path
        except OSError:  # as from a folder that is mounted noexec
            return False
        return path is not None

    def _compile(self, niceness: int) -> bytes:
        """In another process, so that this one never holds Numba."""
        if importlib.util.find_spec("numba") is None:
            raise BuildError(NO_NUMBA)
        # The child may find this package only by the path on which it was found here.
        paths = [*map(str, sys.path), str(store.PACKAGE.parent)]
        program = f"import os, sys; os.nice({niceness}); sys.path[:] = {paths!r}; "
        program += "from mef_attitude.native import build; build.main(*sys.argv[1:])"
        command = [sys.executable, "-c", program, json.dumps(dataclasses.asdict(self.recipe)), self._digest]
        watched, held = os.pipe()  # the child ends when this process does
        try:
            return _output_of(command, "Numba could not compile it", stdin=watched, env=os.environ | _FOR_NUMBA)
        finally:
            os.close(watched)
            os.close(held)

    def _link(self, code: bytes, folder: Path | None) -> None:
        with tempfile.TemporaryDirectory(prefix="mef_attitude_") as scratch:
            source, linked = Path(scratch, "kernels.o"), Path(scratch, f"{self.key}.so")
            source.write_bytes(code)
            linker = shlex.split(os.environ.get("CC") or "cc")
            _output_of([*linker, "-shared", "-o", linked, source, "-lm"], f"{linker[0]} could not link it")
            if not (folder and self._open(store.keep(self.key, ".so", linked.read_bytes(), folder))):
                self._code = self._code or ctypes.CDLL(str(linked))

    def _load_unlinked(self, code: bytes, cause: str) -> None:
        try:
            from mef_attitude.native import machine_code
        except ImportError as error:
            raise BuildError(f"{cause}, and llvmlite cannot load it either: {error}") from None
        self._code = self._code or machine_code.load(code)
        self.costs.append(f"LLVM loads the compiled code, which takes about 50 MB more; install gcc ({cause})")


def _output_of(command: list[Any], failure: str, **options: Any) -> bytes:
    done = subprocess.run(command, capture_output=True, check=False, **options)
    if done.returncode:
        lines = done.stderr.decode(errors="replace").strip().splitlines()
        cause = lines[-1][:300] if lines else f"it ended with code {done.returncode}"
        raise BuildError(f"{failure}: {cause}", "\n".join(lines))
    return done.stdout
