"""`mef-attitude replay` from mcap to CSV, beside `rosbags` reading and deserializing the same messages."""

import os
import tempfile
from pathlib import Path
from unittest import mock

import numpy as np
from rosbags.rosbag2 import StoragePlugin, Writer
from rosbags.typesys import Stores, get_typestore

from benchmarks.processes import measure_process
from benchmarks.tables import show
from mef_attitude import AttitudeFilter
from mef_attitude.messages import cdr
from mef_attitude.messages.inputs import ACCEL, GYRO, IMU_TYPE, MAG_TYPE
from mef_attitude.simulation import imu_run, tumbling_run

RATE = 200
PEER = """
import sys
from rosbags.rosbag2 import Reader
from rosbags.typesys import Stores, get_typestore
store = get_typestore(Stores.ROS2_HUMBLE)
with Reader(sys.argv[1]) as reader:
    for connection, _, data in reader.messages():
        store.deserialize_cdr(data, connection.msgtype)
"""
# A child's peak memory starts at its parent's size, so a small parent stands between.


def _write(path: Path, hours: int, mag: bool) -> None:
    """One minute that ends where it began, over and over."""
    t = np.arange(60 * RATE) / RATE
    out = np.sin(np.outer(t[: len(t) // 2], (0.7, 1.1, 0.4)))
    minute, store = imu_run(t, np.vstack([out, -out[::-1]])), get_typestore(Stores.ROS2_HUMBLE)
    doubles = np.zeros((len(t), cdr.IMU))
    doubles[:, GYRO : GYRO + 3], doubles[:, ACCEL : ACCEL + 3] = minute.gyro, minute.accel
    samples, fields = doubles.tolist(), np.pad(minute.mag, ((0, 0), (0, 9))).tolist()
    with Writer(path, version=8, storage_plugin=StoragePlugin.MCAP) as writer:
        topics = [(writer.add_connection("/imu/mag", MAG_TYPE, typestore=store), fields)] if mag else []
        topics.append((writer.add_connection("/imu/data_raw", IMU_TYPE, typestore=store), samples))
        for i in range(hours * 3600 * RATE):
            stamp = 1_700_000_000 * 10**9 + i * 10**9 // RATE
            for connection, rows in topics:
                writer.write(connection, stamp, cdr.write(*divmod(stamp, 10**9), b"imu_link", rows[i % len(t)]))


def _replay(repeats: int, source: Path, name: str) -> tuple[float, int]:
    return measure_process(repeats, "-m", "mef_attitude", "replay", source, "-o", source.with_name(name), "--force")


def _first_replay() -> float:
    """Of a short text log, with nothing compiled yet."""
    run = tumbling_run(130.0)
    names = [
        "t (s)",
        *(f"{s}{axis} ({unit})" for s, unit in (("g", "rad/s"), ("a", "m/s2"), ("m", "T")) for axis in "xyz"),
    ]
    with tempfile.TemporaryDirectory() as folder, mock.patch.dict(os.environ, NUMBA_CACHE_DIR=folder):
        table = np.column_stack([run.t, run.gyro, run.accel, run.mag])
        np.savetxt(log := Path(folder, "log.csv"), table, "%.7g", ",", header=",".join(names))
        return _replay(1, log, "out.csv")[0]


def run(data: Path | None) -> None:
    AttitudeFilter()  # builds the library
    rows, outputs = [], []
    for hours, mag in ((1, False), (1, True), (4, False)):
        with tempfile.TemporaryDirectory() as folder:
            _write(bag := Path(folder, "bag"), hours, mag)
            repeats = 2 if hours == 1 else 1
            (ours, memory), (theirs, _) = _replay(repeats, bag, "out.csv"), measure_process(repeats, "-c", PEER, bag)
            if not rows:
                times = {name: _replay(1, bag, name)[0] for name in ("out", "out.mcap")}
                outputs = [(name, seconds, seconds / ours) for name, seconds in times.items()]
        rows.append((f"{hours} h{', with a magnetometer' * mag}", ours, theirs, ours / theirs, memory))
    show(
        f"Replay at {RATE} Hz, whole processes", ("bag", "ours, s", "rosbags, s", "ratio", "our peak memory, MB"), rows
    )
    show("An hour into a bag", ("output", "s", "over CSV's"), outputs)
    show("First replay on a machine", ("rows", "s"), [(13_000, _first_replay())])
