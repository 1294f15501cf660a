"""Where compiled code is kept. A file's name holds the key and the target that it was built for, and a checksum."""

import contextlib
import hashlib
import itertools
import os
import tempfile
from collections.abc import Iterator, Sequence
from pathlib import Path

from mef_attitude.native import targets, trust
from mef_attitude.native.targets import Target

PACKAGE = Path(__file__).parents[1]
INSTALLED = PACKAGE / "native" / "lib"  # serves every user of this copy of the package
KEPT = 60  # files in a folder; the oldest go
CACHE_CURE = "set NUMBA_CACHE_DIR to a lasting folder that only this user can write"
_DIGITS = 16
_DIGEST = "[0-9a-f]" * _DIGITS


def digest(*parts: bytes | str) -> str:
    encoded = (part.encode(errors="replace") if isinstance(part, str) else part for part in parts)
    return hashlib.sha256(b"\0".join(encoded)).hexdigest()[:_DIGITS]


def cache() -> Path:
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    return Path(os.environ.get("NUMBA_CACHE_DIR") or home, "mef_attitude")


def obstacle(folder: Path) -> str | None:
    """Why compiled code cannot be kept in `folder`. If it can, the folder is made."""
    try:
        if not (_objection(folder) or folder.parts[0].startswith("~")):  # which a user with no home is left with
            for place in (*reversed(folder.parents), folder):
                if not place.exists():
                    place.mkdir(0o755, exist_ok=True)
        if objection := _objection(folder):
            return f"code in {folder} would not be safe to run, as {objection}"
        tempfile.TemporaryFile(dir=folder).close()
    except OSError as error:
        return f"{folder} cannot be written ({error.strerror})"
    return None


def survey(
    key: str, suffix: str, folder: Path | None = None, wanted: Sequence[Target] | None = None
) -> Iterator[tuple[Path, str | None]]:
    """The files that are named for this key, the fastest first, each with any reason not to run it."""
    for target, place in itertools.product(wanted or targets.usable(), [folder] if folder else [INSTALLED, cache()]):
        with contextlib.suppress(OSError):
            for found in sorted(place.glob(f"{key}-{target.name}-{_DIGEST}{suffix}")):
                path = Path(os.path.realpath(found))  # so that no link is followed after the check
                yield path, _objection(place) or _objection(path) or _damage(path, key, target)


def find(key: str, suffix: str, folder: Path | None = None, wanted: Sequence[Target] | None = None) -> Path | None:
    """A file that is just as `keep` wrote it for this key, and for this CPU unless others are `wanted`."""
    return next((path for path, flaw in survey(key, suffix, folder, wanted) if not flaw), None)


def keep(key: str, target: Target, suffix: str, content: bytes, folder: Path) -> Path:
    path, draft = folder / _name(key, target, content, suffix), folder / _name(key, target, os.urandom(8), ".part")
    try:
        draft.touch(0o644, exist_ok=False)
        draft.write_bytes(content)
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)
    with contextlib.suppress(OSError):  # another process may be clearing up too
        ours = folder.glob(f"{_DIGEST}-*{_DIGEST}.*")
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
                fcntl.flock(files.enter_context((folder / f"{key}-{digest(key)}.lock").open("a")), fcntl.LOCK_EX)
        yield


def _objection(path: Path) -> str | None:
    """Whoever can change the package's Python already runs code here, so its own libraries may be theirs."""
    in_package = Path(os.path.realpath(path)).is_relative_to(os.path.realpath(INSTALLED))
    return trust.objection(path, PACKAGE / "native" / "store.py" if in_package else None)


def _damage(path: Path, key: str, target: Target) -> str | None:
    try:
        return None if path.name == _name(key, target, path.read_bytes(), path.suffix) else "it is damaged"
    except OSError as error:
        return f"it cannot be read ({error.strerror})"


def _name(key: str, target: Target, content: bytes, suffix: str) -> str:
    return f"{key}-{target.name}-{digest(key, target.name, content)}{suffix}"
