"""What `replay.launch.py` must know of a bag before it is played."""

import os
import re
import sqlite3
from collections import Counter
from contextlib import ExitStack, closing, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from mef_attitude.errors import InputError
from mef_attitude.imu.parameters import resolve
from mef_attitude.intake import kinds
from mef_attitude.recordings.bags import salvage
from mef_attitude.recordings.bags.files import open_files
from mef_attitude.recordings.bags.layout import bag_files, read_metadata, storage_of
from mef_attitude.recordings.bags.topics import Topic, choose
from mef_attitude.recordings.recording import Options
from mef_attitude.ros.launch_mcap import read_channels
from mef_attitude.ros.launch_settings import NodeSettings

DEFAULTS = {"imu_topic": "imu/data_raw", "mag_topic": "imu/mag"}
JAZZY_FORMAT = 9  # of the metadata. From this one on, QoS policies are words, where older players read only numbers


@dataclass
class Plan:
    samples: int
    inputs: dict[str, str]  # the node's names, and the topics on which they are played
    moved: dict[str, str]  # what a filter on the robot published must not mix with our output
    parameters: dict[str, Any]


def plan(bag: Path, settings: NodeSettings, topics: dict[str, str]) -> Plan:
    """`topics` are the launch arguments imu_topic, mag_topic and output_topic."""
    counts = _count(bag)
    if (distro := os.environ.get("ROS_DISTRO")) in ("humble", "iron") and _is_from_jazzy_on(bag):
        cause = f"{bag} was written by Jazzy or later, and {distro.title()}'s `ros2 bag` cannot play it"
        raise InputError(f"{cause}; use `mef-attitude replay`")
    names = {name for name, _ in counts}

    def in_namespace(topic: str) -> str:
        return settings.full_name(topic) if settings.full_name(topic) in names else topic

    asked = {name: in_namespace(topics[name] or usual) for name, usual in DEFAULTS.items()}
    imu_topic, mag_topic = (None if topic in DEFAULTS.values() else topic for topic in asked.values())
    parameters = resolve(settings.given)
    named = {name: in_namespace(topic) for name, topic in parameters.items() if name.endswith("topic") and topic}
    try:
        routes, added = choose(counts, parameters | named, Options(imu_topic, mag_topic))
    except InputError as error:
        raise InputError(
            str(error).replace("--imu-topic", "imu_topic:=").replace("--mag-topic", "mag_topic:=")
        ) from None
    ours = ("/imu/data", settings.full_name(topics["output_topic"]))
    private = settings.full_name(f"{settings.name}/")
    moved = {name: f"{name}_recorded" for name in names if name in ours or name.startswith(private)}
    played = {source.topic: moved.get(name, name) for (name, _), source in routes}
    changed = {name: played[topic] for name, topic in (named | added).items() if topic in played}
    inputs = {source.topic: played[source.topic] for _, source in routes if source.kind in (kinds.IMU, kinds.MAG)}
    return Plan(counts[routes[0][0]], inputs, moved, changed)


def _count(bag: Path) -> Counter[Topic]:
    if not bag.exists():
        raise InputError(f"the bag {bag} does not exist; check the path")
    if bag.is_file() and storage_of(bag) == "ros1":
        raise InputError(f"{bag} is a ROS 1 bag, which `ros2 bag` does not play; use `mef-attitude replay`")
    counts: Counter[Topic] = Counter()
    try:
        for entry in read_metadata(bag)["topics_with_message_count"]:
            counts[entry["topic_metadata"]["name"], entry["topic_metadata"]["type"]] += entry["message_count"]
    except (KeyError, TypeError):  # a bare file, or a folder that was cut off
        try:
            counts = sum(map(_count_file, _files(bag)), Counter[Topic]())
        except ModuleNotFoundError as error:
            lack = f"{bag} is compressed and has no index, and this Python has no {error.name} to unpack it"
            raise InputError(f"{lack}; use `mef-attitude replay`") from None
    if not +counts:
        raise InputError(f"{bag} holds no messages; give a ROS 2 bag")
    return +counts


def _files(bag: Path) -> list[Path]:
    """Without a folder's last part, if that was cut off before its first message."""
    return [part for part in bag_files(bag) if storage_of(part) or part.suffix == ".zstd"] if bag.is_dir() else [bag]


def _count_file(path: Path) -> Counter[Topic]:
    if storage_of(path) != "mcap":
        with ExitStack() as stack:
            return open_files([path], stack, [])[0].counts
    if channels := read_channels(path):
        return sum((Counter({(each.topic, each.type): each.messages}) for each in channels), Counter[Topic]())
    return Counter(message[:2] for message in salvage.messages(path, "mcap", []))


def _is_from_jazzy_on(bag: Path) -> bool:
    if isinstance(version := read_metadata(bag).get("version"), int):
        return version >= JAZZY_FORMAT
    return any(re.search(r"history: [a-z]", offer) for path in _files(bag)[:1] for offer in _offered_qos(path))


def _offered_qos(path: Path) -> list[str]:
    if storage_of(path) == "mcap":
        return [channel.qos for channel in read_channels(path) or ()]
    with suppress(sqlite3.DatabaseError), closing(salvage.connect(path)) as database:
        return [str(offer) for (offer,) in database.execute("SELECT offered_qos_profiles FROM topics")]
    return []
