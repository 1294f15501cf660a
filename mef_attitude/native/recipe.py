"""What a library is made of."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from mef_attitude.native import store

FAILED = 0  # what an entry point returns if a kernel raises
_COMPILER = ("core/*.py", "native/build.py", "native/lowering.py", "native/machine_code.py", "native/targets.py")


@dataclass(frozen=True)
class Recipe:
    module: str  # that defines the entry points, and that only the compiler imports
    entries: Sequence[str]  # functions from integers, such as addresses, to an integer
    sources: Sequence[str]  # patterns of the files that hold their kernels and constants
    root: str = str(store.PACKAGE)  # of those patterns
    fused: bool = True  # multiply-adds may round once, so the last digits may differ from plain Python's

    def files(self) -> list[Path]:
        files = [path for pattern in _COMPILER for path in sorted(store.PACKAGE.glob(pattern))]
        return files + [path for pattern in self.sources for path in sorted(Path(self.root).glob(pattern))]

    def digest(self) -> str:
        """Of the files' content, so copies of the package in other places agree."""
        return store.digest(repr((self.module, *self.entries, self.fused)), *map(Path.read_bytes, self.files()))
