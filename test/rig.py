"""Runs the node in a process of its own, and talks to it over DDS."""

import itertools
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import rclpy
import yaml
from diagnostic_msgs.msg import DiagnosticArray
from rclpy.executors import SingleThreadedExecutor
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy
from scipy.spatial.transform import Rotation
from sensor_msgs.msg import Imu, MagneticField

ROOT = Path(__file__).parents[1]
NODE = ("-m", "mef_attitude.ros.node")
_numbers = itertools.count()


def message(kind, t, frame="imu_link", **fields):
    result = kind()
    result.header.stamp.sec, result.header.stamp.nanosec = divmod(round(t * 1e9), 10**9)
    result.header.frame_id = frame
    for name, values in fields.items():
        for axis, value in zip("xyzw", values, strict=False):
            setattr(getattr(result, name), axis, float(value))
    return result


def imu(t, gyro=(0.0, 0.0, 0.0), accel=(0.0, 0.0, 9.81), frame="imu_link"):
    return message(Imu, t, frame, angular_velocity=gyro, linear_acceleration=accel)


def xyz(vector):
    return np.array([vector.x, vector.y, vector.z])


def rotations(quaternions):
    return Rotation.from_quat([[q.x, q.y, q.z, q.w] for q in quaternions])


def orientations(outputs):
    return rotations(output.orientation for output in outputs)


class Rig:
    def __init__(self, folder):
        self.namespace = f"/test_{os.getpid()}_{next(_numbers)}"
        self.node = rclpy.create_node("rig", namespace=self.namespace)
        self._executor = SingleThreadedExecutor()
        self._executor.add_node(self.node)
        self._folder, self.process = folder, None
        self._publishers, self._driver = {}, None

    def launch(self, *arguments, program=NODE, environment=None, **parameters):
        if parameters:
            file = self._folder / "parameters.yaml"
            file.write_text(yaml.safe_dump({"/**": {"ros__parameters": parameters}}))
            arguments += ("--params-file", file)
        self.run(
            [sys.executable, *program, "--ros-args", "-r", f"__ns:={self.namespace}", *map(str, arguments)],
            environment,
        )

    def run(self, command, environment=None):
        with (self._folder / "log").open("w") as log:
            environment = {**os.environ, **(environment or {})}
            self.process = subprocess.Popen(
                command, cwd=ROOT, env=environment, stdout=log, stderr=log, start_new_session=True
            )

    def start(self, *arguments, **options):
        """Launch the node, and return the list that collects imu/data."""
        self.launch(*arguments, **options)
        self.outputs = self.listen(Imu, "imu/data")
        return self.outputs

    @property
    def log(self):
        return (self._folder / "log").read_text()

    @property
    def complaints(self):
        """The log, less the warning that a slow test earns by sending nothing for a while."""
        return [line for line in self.log.splitlines() if "nothing arrives" not in line]

    def wait(self, condition, timeout=30.0):
        deadline = time.monotonic() + timeout
        while not condition():
            assert self.process is None or self.process.poll() is None, self.log
            assert time.monotonic() < deadline, "timed out\n" + (self.log if self.process else "")
            self._executor.spin_once(timeout_sec=0.02)

    def pause(self, seconds):
        end = time.monotonic() + seconds
        self.wait(lambda: time.monotonic() > end, seconds + 5.0)

    def listen(self, kind, topic, raw=False):
        received = []
        self.node.create_subscription(kind, topic, received.append, 5000, raw=raw)
        self.wait(lambda: self.node.count_publishers(self.node.resolve_topic_name(topic)))
        self.pause(0.2)
        return received

    def publisher(self, kind, topic, reliable=True, apart=False):
        """`apart` gives it a node of its own, since odometry from one that listens to imu/data is taken for a loop."""
        if topic not in self._publishers:
            reliability = ReliabilityPolicy.RELIABLE if reliable else ReliabilityPolicy.BEST_EFFORT
            if apart and not self._driver:
                self._driver = rclpy.create_node("driver", namespace=self.namespace)
            owner = self._driver if apart else self.node
            publisher = owner.create_publisher(kind, topic, QoSProfile(depth=5000, reliability=reliability))
            self.wait(publisher.get_subscription_count)
            self.pause(0.3)  # the other side finishes its half of discovery
            self._publishers[topic] = publisher
        return self._publishers[topic]

    def latch(self, item, topic):
        """As static transforms are published."""
        latched = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
        publisher = self.node.create_publisher(type(item), topic, latched)
        publisher.publish(item)
        self.wait(publisher.get_subscription_count)
        self.pause(1.0)

    def drop_publisher(self, topic):
        self.node.destroy_publisher(self._publishers.pop(topic))

    def send(self, messages, ahead=50):
        """Publish (topic, message) pairs, at most `ahead` samples ahead of the output, and wait for all of it."""
        messages = list(messages)
        for topic, item in messages:
            self.publisher(type(item), topic)
        expected = len(self.outputs)
        for topic, item in messages:
            self._publishers[topic].publish(item)
            if topic == "imu/data_raw":
                expected += 1
                self.wait(lambda expected=expected: len(self.outputs) >= expected - ahead)
        self.wait(lambda: len(self.outputs) >= expected)

    def play(self, run, mag=True, start=100.0, mag_frame="imu_link"):
        messages = []
        for t, gyro, accel, field in zip(run.t + start, run.gyro, run.accel, run.mag, strict=True):
            if mag:
                messages.append(("imu/mag", message(MagneticField, t, mag_frame, magnetic_field=field)))
            messages.append(("imu/data_raw", imu(t, gyro, accel)))
        self.send(messages, ahead=0 if mag else 50)

    def call(self, kind, name, request):
        client = self.node.create_client(kind, name)
        self.wait(client.service_is_ready)
        self.pause(0.2)
        future = client.call_async(request)
        self.wait(future.done)
        return future.result()

    def status(self, condition, timeout=30.0):
        """The first diagnostic status of this node that meets `condition(message, values)`."""
        arrays = self.listen(DiagnosticArray, "/diagnostics")

        def found():
            ours = (status for array in arrays for status in array.status if self.namespace[1:] in status.name)
            return next((s for s in ours if condition(s.message, {item.key: item.value for item in s.values})), None)

        self.wait(found, timeout)
        return found()

    def stop(self):
        """As Ctrl-C does."""
        os.killpg(self.process.pid, signal.SIGINT)
        try:
            return self.process.wait(20)
        except subprocess.TimeoutExpired:
            os.killpg(self.process.pid, signal.SIGKILL)
            raise

    def close(self):
        if self.process and self.process.poll() is None:
            self.stop()
        self._executor.shutdown()
        for node in filter(None, (self._driver, self.node)):
            node.destroy_node()
