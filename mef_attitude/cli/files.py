"""Writes outputs so that a failure or a slip of the hand destroys nothing."""

import os
import shutil
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from mef_attitude.errors import InputError


def check_output(path: Path, force: bool, inputs: Iterable[Path] = (), is_bag: bool = False) -> None:
    """Refuse, before any work is done, an output that cannot or must not be written."""
    target = path.resolve()
    for given in inputs:
        source = given.resolve()
        same = path.exists() and given.exists() and path.samefile(given)
        if same or target in source.parents:
            raise InputError(f"{path} is or holds the input {given}, which is never replaced; choose another name")
    if not target.parent.is_dir():
        raise InputError(f"there is no folder {path.parent} to write {path.name} in; make it first")
    if not os.access(target.parent, os.W_OK):
        raise InputError(f"the folder {path.parent} cannot be written to; choose another")
    if not path.exists():
        return
    if not (_is_bag_folder(path) if is_bag else path.is_file()):
        raise InputError(
            f"{path} exists and is not a {'bag' if is_bag else 'file'}, so it is kept; choose another name"
        )
    if not force:
        raise InputError(f"{path} exists; give --force to replace it")


def _is_bag_folder(path: Path) -> bool:
    return path.is_dir() and all(
        entry.is_file() and (entry.name == "metadata.yaml" or entry.suffix in (".db3", ".mcap"))
        for entry in path.iterdir()
    )


def check_figure(path: Path, force: bool, inputs: Iterable[Path] = ()) -> None:
    if path.suffix.lower() not in (".png", ".pdf", ".svg"):
        raise InputError(f"cannot draw {path}; end its name in .png, .pdf or .svg")
    check_output(path, force, inputs)


@contextmanager
def atomic(path: Path) -> Iterator[Path]:
    """A place to write a file or folder, which takes the place of `path` only if the block succeeds."""
    target = path.resolve()
    with tempfile.TemporaryDirectory(prefix=".mef-attitude-", dir=target.parent) as folder:
        draft = Path(folder, "new", path.name)
        draft.parent.mkdir()
        yield draft
        if not target.is_dir():
            draft.replace(target)
            return
        old = target.rename(Path(folder, "old"))  # a folder cannot be renamed over another
        try:
            draft.rename(target)
        except BaseException:
            shutil.move(old, target)
            raise
