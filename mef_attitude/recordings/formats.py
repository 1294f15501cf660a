"""Tells bags from text logs, and opens either."""

import re
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from mef_attitude.errors import InputError
from mef_attitude.recordings.recording import Recording

_MAGIC = {b"\x89MCAP": "mcap", b"SQLite format 3": "sqlite3", b"#ROSBAG V2": "ros1"}
_BAG_NAME = re.compile(r".*\.(db3|mcap|bag)(\.zstd|\.active)?|.*\.zstd", re.IGNORECASE)


@dataclass(frozen=True)
class Options:
    """What a recording may not say of itself. Each is a flag of the same name."""

    imu_topic: str | None = None
    mag_topic: str | None = None
    rate: float | None = None
    time_unit: str | None = None
    gyro_unit: str | None = None
    accel_unit: str | None = None
    columns: str | None = None
    decimal: str | None = None


def storage_of(path: Path) -> str | None:
    with path.open("rb") as file:
        start = file.read(16)
    return next((name for magic, name in _MAGIC.items() if start.startswith(magic)), None)


def bag_files(folder: Path) -> list[Path]:
    """In the order of their numbers. A compressed part is left out if its plain twin is still there."""
    found = [path for path in folder.iterdir() if _BAG_NAME.fullmatch(path.name) and path.is_file()]
    found = [path for path in found if not (path.suffix == ".zstd" and path.with_suffix("") in found)]
    return sorted(found, key=lambda path: re.sub(r"\d+", lambda digits: digits[0].zfill(20), path.name))


def _is_bag(path: Path) -> bool:
    if path.is_dir():
        return bool(bag_files(path))
    return bool(_BAG_NAME.fullmatch(path.name) or storage_of(path))


@contextmanager
def open_recording(paths: list[Path], parameters: Mapping[str, Any], options: Options) -> Iterator[Recording]:
    paths = [path.parent if path.name == "metadata.yaml" else path for path in paths]
    for path in paths:
        if not (path.is_file() or path.is_dir()):
            raise InputError(f"{path} {'is not a regular file' if path.exists() else 'does not exist'}; check the path")
    if len({path.resolve() for path in paths}) < len(paths):
        raise InputError("an input is given twice; give each once")
    kinds = set(map(_is_bag, paths))
    if len(kinds) > 1:
        raise InputError("the inputs mix bags and text logs; give one kind at a time")
    with ExitStack() as stack:
        if kinds == {True}:
            from mef_attitude.recordings.bag import read_bag

            yield read_bag(paths, parameters, options, stack)
        else:
            from mef_attitude.recordings.text import read_text

            yield read_text(paths, parameters, options)
