"""The process that compiles. It takes a `Recipe` and CPUs as JSON, and writes their object files to standard output."""

import contextlib
import gc
import importlib
import json
import marshal
import os
import sys
import threading

from mef_attitude.native.recipe import Recipe
from mef_attitude.native.targets import HOST


def _end_with_parent() -> None:
    os.read(sys.stdin.fileno(), 1)
    os._exit(1)


def main(order: str, sources_digest: str, cpus: str) -> None:
    threading.Thread(target=_end_with_parent, daemon=True).start()
    gc.set_threshold(100_000)  # the collector would take a tenth of the time
    sys.modules["coverage"] = None  # type: ignore[assignment]  # Numba fails to import beside an old one, as apt's is
    recipe = Recipe(**json.loads(order))
    with open(os.dup(1), "wb") as output, contextlib.redirect_stdout(sys.stderr):
        from mef_attitude.native import lowering, machine_code

        module = importlib.import_module(recipe.module)
        if recipe.digest() != sources_digest:
            raise RuntimeError("the package has changed since the program started; start it again")
        try:
            texts = lowering.translate({name: getattr(module, name) for name in recipe.entries}, recipe.fused)
        except Exception as error:  # the last line is taken as the cause, and Numba's run to pages
            raise RuntimeError(" ".join(f"{type(error).__name__}: {error}".split())[:200]) from error
        chosen = [lowering.host_cpu() if cpu == HOST else (cpu, features) for cpu, features in json.loads(cpus)]
        output.write(marshal.dumps([machine_code.emit(texts, recipe.entries, *cpu) for cpu in chosen]))
