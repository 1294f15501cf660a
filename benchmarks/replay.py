"""`mef-attitude replay` from mcap to CSV, beside `rosbags` reading and deserializing the same messages."""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from rosbags.rosbag2 import StoragePlugin, Writer
from rosbags.typesys import Stores, get_typestore

from benchmarks.tables import show
from mef_attitude.messages import cdr
from mef_attitude.messages.inputs import ACCEL, GYRO, IMU_TYPE, MAG_TYPE
from mef_attitude.simulation import imu_run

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
MEASURE = """
import os, sys
_, status, usage = os.wait4(os.spawnv(os.P_NOWAIT, sys.argv[1], sys.argv[1:]), 0)
print(status, usage.ru_maxrss)
"""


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


def _measure(repeats: int, *arguments: object) -> tuple[float, int]:
    """The least seconds and the peak megabytes of a whole process."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        command = [sys.executable, "-c", MEASURE, sys.executable, *map(str, arguments)]
        done = subprocess.run(command, capture_output=True, text=True, check=True)
        times.append(time.perf_counter() - start)
        status, kilobytes = map(int, done.stdout.split()[-2:])
        if status:
            raise RuntimeError(done.stderr)
    return min(times), kilobytes // 1024


def run(data: Path | None) -> None:
    rows = []
    for hours, mag in ((1, False), (1, True), (10, False)):
        with tempfile.TemporaryDirectory() as folder:
            bag, repeats = Path(folder, "bag"), 3 if hours == 1 else 1
            _write(bag, hours, mag)
            ours, memory = _measure(
                repeats, "-m", "mef_attitude", "replay", bag, "-o", os.path.join(folder, "out.csv"), "--force"
            )
            theirs, _ = _measure(repeats, "-c", PEER, bag)
        rows.append((f"{hours} h{', with a magnetometer' * mag}", ours, theirs, ours / theirs, memory))
    show(
        f"Replay at {RATE} Hz, whole processes",
        ("bag", "ours, s", "rosbags, s", "ratio", "our peak memory, MB"),
        rows,
    )
