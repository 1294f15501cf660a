"""The two kinds of output bag. `rosbags` lays each out under a plain name, since it puts a path into a URI as it is."""

import errno
import shutil
import sqlite3
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

import yaml
from rosbags.rosbag2 import StoragePlugin, Writer
from rosbags.typesys import Stores, get_typestore

from mef_attitude.recordings.bags.layout import METADATA, read_metadata
from mef_attitude.recordings.scratch import scratch_folder

LONGEST_NAME = 240  # bytes; leaves room for SQLite's suffixes

Topics = list[tuple[str, str]]  # names and types
Store = Callable[[list[int], list[int], list[bytes]], None]  # takes indices into the topics, times and messages


def _connect(writer: Writer, topics: Topics) -> list[Any]:
    types = get_typestore(Stores.ROS2_HUMBLE)
    return [writer.add_connection(name, kind, typestore=types) for name, kind in topics]


@contextmanager
def mcap_file(path: Path, topics: Topics) -> Iterator[Store]:
    with Writer(folder := path.with_name("bag"), version=8, storage_plugin=StoragePlugin.MCAP) as writer:
        connections = _connect(writer, topics)

        def store(numbers: list[int], times: list[int], messages: list[bytes]) -> None:
            for number, time, message in zip(numbers, times, messages, strict=True):
                writer.write(connections[number], time, message)

        yield store
    (folder / "bag.mcap").rename(path)


@contextmanager
def sqlite_folder(path: Path, topics: Topics) -> Iterator[Store]:
    """Rows go in by the thousand, which takes a third of the time that `rosbags` does."""
    plain = path.name.isprintable() and len(path.name.encode()) < LONGEST_NAME
    path.mkdir()
    file = path / f"{path.name if plain else 'bag'}.db3"
    counts, span = Counter[int](), list[int]()

    def store(numbers: list[int], times: list[int], messages: list[bytes]) -> None:
        # sqlite3 searches for an adapter for each bytes object, and for none for a bytearray.
        rows = zip(map(ids.__getitem__, numbers), times, map(bytearray, messages), strict=True)
        database.executemany("INSERT INTO messages (topic_id, timestamp, data) VALUES (?, ?, ?)", rows)
        counts.update(numbers)
        span[:] = (span or times)[:1] + (times or span)[-1:]

    try:
        with scratch_folder() as scratch:
            with Writer(empty := scratch / "bag", version=8, storage_plugin=StoragePlugin.SQLITE3) as writer:
                ids = [connection.id for connection in _connect(writer, topics)]
            metadata = read_metadata(empty)
            shutil.move(empty / "bag.db3", file)
        with closing(sqlite3.connect(file.resolve())) as database:
            database.executescript("PRAGMA journal_mode = OFF; PRAGMA page_size = 32768; VACUUM")  # it is a draft
            yield store
            _complete(metadata, file.name, counts, span or [0, 0])
            database.execute("UPDATE metadata SET metadata = ?", [yaml.safe_dump(metadata)])
            database.commit()
    except sqlite3.OperationalError as error:
        if "disk" not in str(error):
            raise
        raise OSError(errno.ENOSPC, str(error)) from None
    (path / METADATA).write_text(yaml.safe_dump({"rosbag2_bagfile_information": metadata}, allow_unicode=True), "utf-8")


def _complete(metadata: dict[str, Any], name: str, counts: Counter[int], span: list[int]) -> None:
    for part in (metadata, metadata["files"][0]):
        part.update(
            starting_time={"nanoseconds_since_epoch": span[0]},
            duration={"nanoseconds": span[1] - span[0]},
            message_count=counts.total(),
        )
    metadata["relative_file_paths"], metadata["files"][0]["path"] = [name], name
    for number, topic in enumerate(metadata["topics_with_message_count"]):
        topic["message_count"] = counts[number]
