"""The files of a bag, each read on its own, so that missing metadata or one damaged file costs nothing else."""

import itertools
import sqlite3
from collections import Counter
from collections.abc import Collection, Iterator
from contextlib import ExitStack, closing
from pathlib import Path
from typing import Any

from mef_attitude.errors import InputError
from mef_attitude.recordings.bags import salvage
from mef_attitude.recordings.bags.compression import MAGIC, copy_decompressed
from mef_attitude.recordings.bags.layout import AUTOPILOTS, bag_files, listed_files, storage_of
from mef_attitude.recordings.bags.robots import Topic
from mef_attitude.recordings.scratch import scratch_folder

Messages = Iterator[tuple[Topic, int, bytes]]  # with the record time in ns


class _Database:
    """Two queries do for SQLite, and they do not mind what a recorder wrote of the types' definitions."""

    def __init__(self, path: Path, stack: ExitStack) -> None:
        self._database = stack.enter_context(closing(salvage.connect(path)))
        self._topics = salvage.topics_of(self._database)
        self.counts: Counter[Topic] = Counter()
        for number, count in self._database.execute("SELECT topic_id, count(*) FROM messages GROUP BY topic_id"):
            self.counts[self._topics[number]] += count

    def messages(self, topics: Collection[Topic]) -> Messages:
        numbers = ",".join(str(int(number)) for number, topic in self._topics.items() if topic in topics)
        query = f"SELECT topic_id, timestamp, data FROM messages WHERE topic_id IN ({numbers}) ORDER BY timestamp, id"
        return ((self._topics[number], time, data) for number, time, data in self._database.execute(query))


class _Indexed:
    """An mcap or ROS 1 file, through `rosbags`."""

    def __init__(self, reader: Any, stack: ExitStack) -> None:
        self._reader = stack.enter_context(reader)
        self.counts: Counter[Topic] = Counter()
        for connection in reader.connections:
            self.counts[connection.topic, connection.msgtype] += connection.msgcount

    def messages(self, topics: Collection[Topic]) -> Messages:
        connections = [c for c in self._reader.connections if (c.topic, c.msgtype) in topics]
        by_id = {c.id: (c.topic, c.msgtype) for c in connections}
        found = self._reader.messages(connections) if connections else ()
        return ((by_id[connection.id], time, data) for connection, time, data in found)


class BagFile:
    def __init__(self, path: Path, stack: ExitStack, warnings: list[str]) -> None:
        self._name, self._warnings, self._stack = path.name, warnings, stack
        self._path = self._decompressed(path)
        self._storage = storage_of(self._path) or ""
        if self._storage in ("", *AUTOPILOTS):
            what = "not a bag" if self._path.stat().st_size else "empty"
            raise InputError(f"{path} is {what}; give an mcap, db3 or ROS 1 file")
        self.is_ros1 = self._storage == "ros1"
        self._reader = self._open()
        if self._reader:
            self.counts = self._reader.counts
            return
        damage: list[str] = []
        self.counts = Counter(message[:2] for message in salvage.messages(self._path, self._storage, damage))
        if damage or self._storage != "mcap":  # an mcap may be whole, and only have a schema that rosbags refuses
            warnings.append(f"{self._name} was cut off or is damaged; {self.counts.total()} messages could be read")

    def messages(self, topics: Collection[Topic]) -> Messages:
        done = 0
        if self._reader:
            try:
                for message in self._reader.messages(topics):
                    done += 1
                    yield message
                return
            except MemoryError:
                raise
            except Exception as error:  # damage shows as whatever the storage's own library raises
                warning = f"{self._name} is damaged or out of order ({error}); what is readable was used"
                self._warnings += [warning] * (warning not in self._warnings)
        found = salvage.messages(self._path, self._storage, [])
        wanted = (((name, kind), time, data) for name, kind, time, data in found if (name, kind) in topics)
        yield from itertools.islice(wanted, done, None)

    def _scratch(self, name: str) -> Path:
        return self._stack.enter_context(scratch_folder()) / name

    def _decompressed(self, path: Path) -> Path:
        with path.open("rb") as source:
            if source.read(4) != MAGIC:
                return path
            source.seek(0)
            plain = self._scratch("plain")
            try:
                with plain.open("wb") as target:
                    if not copy_decompressed(source, target):
                        self._warnings.append(f"the compression of {path.name} was cut off")
            except OSError as error:
                cure = "set TMPDIR to a folder with room"
                raise InputError(f"cannot unpack {path.name} in {plain.parents[1]}: {error.strerror}; {cure}") from None
        return plain

    def _open(self) -> _Database | _Indexed | None:
        if self._storage == "sqlite3":
            try:
                return _Database(self._path, self._stack)
            except (sqlite3.DatabaseError, KeyError):
                return None
        from rosbags import rosbag1, rosbag2

        path = self._path
        if not self.is_ros1:  # rosbags goes by the suffix
            (path := self._scratch("bag.mcap")).symlink_to(self._path.resolve())
        try:
            return _Indexed(rosbag1.Reader(path) if self.is_ros1 else rosbag2.Reader(path), self._stack)
        except Exception:
            return None


def open_files(paths: list[Path], stack: ExitStack, warnings: list[str]) -> list[BagFile]:
    files: list[BagFile] = []
    for path in paths:
        if not path.is_dir():
            files.append(BagFile(path, stack, warnings))
            continue
        parts = bag_files(path)
        present = {part.name.removesuffix(".zstd") for part in parts}
        if missing := sorted(name for name in listed_files(path) if name.removesuffix(".zstd") not in present):
            warnings.append(f"{path} lacks {', '.join(missing)}, which its metadata lists")
        for part in parts:
            if len(parts) > 1 and part.suffix != ".zstd" and not storage_of(part):
                warnings.append(f"{part.name} was cut off before its first message")
            else:
                files.append(BagFile(part, stack, warnings))
    return files
