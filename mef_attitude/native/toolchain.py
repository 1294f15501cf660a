"""Runs the compiler and the linker, each in a process of its own."""

import dataclasses
import importlib.util
import json
import marshal
import os
import shlex
import subprocess
import sys
import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from mef_attitude.native import store
from mef_attitude.native.recipe import Recipe
from mef_attitude.native.targets import Target

NO_NUMBA = "Numba is not installed"
_FOR_NUMBA = {"NUMBA_DISABLE_JIT": "0", "NUMBA_BOUNDSCHECK": "0", "NUMBA_DEBUGINFO": "0"}  # whatever the user's are
_FOR_NUMBA["NUMBA_DISABLE_INTEL_SVML"] = "1"  # a library that other machines lack


class BuildError(OSError):
    """Says in a line why there is no compiled code. `details` is all that the tool printed."""

    def __init__(self, cause: str, details: str = "") -> None:
        super().__init__(cause)
        self.details = details


def has_numba() -> bool:
    return importlib.util.find_spec("numba") is not None


def compile_objects(recipe: Recipe, digest: str, targets: Sequence[Target], niceness: int = 0) -> list[bytes]:
    """An object file for each target. `digest` is that of the sources which this process has imported."""
    if not has_numba():
        raise BuildError(NO_NUMBA)
    # The child may find this package only by the path on which it was found here.
    paths = [*map(str, sys.path), str(store.PACKAGE.parent)]
    program = f"import os, sys; os.nice({niceness}); sys.path[:] = {paths!r}; "
    program += "from mef_attitude.native import build; build.main(*sys.argv[1:])"
    cpus = [(target.cpu, ",".join(f"+{name}" for name in target.features)) for target in targets]
    command = [sys.executable, "-c", program, json.dumps(dataclasses.asdict(recipe)), digest, json.dumps(cpus)]
    watched, held = os.pipe()  # the child ends when this process does
    try:
        output = _output_of(command, "Numba could not compile it", stdin=watched, env=os.environ | _FOR_NUMBA)
    finally:
        os.close(watched)
        os.close(held)
    return marshal.loads(output)


def link(code: bytes) -> bytes:
    """Without -lm, which would tie it to this machine's version of that library. Python has it loaded already."""
    with tempfile.TemporaryDirectory(prefix="mef_attitude_") as scratch:
        source, linked = Path(scratch, "kernels.o"), Path(scratch, "kernels.so")
        source.write_bytes(code)
        linker = shlex.split(os.environ.get("CC") or "cc")
        _output_of([*linker, "-shared", "-o", linked, source], f"{linker[0]} could not link it")
        return linked.read_bytes()


def _output_of(command: list[Any], failure: str, **options: Any) -> bytes:
    done = subprocess.run(command, capture_output=True, check=False, **options)
    if done.returncode:
        lines = done.stderr.decode(errors="replace").strip().splitlines()
        cause = lines[-1][:300] if lines else f"it ended with code {done.returncode}"
        raise BuildError(f"{failure}: {cause}", "\n".join(lines))
    return done.stdout
