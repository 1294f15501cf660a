"""The files of a bag, each read on its own, so that missing metadata or one damaged file costs nothing else."""

import itertools
import re
import tempfile
from collections import Counter
from collections.abc import Collection, Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from rosbags import rosbag1, rosbag2

from mef_attitude.errors import InputError
from mef_attitude.recordings import salvage
from mef_attitude.recordings.compression import MAGIC, copy_decompressed
from mef_attitude.recordings.formats import bag_files, storage_of

Topic = tuple[str, str]  # name and type


class BagFile:
    def __init__(self, path: Path, stack: ExitStack, warnings: list[str]) -> None:
        self._name, self._warnings, self._stack = path.name, warnings, stack
        self._path = self._decompressed(path)
        self._storage = storage_of(self._path)
        if self._storage is None:
            raise InputError(
                f"{path} is {'not a bag' if self._path.stat().st_size else 'empty'}; give an mcap, db3 or ROS 1 file"
            )
        self.is_ros1 = self._storage == "ros1"
        self.counts: Counter[Topic] = Counter()
        self._reader = self._open()
        if self._reader:
            for connection in self._reader.connections:
                self.counts[connection.topic, connection.msgtype] += connection.msgcount
        else:
            self.counts.update(message[:2] for message in salvage.messages(self._path, self._storage))
            warnings.append(f"{self._name} was cut off or is damaged; {self.counts.total()} messages could be read")

    def messages(self, topics: Collection[Topic]) -> Iterator[tuple[Topic, int, bytes]]:
        done = 0
        if self._reader:
            by_id = {c.id: (c.topic, c.msgtype) for c in self._reader.connections if (c.topic, c.msgtype) in topics}
            try:
                if connections := [c for c in self._reader.connections if c.id in by_id]:
                    for connection, time, data in self._reader.messages(connections):
                        done += 1
                        yield by_id[connection.id], time, data
                return
            except Exception as error:  # damage shows as whatever the storage's own library raises
                self._warnings.append(f"{self._name} is damaged or out of order ({error}); what is readable was used")
        found = salvage.messages(self._path, str(self._storage))
        wanted = (((name, kind), time, data) for name, kind, time, data in found if (name, kind) in topics)
        yield from itertools.islice(wanted, done, None)

    def _scratch(self, name: str) -> Path:
        return Path(self._stack.enter_context(tempfile.TemporaryDirectory(prefix="mef-attitude-")), name)

    def _decompressed(self, path: Path) -> Path:
        with path.open("rb") as source:
            if source.read(4) != MAGIC:
                return path
            source.seek(0)
            plain = self._scratch("plain")
            with plain.open("wb") as target:
                if not copy_decompressed(source, target):
                    self._warnings.append(f"the compression of {path.name} was cut off")
        return plain

    def _open(self) -> Any:
        if self._path.with_name(self._path.name + "-wal").exists():
            return None  # the recorder never closed it
        if self.is_ros1:
            reader: Any = rosbag1.Reader(self._path)
        else:
            # rosbags goes by the suffix, and puts the path into a URI as it is.
            link = self._scratch("bag.mcap" if self._storage == "mcap" else "bag.db3")
            link.symlink_to(self._path.resolve())
            reader = rosbag2.Reader(link)
        try:
            return self._stack.enter_context(reader)
        except Exception:
            return None


def open_files(paths: list[Path], stack: ExitStack, warnings: list[str]) -> list[BagFile]:
    files: list[BagFile] = []
    for path in paths:
        if not path.is_dir():
            files.append(BagFile(path, stack, warnings))
            continue
        parts = bag_files(path)
        metadata = path / "metadata.yaml"
        listed = (
            re.findall(r"[^\s/\"']+\.(?:db3|mcap)", metadata.read_text(errors="replace")) if metadata.is_file() else []
        )
        if missing := sorted(set(listed) - {part.name.removesuffix(".zstd") for part in parts}):
            warnings.append(f"{path} lacks {', '.join(missing)}, which its metadata lists")
        for part in parts:
            try:
                files.append(BagFile(part, stack, warnings))
            except InputError:
                if len(parts) == 1:
                    raise
                warnings.append(f"{part.name} was cut off before its first message")
    return files
