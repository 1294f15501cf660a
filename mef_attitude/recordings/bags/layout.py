"""Which files make up a bag."""

import re
from pathlib import Path
from typing import Any

from mef_attitude.errors import InputError
from mef_attitude.imu.parameter_file import parse_yaml

METADATA = "metadata.yaml"
LARGEST_METADATA = 4 << 20  # bytes; a thousand topics take less
AUTOPILOTS = ("px4", "ardupilot")
_MAGIC = {
    b"\x89MCAP": "mcap",
    b"SQLite format 3": "sqlite3",
    b"#ROSBAG V2": "ros1",
    b"ULog\x01\x125": "px4",
    b"\xa3\x95\x80": "ardupilot",
}
_BAG_NAME = re.compile(r".*\.(db3|mcap|bag)(\.zstd|\.active)?|.*\.zstd", re.IGNORECASE | re.DOTALL)


def whole_bag(path: Path) -> Path:
    return path.parent if path.name == METADATA else path


def storage_of(path: Path) -> str | None:
    with path.open("rb") as file:
        start = file.read(16)
    return next((name for magic, name in _MAGIC.items() if start.startswith(magic)), None)


def bag_files(folder: Path) -> list[Path]:
    """In the order of their numbers. A compressed part is left out if its plain twin is still there."""
    found = [path for path in folder.iterdir() if _BAG_NAME.fullmatch(path.name) and path.is_file()]
    found = [path for path in found if not (path.suffix == ".zstd" and path.with_suffix("") in found)]
    return sorted(found, key=lambda path: re.sub(r"\d+", lambda digits: digits[0].zfill(20), path.name))


def is_bag(path: Path) -> bool:
    if path.is_dir():
        return bool(bag_files(path))
    return bool(_BAG_NAME.fullmatch(path.name) or storage_of(path))


def read_metadata(folder: Path) -> dict[str, Any]:
    """Empty where there is none that can be read."""
    path = folder / METADATA
    if not path.is_file() or path.stat().st_size > LARGEST_METADATA:
        return {}
    try:
        tree = parse_yaml(path.read_text("utf-8", errors="replace"), str(path), most=100_000)
    except InputError:
        return {}
    tree = tree.get("rosbag2_bagfile_information", tree) if isinstance(tree, dict) else None
    return tree if isinstance(tree, dict) else {}


def listed_files(folder: Path) -> set[str]:
    listed = read_metadata(folder).get("relative_file_paths")
    return {str(name).rpartition("/")[2] for name in listed} if isinstance(listed, list) else set()


def is_one_bag(folder: Path) -> bool:
    """Whether the folder holds the files that its metadata lists, and nothing else."""
    entries, listed = list(folder.iterdir()), listed_files(folder)
    return bool(listed) and all(map(Path.is_file, entries)) and {e.name for e in entries} == {METADATA, *listed}
