"""The kinds of CPU that a library is built for. It loads on any CPU that has its target's features."""

import contextlib
import hashlib
import platform
import sys
from dataclasses import dataclass
from pathlib import Path

import numpy as np

HOST = "host"  # as a target's CPU: exactly the one that compiles
_CPU_FIELDS = ("model name", "flags", "CPU implementer", "CPU part", "Features", "isa", "cpu")
_NUMPY_NAMES = {"sse4.1": "SSE41", "sse4.2": "SSE42", "fma": "FMA3"}  # where they are not LLVM's in capitals


@dataclass(frozen=True)
class Target:
    name: str
    cpu: str  # LLVM's name for one that has only what all of the architecture have
    features: tuple[str, ...] = ()  # LLVM's names for all else that the code may use
    portable: bool = True  # whether `compile --in-package` builds it

    def lacking(self) -> list[str]:
        """The features that this CPU does not have."""
        present = cpu_features()
        return [name for name in self.features if not present.get(_NUMPY_NAMES.get(name, name.upper()))]


_V2 = ("sse3", "ssse3", "sse4.1", "sse4.2", "popcnt")
_V3 = (*_V2, "avx", "avx2", "fma")
_V4 = (*_V3, "f16c", "avx512f", "avx512cd", "avx512dq", "avx512bw", "avx512vl")
_FASTEST_FIRST = {
    "x86_64": (
        Target("x86-64-v4", "x86-64", _V4, portable=False),
        Target("x86-64-v3", "x86-64", _V3),
        Target("x86-64-v2", "x86-64", _V2),
        Target("x86-64", "x86-64", portable=False),  # as a virtual machine's default CPU may be
    ),
    "aarch64": (Target("armv8-a", "generic"),),
}


def cpu_features() -> dict[str, bool]:
    """NumPy has asked the CPU itself. /proc/cpuinfo would show the host's under qemu and valgrind."""
    core = "_core" if int(np.__version__.partition(".")[0]) >= 2 else "core"
    return getattr(sys.modules.get(f"numpy.{core}._multiarray_umath"), "__cpu_features__", {})


def known() -> tuple[Target, ...]:
    """Those of this architecture, the fastest first."""
    return _FASTEST_FIRST.get(platform.machine()) or (_this_very_cpu(),)


def usable() -> list[Target]:
    """Those that this CPU can run, the fastest first."""
    return [target for target in known() if not target.lacking()]


def portable() -> list[Target]:
    """For a package that may be run elsewhere, and here."""
    chosen = [target for target in known() if target.portable]
    return chosen if set(chosen) & set(usable()) else [*chosen, usable()[0]]


def _this_very_cpu() -> Target:
    lines = []
    with contextlib.suppress(OSError):
        lines = Path("/proc/cpuinfo").read_text(errors="replace").splitlines()
    cpu = sorted({line for line in lines if line.partition(":")[0].strip() in _CPU_FIELDS}) or [platform.node()]
    return Target(f"{platform.machine()}-{hashlib.sha256(repr(cpu).encode()).hexdigest()[:8]}", HOST)
