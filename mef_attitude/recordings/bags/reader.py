"""Reads a bag as the node would have heard it."""

import itertools
from collections import Counter
from collections.abc import Iterator
from contextlib import ExitStack, suppress
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from mef_attitude.errors import InputError
from mef_attitude.imu.events import Events
from mef_attitude.imu.health import frames_notice
from mef_attitude.intake import kinds
from mef_attitude.messages import cdr, motion, transforms
from mef_attitude.messages.inputs import DOUBLES, MOTION_TOPICS, Input
from mef_attitude.recordings.bags.compression import MAGIC, decompress_zstd
from mef_attitude.recordings.bags.files import BagFile, open_files
from mef_attitude.recordings.bags.offers import find_offers, is_filtered
from mef_attitude.recordings.bags.orientations import read_orientations
from mef_attitude.recordings.bags.places import Places
from mef_attitude.recordings.bags.robots import Topic, static_topics
from mef_attitude.recordings.bags.topics import Routes, choose
from mef_attitude.recordings.recording import NO_EVENTS, Chunk, Offer, Options, Recording

CHUNK = 16384
_READABLE = {*DOUBLES, motion.ODOMETRY_TYPE, motion.FIX_TYPE}


def read_bag(recording: Recording, paths: list[Path], options: Options, stack: ExitStack) -> None:
    if flags := [flag for flag in options.flags() if not flag.endswith("topic")]:
        raise InputError(f"{flags[0]} is for text logs; for a bag, set gyro_scale, accel_scale or constant_dt with -p")
    files = open_files(paths, stack, recording.warnings)
    counts = sum((file.counts for file in files), Counter[Topic]())
    if not counts:
        reason = recording.warnings[0] if recording.warnings else f"{paths[0]} holds no messages"
        raise InputError(f"{reason}; there is nothing to replay")
    routes, added = choose(counts, recording.parameters, options)
    recording.parameters.update(added)
    recording.samples = counts[routes[0][0]]
    recording.topics = {source.kind: name for (name, _), source in routes}
    topics = ", ".join(f"{topic[0]} ({counts[topic]} messages)" for topic, _ in routes)
    recording.sources.append(f"{topics}, by their headers' stamps and in SI units")
    recording.warnings += [
        f"{topic[0]} looks like a filter's output; if that filter was fed by this IMU, errors go round in a loop, "
        "so give odom_topic the wheels' own odometry"
        for topic, source in routes
        if source.kind == kinds.ODOMETRY and is_filtered(topic[0])
    ]
    imu, used = routes[0][0], {topic for topic, _ in routes}
    places = Places(files, imu, static_topics(imu[0], counts))
    of_kind = {source.kind: topic for topic, source in routes}
    receiver = of_kind.get(kinds.FIX) or of_kind.get(kinds.VELOCITY)
    if recording.parameters.get("base_frame"):
        _place_sensors(recording, places, receiver)
    body = {"base_frame": recording.parameters.get("base_frame") or places.usual_base_frame}
    if body["base_frame"]:
        recording.stated = places.of_imu(body) or {}
        recording.stated |= (places.of_antenna(body, receiver) or {}) if receiver else {}
    body_frames = (places.imu_frame, body["base_frame"])
    recording.offers = [
        Offer(
            name,
            topic[0],
            partial(_events_of, files, topic, MOTION_TOPICS[name], body_frames),
            (places.of_antenna(body, topic) or {}) if topic[1] == motion.FIX_TYPE else {},
        )
        for name, topics in find_offers(counts, imu[0]).items()
        for topic in topics
        if topic not in used and not recording.parameters.get(name) and recording.parameters.get("use_accel", True)
    ]
    offered = {offer.topic for offer in recording.offers}
    recording.unasked = [
        name for name, kind in +counts if (kind in _READABLE or name in offered) and (name, kind) not in used
    ]
    recording.read_orientations = partial(read_orientations, files, counts)
    recording.chunks = _chunks(files, routes, body_frames, recording)


def _place_sensors(recording: Recording, places: Places, receiver: Topic | None) -> None:
    given = recording.parameters
    if (found := places.of_imu(given)) is None:
        raise InputError(transforms.describe_missing(given["base_frame"], places.imu_frame))
    if receiver:
        # A velocity's frame id is often the world's, so only a fix's is expected in the tree.
        if (antenna := places.of_antenna(given, receiver)) is None and receiver[1] == motion.FIX_TYPE:
            way = f"from '{given['base_frame']}' to the fixes' '{places.frame_of(receiver)}'"
            recording.skipped.append(f"gnss_antenna, since /tf_static has no way {way}")
        found |= antenna or {}
    if found:
        given.update(found)
        recording.sources.append(f"{' and '.join(found)} from /tf_static")


def _events_of(files: list[BagFile], topic: Topic, kind: int, body_frames: tuple[str, ...]) -> Events:
    chunks = _chunks(files, [(topic, Input(*topic, kind))], body_frames, Recording({}))
    return Events.join([NO_EVENTS, *(chunk.events for chunk in chunks)])


def _chunks(
    files: list[BagFile], routes: Routes, body_frames: tuple[str, ...], recording: Recording
) -> Iterator[Chunk]:
    numbers = {topic: number for number, (topic, _) in enumerate(routes)}
    malformed, frames = 0, set[bytes]()
    with suppress(GeneratorExit):  # an excerpt ends early, and what is below still holds
        for file in files:
            messages = file.messages(numbers)
            while batch := list(itertools.islice(messages, CHUNK)):
                topics, times, payloads = zip(*batch, strict=True)
                if not file.is_ros1 and payloads[0][:4] == MAGIC:
                    payloads = tuple(map(decompress_zstd, payloads))
                of_topic = np.fromiter(map(numbers.__getitem__, topics), int, len(batch))
                parts = []
                for topic, source in reversed(routes):  # a message that feeds two routes feeds the gyro last
                    rows = np.flatnonzero(of_topic == numbers[topic])
                    data = [payloads[i] for i in rows.tolist()]
                    if source.is_motion:
                        stamps, doubles, sound = _read_motion(data, source, file.is_ros1, body_frames)
                    else:
                        stamps, doubles, sound = cdr.read_many(data, DOUBLES[source.type], file.is_ros1)
                    malformed += int(np.count_nonzero(~sound))
                    if sound.any() and not source.is_motion:
                        recording.frames.setdefault(source.kind, cdr.frame_id(data[sound.argmax()], file.is_ros1))
                    if source.kind == kinds.IMU:
                        frames.update(cdr.frame_id(data[i], file.is_ros1) for i in np.flatnonzero(sound)[:500].tolist())
                    parts.append((source, rows[sound], stamps[sound], doubles[sound]))
                yield _assemble(parts, np.array(times) * 1e-9)
    if len(frames) > 1:
        recording.warnings.append(frames_notice(frames))
    if malformed:
        recording.skipped.append(f"{malformed} messages that are not a whole message of their type")


def _read_motion(
    messages: list[bytes], source: Input, ros1: bool, body_frames: tuple[str, ...]
) -> tuple[Any, Any, Any]:
    """Like `cdr.read_many`, but the doubles are each event's code and values."""
    table, sound = np.zeros((len(messages), 9)), np.zeros(len(messages), bool)
    for i, data in enumerate(messages):
        if message := motion.read(data, source.type, source.kind, ros1, body_frames):
            sec, nanosec, (code, values) = message
            table[i], sound[i] = (sec, nanosec, code, *values), True
    return table[:, :2].astype(np.int64), table[:, 2:], sound


def _assemble(parts: list[tuple[Input, Any, Any, Any]], arrivals: Any) -> Chunk:
    rows = np.concatenate([part[1] for part in parts])
    places = np.argsort(np.argsort(rows, kind="stable"))
    codes, values = np.zeros(len(rows), np.uint8), np.zeros((len(rows), 6))
    stamps, padded = np.zeros((len(rows), 2), np.int64), np.zeros((len(rows), cdr.IMU))
    for source, _, part_stamps, doubles in parts:
        here, places = places[: len(doubles)], places[len(doubles) :]
        codes[here], columns = (doubles[:, 0], doubles.T[1:]) if source.is_motion else source.extract(doubles.T)
        values[here] = np.column_stack(np.broadcast_arrays(*columns))
        stamps[here], padded[here, : doubles.shape[1]] = part_stamps, doubles
    sec, nanosec = stamps.T
    return Chunk(
        Events(codes, sec + nanosec * 1e-9, arrivals[np.sort(rows)], values),
        sec * 10**9 + nanosec,
        padded,
    )
