"""The node's cost in its own process, beside rclpy nodes that only pass the Imu on."""

import functools
import itertools
import json
import os
import shutil
import signal
import struct
import subprocess
import sys
import tempfile
import time
from collections import defaultdict
from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field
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
from mef_attitude.cli.compile import LIBRARIES
from mef_attitude.messages import cdr
from mef_attitude.messages.inputs import ACCEL, GYRO
from mef_attitude.native import store
from mef_attitude.simulation import VehicleRun, fix_readings, gnss_readings, odometry_readings, rover_run, tumbling_run

OURS = ("-m", "mef_attitude.ros.node")
YARDSTICK = ("-m", "benchmarks.node_helpers", "pass_on")
BARE = ("-m", "benchmarks.node_helpers", "pass_bytes_on")
WITHOUT = "import sys; sys.modules[{!r}] = None; from mef_attitude.ros.node import main; main()"
WARM_UP = 5.0  # s of messages that are not measured
_numbers = itertools.count()


@dataclass(frozen=True)
class Case:
    program: tuple[str, ...] = OURS
    mag_rate: int = 0
    everything: bool = False  # is subscribed to
    aided: bool = False  # odometry, GNSS and a heading are published too
    environment: Mapping[str, str] = field(default_factory=dict)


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
            for place, value in zip(fields, rows[i].tolist(), strict=True):
                *path, name = place.split(".")
                setattr(functools.reduce(getattr, path, item), name, value)
            found[i].append((publisher, serialize_message(item)))
    return found


class _Subject:
    """A node in a namespace of its own, with a driver in this process and a listener in another."""

    def __init__(self, case: Case, rate: int, seconds: float, stack: ExitStack) -> None:
        self._case, self._rate, self._first = case, rate, round(WARM_UP * rate)
        duration = WARM_UP + seconds
        run = rover_run(duration, 1.0 / rate) if case.aided else tumbling_run(min(60.0, duration), 1.0 / rate)
        self._doubles, self._fields = np.zeros((len(run.t), cdr.IMU)), np.pad(run.mag, ((0, 0), (0, 9)))
        self._doubles[:, GYRO : GYRO + 3], self._doubles[:, ACCEL : ACCEL + 3] = run.gyro, run.accel
        namespace = f"/benchmark_{os.getpid()}_{next(_numbers)}"
        self._remap, self._stack = ("--ros-args", "-r", f"__ns:={namespace}"), stack
        role = "listen_to_all" if case.everything else "listen"
        self._listener = self._start(("-m", "benchmarks.node_helpers", role), stdout=subprocess.PIPE)
        node = rclpy.create_node("driver", namespace=namespace)
        stack.callback(node.destroy_node)
        self._motion = _motion_messages(node, run) if case.aided else {}
        self._imu = node.create_publisher(Imu, "imu/data_raw", 100)
        self._mag = node.create_publisher(MagneticField, "imu/mag", 100)
        self._memory: list[float] = []

    def _start(self, program: tuple[str, ...], **options: Any) -> psutil.Popen:
        process = psutil.Popen([sys.executable, *program, *self._remap], **options)
        self._stack.callback(process.send_signal, signal.SIGINT)
        return process

    def launch(self) -> None:
        self._launched, environment = time.time(), {**os.environ, **self._case.environment}
        self._process = self._start(self._case.program, env=environment, stderr=subprocess.DEVNULL)

    def cpu(self) -> float:
        return sum(self._process.cpu_times()[:2])

    def publish(self, i: int) -> None:
        if i == self._first:
            self._began, self._cpu = time.time(), self.cpu()
        if i >= self._first and (i - self._first) % (10 * self._rate) == 0:
            self._memory.append(self._process.memory_info().rss / 2**20)
        stamp, row = divmod(time.time_ns(), 10**9), i % len(self._doubles)
        if self._case.mag_rate and i % (self._rate // self._case.mag_rate) == 0:
            self._mag.publish(cdr.write(*stamp, b"imu_link", self._fields[row].tolist()))
        for publisher, item in self._motion.get(i, ()):
            publisher.publish(item[:4] + struct.pack("<iI", *stamp) + item[12:])
        self._imu.publish(cdr.write(*stamp, b"imu_link", self._doubles[row].tolist()))

    def result(self, cpu: float, count: int) -> Result:
        heard, latency = np.array(json.loads(self._listener.communicate()[0])).T
        self._process.wait()
        measured, first_output = latency[heard - latency >= self._began - 1e-6], heard[0] - self._launched
        return Result(
            1e6 * (cpu - self._cpu) / count, count - len(measured), 1e6 * measured, self._memory, first_output
        )


def measure(rate: int, seconds: float, *cases: Case) -> list[Result]:
    """In real time. The cases run side by side and get their samples in turn, so a busy moment hits them alike."""
    count = round(seconds * rate)
    with ExitStack() as stack:
        subjects = [_Subject(case, rate, seconds, stack) for case in cases]
        time.sleep(1.5)
        for subject in subjects:
            subject.launch()
        start = time.perf_counter()
        for i in range(round(WARM_UP * rate) + count):
            for turn, subject in enumerate(subjects):
                if (early := start + (i + turn / len(subjects)) / rate - time.perf_counter()) > 0.0:
                    time.sleep(early)
                subject.publish(i)
        time.sleep(0.5)
        totals = [subject.cpu() for subject in subjects]
    return [subject.result(cpu, count) for subject, cpu in zip(subjects, totals, strict=True)]


def _beside_bare() -> None:
    rows = []
    for rate in (200, 1000):
        rounds = [measure(rate, 12.0, *(Case(BARE), Case())[::order])[::order] for order in (1, -1, 1, -1, 1)]
        figures = {
            "CPU a sample, µs": lambda result: result.cpu,
            "median latency, µs": lambda result: np.median(result.latency),
            "99th-percentile latency, µs": lambda result: np.percentile(result.latency, 99),
            "memory, MB": lambda result: result.memory[-1],
        }
        for name, figure in figures.items():
            values = np.array([list(map(figure, results)) for results in rounds])
            ratios = np.percentile(values[:, 1] / values[:, 0], (50, 0, 100))
            rows.append((name, rate, *map(round, np.median(values, axis=0)), *ratios))
    header = ("", "Hz", "that node", "ours", "ratio", "least", "most")
    show("Beside a node that passes the bytes on, as the median of five runs", header, rows)


def _cost() -> None:
    with tempfile.TemporaryDirectory() as folder:
        cases = {
            "typed node that passes the Imu on": Case(YARDSTICK),
            "ours, magnetometer at 100 Hz": Case(mag_rate=100),
            "ours, magnetometer at 1 kHz": Case(mag_rate=1000),
            "ours, magnetometer at 100 Hz, every output subscribed": Case(mag_rate=100, everything=True),
            "ours as plain Python": Case(environment={"NUMBA_DISABLE_JIT": "1"}),
            "ours without a linker": Case(environment=_unlinked(folder)),
            "ours without EventsExecutor": Case(("-c", WITHOUT.format("rclpy.experimental"))),
        }
        pairs = {name: measure(1000, 8.0, Case(BARE), case) for name, case in cases.items()}
    rows = [(name, round(it.cpu), it.cpu / bare.cpu, round(it.memory[-1])) for name, (bare, it) in pairs.items()]
    show("CPU a gyro sample at 1 kHz", ("node", "µs", "over passing the bytes on", "memory, MB"), rows)


def _unlinked(folder: str) -> dict[str, str]:
    """The environment of a machine with no linker, which has compiled into `folder`."""
    (cache := Path(folder, store.cache().name)).mkdir()
    for library in LIBRARIES.values():
        shutil.copy(store.find(library.key, ".o"), cache)
    return {"NUMBA_CACHE_DIR": folder, "CC": os.devnull}


def _aided_cost() -> None:
    def wheeled(topics: Sequence[str]) -> Case:
        settings = (word for setting in ("platform:=wheeled", *topics) for word in ("-p", setting))
        return Case((*OURS, "--ros-args", *settings, "--"), aided=True)

    cases = {
        "the IMU alone": (),
        "odometry and GNSS velocity": ("odom_topic:=odom", "gnss_velocity_topic:=vel"),
        "odometry, fixes and a heading": ("odom_topic:=odom", "gnss_fix_topic:=fix", "heading_topic:=heading"),
    }
    results = measure(200, 40.0, *map(wheeled, cases.values()))
    rows = [
        (name, round(result.cpu), result.cpu / results[0].cpu, round(np.percentile(result.latency, 99)))
        for name, result in zip(cases, results, strict=True)
    ]
    show("CPU a gyro sample at 200 Hz, on a rover", ("inputs", "µs", "ratio", "99th-percentile latency, µs"), rows)


def _throughput() -> None:
    rows = []
    for rate, seconds in ((2000, 30.0), *((rate, 5.0) for rate in (4000, 8000, 12_000, 16_000, 24_000))):
        (result,) = measure(rate, seconds, Case())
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
        rows = [(name, measure(200, 1.0, Case(environment=chosen))[0].first_output) for name, chosen in caches.items()]
    show("First output after launch", ("cache", "seconds"), rows)
    memory = measure(1000, 61.0, Case(mag_rate=100))[0].memory
    show("Memory at 1 kHz", ("second", "MB"), [(10 * i, memory[i]) for i in (0, 3, 6)])
    command = [sys.executable, "-m", "benchmarks.node_helpers"]
    days = {role: subprocess.Popen([*command, role], stdout=subprocess.PIPE) for role in ("a_day", "a_day_on_humble")}
    rows = [(role, *json.loads(process.communicate()[0])) for role, process in days.items()]
    show("Memory over a day's turns of the spin loop, MB", ("executor", "after a tenth", "at the end"), rows)


def run(data: Path | None) -> None:
    os.environ.setdefault("ROS_AUTOMATIC_DISCOVERY_RANGE", "LOCALHOST")
    os.environ["ROS_DOMAIN_ID"] = str(1 + os.getpid() % 100)
    for library in LIBRARIES.values():
        library.load()
    rclpy.init()
    for part in (_beside_bare, _cost, _aided_cost, _throughput, _start_and_memory):
        part()
    rclpy.shutdown()
