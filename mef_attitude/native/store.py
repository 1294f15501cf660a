"""Where compiled code is kept. A file's name holds the key that it was built for, and a checksum of both."""

import contextlib
import hashlib
import os
import platform
import tempfile
from collections.abc import Iterator
from pathlib import Path

PACKAGE = Path(__file__).parents[1]
INSTALLED = PACKAGE / "native" / "lib"  # serves every user of this copy of the package
KEPT = 60  # files in a folder; the oldest go
_DIGITS = 16
_CPU_FIELDS = ("vendor_id", "model name", "flags", "CPU implementer", "CPU part", "Features", "isa", "cpu")
_CPU_CHOICES = ("NUMBA_CPU_NAME", "NUMBA_CPU_FEATURES", "NUMBA_ENABLE_AVX")
_CPU_INFO = Path("/proc/cpuinfo")


def digest(*parts: bytes | str) -> str:
    encoded = (part.encode(errors="replace") if isinstance(part, str) else part for part in parts)
    return hashlib.sha256(b"\0".join(encoded)).hexdigest()[:_DIGITS]


def target() -> str:
    """Differs wherever the same machine code might not run."""
    try:
        lines = _CPU_INFO.read_text(errors="replace").splitlines()
    except OSError:
        lines = []
    cpu = sorted({line for line in lines if line.partition(":")[0].strip() in _CPU_FIELDS}) or [platform.node()]
    chosen = [os.environ.get(name) for name in _CPU_CHOICES]
    return repr((platform.system(), platform.machine(), platform.libc_ver(), cpu, chosen))


def cache() -> Path:
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    return Path(os.environ.get("NUMBA_CACHE_DIR") or home, "mef_attitude")


def is_writable(folder: Path) -> bool:
    try:
        if not folder.parts[0].startswith("~"):  # which a user with no home is left with
            folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return False
    return True


def find(key: str, suffix: str, folder: Path | None = None) -> Path | None:
    """A file that is just as `keep` wrote it for this key."""
    for place in [folder] if folder else [INSTALLED, cache()]:
        with contextlib.suppress(OSError):
            for path in place.glob(f"{key}-*{suffix}"):
                if path.name == _name(key, path.read_bytes(), suffix):
                    return path
    return None


def keep(key: str, suffix: str, content: bytes, folder: Path) -> Path:
    path, draft = folder / _name(key, content, suffix), folder / _name(key, os.urandom(8), ".part")
    try:
        draft.write_bytes(content)
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)
    with contextlib.suppress(OSError):  # another process may be clearing up too
        ours = folder.glob("-".join(["[0-9a-f]" * _DIGITS] * 2) + ".*")
        for old in sorted(ours, key=lambda file: -file.stat().st_mtime)[KEPT:]:
            old.unlink()
    return path


@contextlib.contextmanager
def turn(key: str, folder: Path | None) -> Iterator[None]:
    """Wait for any other process that is building the same. Without locks, both build."""
    with contextlib.ExitStack() as files:
        with contextlib.suppress(OSError, ImportError):
            import fcntl

            if folder:
                fcntl.flock(files.enter_context((folder / _name(key, b"", ".lock")).open("w")), fcntl.LOCK_EX)
        yield


def _name(key: str, content: bytes, suffix: str) -> str:
    return f"{key}-{digest(key, content)}{suffix}"
