"""The node's cost in its own process, beside a typed rclpy node that only passes the Imu on."""

import functools
import itertools
import json
import os
import signal
import struct
import subprocess
import sys
import tempfile
import time
from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import psutil
import rclpy
from geometry_msgs.msg import QuaternionStamped, TwistWithCovarianceStamped
from nav_msgs.msg import Odometry
from rclpy.node import Node
from rclpy.serialization import serialize_message
from sensor_msgs.msg import Imu, MagneticField, NavSatFix

from benchmarks.tables import show
from mef_attitude import AttitudeFilter
from mef_attitude.messages import cdr
from mef_attitude.messages.inputs import ACCEL, GYRO
from mef_attitude.simulation import VehicleRun, fix_readings, gnss_readings, odometry_readings, rover_run, tumbling_run

OURS = ("-m", "mef_attitude.ros.node")
YARDSTICK = ("-m", "benchmarks.node_helpers", "pass_on")
BARE = ("-m", "benchmarks.node_helpers", "pass_bytes_on")
WITHOUT = "import sys; sys.modules[{!r}] = None; from mef_attitude.ros.node import main; main()"
WARM_UP = 5.0  # s of messages that are not measured
_numbers = itertools.count()


@dataclass(frozen=True)
class Result:
    cpu: float  # µs a gyro sample
    lost: int
    latency: np.ndarray  # µs
    memory: list[float]  # MB, each ten seconds
    first_output: float  # s after launch


def _motion_messages(node: Node, run: VehicleRun) -> dict[int, list[tuple[Any, bytes]]]:
    """By the sample that they come ahead of: odometry at 50 Hz; GNSS velocity, fixes and a heading at 10 Hz."""
    found, velocities = defaultdict(list), gnss_readings(run, 10.0)
    headings = np.where(np.isnan(velocities[:, :1]), np.nan, run.truth.as_quat())
    linear = [f"twist.twist.linear.{axis}" for axis in "xyz"]
    for kind, topic, fields, rows in (
        (Odometry, "odom", linear[:1], odometry_readings(run)[:, None]),
        (TwistWithCovarianceStamped, "vel", linear, velocities),
        (NavSatFix, "fix", ("latitude", "longitude", "altitude"), fix_readings(run, 10.0, 0.02)),
        (QuaternionStamped, "heading", [f"quaternion.{axis}" for axis in "xyzw"], headings),
    ):
        publisher = node.create_publisher(kind, topic, 100)
        for i in np.flatnonzero(~np.isnan(rows[:, 0])):
            item = kind()
            for field, value in zip(fields, rows[i].tolist(), strict=True):
                *path, name = field.split(".")
                setattr(functools.reduce(getattr, path, item), name, value)
            found[i].append((publisher, serialize_message(item)))
    return found


def _stream(
    node: Node, rate: int, mag_rate: int, aided: bool, seconds: float, process: psutil.Process
) -> tuple[float, float, list[float]]:
    """Publish in real time. Returns when measuring began, the CPU seconds since then, and the memory."""
    run = rover_run(WARM_UP + seconds, 1.0 / rate) if aided else tumbling_run(min(60.0, WARM_UP + seconds), 1.0 / rate)
    motion = _motion_messages(node, run) if aided else {}
    doubles = np.zeros((len(run.t), cdr.IMU))
    doubles[:, GYRO : GYRO + 3], doubles[:, ACCEL : ACCEL + 3] = run.gyro, run.accel
    fields = np.pad(run.mag, ((0, 0), (0, 9)))
    imu, mag = (
        node.create_publisher(Imu, "imu/data_raw", 100),
        node.create_publisher(MagneticField, "imu/mag", 100),
    )
    start, first, memory = time.perf_counter(), round(WARM_UP * rate), []
    for i in range(first + round(seconds * rate)):
        if (early := start + i / rate - time.perf_counter()) > 0.0:
            time.sleep(early)
        if i == first:
            began, cpu = time.time(), sum(process.cpu_times()[:2])
        if i >= first and (i - first) % (10 * rate) == 0:
            memory.append(process.memory_info().rss / 2**20)
        stamp, row = divmod(time.time_ns(), 10**9), i % len(run.t)
        if mag_rate and i % (rate // mag_rate) == 0:
            mag.publish(cdr.write(*stamp, b"imu_link", fields[row].tolist()))
        for publisher, item in motion.get(i, ()):
            publisher.publish(item[:4] + struct.pack("<iI", *stamp) + item[12:])
        imu.publish(cdr.write(*stamp, b"imu_link", doubles[row].tolist()))
    time.sleep(0.5)
    return began, sum(process.cpu_times()[:2]) - cpu, memory


def measure(
    program: tuple[str, ...],
    rate: int,
    seconds: float,
    mag_rate: int = 0,
    everything: bool = False,
    aided: bool = False,
    **environment: str,
) -> Result:
    namespace = f"/benchmark_{os.getpid()}_{next(_numbers)}"
    remap, role = ("--ros-args", "-r", f"__ns:={namespace}"), "listen_to_all" if everything else "listen"
    listener = subprocess.Popen([sys.executable, "-m", "benchmarks.node_helpers", role, *remap], stdout=subprocess.PIPE)
    node = rclpy.create_node("driver", namespace=namespace)
    time.sleep(1.5)
    launched = time.time()
    subject = subprocess.Popen(
        [sys.executable, *program, *remap], env={**os.environ, **environment}, stderr=subprocess.DEVNULL
    )
    try:
        began, cpu, memory = _stream(node, rate, mag_rate, aided, seconds, psutil.Process(subject.pid))
    finally:
        for process in (listener, subject):
            process.send_signal(signal.SIGINT)
        node.destroy_node()
    heard, latency = np.array(json.loads(listener.communicate()[0])).T
    subject.wait()
    measured, count = latency[heard - latency >= began - 1e-6], round(seconds * rate)
    return Result(1e6 * cpu / count, count - len(measured), 1e6 * measured, memory, heard[0] - launched)


def _cost() -> None:
    cases = {
        "typed node that passes the Imu on": (YARDSTICK, {}),
        "node that passes its bytes on": (BARE, {}),
        "ours": (OURS, {}),
        "ours, magnetometer at 100 Hz": (OURS, {"mag_rate": 100}),
        "ours, magnetometer at 1 kHz": (OURS, {"mag_rate": 1000}),
        "ours, magnetometer at 100 Hz, every output subscribed": (
            OURS,
            {"mag_rate": 100, "everything": True},
        ),
        "ours without Numba": (("-c", WITHOUT.format("numba")), {}),
        "ours without EventsExecutor": (("-c", WITHOUT.format("rclpy.experimental")), {}),
    }
    rounds = [[measure(program, 1000, 4.0, **options).cpu for program, options in cases.values()] for _ in range(2)]
    costs = dict(zip(cases, np.mean(rounds, axis=0), strict=True))
    yardstick = next(iter(costs.values()))
    show(
        "CPU a gyro sample at 1 kHz",
        ("node", "µs", "ratio"),
        [(name, round(cpu), cpu / yardstick) for name, cpu in costs.items()],
    )


def _aided_cost() -> None:
    wheeled = (*OURS, "--ros-args", "-p", "platform:=wheeled")
    cases = {
        "the IMU alone": (),
        "odometry and GNSS velocity": ("odom_topic:=odom", "gnss_velocity_topic:=vel"),
        "odometry, fixes and a heading": ("odom_topic:=odom", "gnss_fix_topic:=fix", "heading_topic:=heading"),
    }
    programs = [(*wheeled, *(word for topic in topics for word in ("-p", topic)), "--") for topics in cases.values()]
    costs = np.mean([[measure(program, 200, 15.0, aided=True).cpu for program in programs] for _ in range(2)], axis=0)
    rows = [(name, round(cpu), cpu / costs[0]) for name, cpu in zip(cases, costs, strict=True)]
    show("CPU a gyro sample at 200 Hz, on a rover", ("inputs", "µs", "ratio"), rows)


def _latency() -> None:
    rows = [
        (name, *np.percentile(measure(program, 200, 20.0).latency, (50, 99)).round().astype(int))
        for name, program in (("typed node", YARDSTICK), ("ours", OURS))
    ]
    show("Latency at 200 Hz from publisher to subscriber, µs", ("node", "median", "99th percentile"), rows)


def _throughput() -> None:
    rows = []
    for rate, seconds in ((2000, 30.0), *((rate, 5.0) for rate in (4000, 8000, 12_000, 16_000, 24_000))):
        result = measure(OURS, rate, seconds)
        rows.append((rate, round(seconds), result.lost, round(np.percentile(result.latency, 99))))
        if result.lost:
            break
    show("Messages lost", ("Hz", "seconds", "lost", "99th-percentile latency, µs"), rows)


def _start_and_memory() -> None:
    with tempfile.TemporaryDirectory() as folder:
        caches = {
            "warm": {},
            "cold": {"NUMBA_CACHE_DIR": folder},
            "unwritable": {"NUMBA_CACHE_DIR": os.devnull + "/cache"},
        }
        rows = [(name, measure(OURS, 200, 1.0, **environment).first_output) for name, environment in caches.items()]
    show("First output after launch", ("Numba's cache", "seconds"), rows)
    memory = measure(OURS, 1000, 61.0, mag_rate=100).memory
    show("Memory at 1 kHz", ("second", "MB"), [(10 * i, memory[i]) for i in (0, 3, 6)])
    command = [sys.executable, "-m", "benchmarks.node_helpers"]
    days = {role: subprocess.Popen([*command, role], stdout=subprocess.PIPE) for role in ("a_day", "a_day_on_humble")}
    rows = [(role, *json.loads(process.communicate()[0])) for role, process in days.items()]
    show("Memory over a day's turns of the spin loop, MB", ("executor", "after a tenth", "at the end"), rows)


def run(data: Path | None) -> None:
    os.environ.setdefault("ROS_AUTOMATIC_DISCOVERY_RANGE", "LOCALHOST")
    os.environ["ROS_DOMAIN_ID"] = str(1 + os.getpid() % 100)
    AttitudeFilter()  # fills Numba's cache
    rclpy.init()
    for part in (_cost, _aided_cost, _latency, _throughput, _start_and_memory):
        part()
    rclpy.shutdown()
