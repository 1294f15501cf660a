"""A node that plays a simulated sensor, which starts 178° from the identity, and its true attitude."""

import sys
from collections.abc import Sequence
from operator import attrgetter
from typing import Any

import numpy as np
from geometry_msgs.msg import PoseStamped, QuaternionStamped, TwistStamped, Vector3Stamped
from rcl_interfaces.msg import ParameterDescriptor
from rclpy.node import Node
from sensor_msgs.msg import Imu, MagneticField, NavSatFix
from visualization_msgs.msg import MarkerArray

from mef_attitude import simulation
from mef_attitude.core import algebra
from mef_attitude.imu.parameters import Parameter, declarations
from mef_attitude.messages import markers, shapes
from mef_attitude.model.settings import FROM_ENU
from mef_attitude.ros import spin
from mef_attitude.simulation.scenarios import MOWER_ANTENNA, RTK_STDDEV, SCENARIOS

_TABLE = (
    Parameter("scenario", "imu", "What to simulate.", choices=tuple(SCENARIOS)),
    Parameter("duration", 600.0, "Simulated time after which the node exits, s.", (1.0, 7200.0)),
    Parameter("speed", 1.0, "Simulated seconds a second.", (0.01, 20.0)),
    Parameter("await_truth", False, "Start only once something subscribes to the truth too."),
    Parameter("await_viewer", False, "Start only once something subscribes to the markers."),
    declarations()["fixed_frame"],
    declarations()["world_frame"],
)


def _localised(run: simulation.VehicleRun) -> np.ndarray:
    """A localiser's quaternions, as x, y, z, w: one a second, and only on the move."""
    half = 0.5 * np.where(np.abs(run.speed) > 0.05, simulation.heading_readings(run, 1.0, stddev=0.01), np.nan)
    return np.column_stack([0.0 * half, 0.0 * half, np.sin(half), np.cos(half)])


class SimulatorNode(Node):
    def __init__(self) -> None:
        super().__init__("simulator")
        scenario, duration, speed, await_truth, await_viewer, self._frame, world = map(self._declare, _TABLE)
        self._run = run = SCENARIOS[scenario].run(duration)
        self._others: list[tuple[Any, str, str, np.ndarray]] = []
        if isinstance(run, simulation.PaperRun):
            self._add(Vector3Stamped, "sun_reference", "odom", "vector", run.reference)
            self._add(Vector3Stamped, "sun", "imu_link", "vector", run.measured)
        elif aid := SCENARIOS[scenario].aid:
            speeds = np.pad(simulation.odometry_readings(run)[:, None], ((0, 0), (0, 2)))
            self._add(TwistStamped, "odom", "base_link", "twist.linear", speeds)
            if aid == "pose":
                self._add(PoseStamped, "pose", "map", "pose.orientation", _localised(run))
            elif aid == "fix":
                fixes = simulation.fix_readings(run, 5.0, RTK_STDDEV, antenna=MOWER_ANTENNA)
                self._add(NavSatFix, "gnss/fix", "gnss_link", "place", fixes)
            else:
                self._add(TwistStamped, "gnss/velocity", "gnss_link", "twist.linear", simulation.gnss_readings(run))
        else:
            self._add(MagneticField, "imu/mag", "imu_link", "magnetic_field", run.mag)
        self._imu = self.create_publisher(Imu, "imu/data_raw", 100)
        self._truth = self.create_publisher(QuaternionStamped, "truth", 100)
        self._markers = self.create_publisher(MarkerArray, "mef_attitude/markers", 10)
        self._awaited = [self._imu, *[self._truth] * await_truth, *[self._markers] * await_viewer]
        self._to_world, self._drawn_every = FROM_ENU[world], max(round(0.05 / run.t[1]), 1)
        self._index, self._start = 0, 0
        self._period = float(self._run.t[1]) / speed
        self._listened = 0.0
        self.finished = False
        self.create_timer(self._period, self._tick)

    def _add(self, kind: Any, topic: str, frame: str, field: str, rows: np.ndarray) -> None:
        self._others.append((self.create_publisher(kind, topic, 100), frame, field, rows))

    def _declare(self, entry: Parameter) -> Any:
        descriptor = ParameterDescriptor(description=entry.description, read_only=True, dynamic_typing=True)
        return entry.check(self.declare_parameter(entry.name, entry.default, descriptor).value)

    def _tick(self) -> None:
        run, index = self._run, self._index
        if self._listened < 1.0:  # let discovery finish, so that nobody misses the start
            self._listened += self._period * all(publisher.get_subscription_count() for publisher in self._awaited)
            self._start = self.get_clock().now().nanoseconds
            return
        if index == len(run.t):
            self.finished = True
            return
        self._index += 1
        w, x, y, z = algebra.multiply(self._to_world, tuple(np.roll(run.truth[index].as_quat(), 1).tolist()))
        self._truth.publish(
            truth := self._message(QuaternionStamped, self._frame, index, quaternion=np.array([x, y, z, w]))
        )
        if index % self._drawn_every == 0:
            stamp, drawn = truth.header.stamp, markers.truth_markers((w, x, y, z))
            self._markers.publish(shapes.write_markers(stamp.sec, stamp.nanosec, self._frame.encode(), drawn))
        # The first sample comes alone, so the first output shows the error that the observer starts from.
        for publisher, frame, field, values in self._others if index else ():
            if not np.isnan(values[index, 0]):
                publisher.publish(self._message(publisher.msg_type, frame, index, **{field: values[index]}))
        imu = self._message(Imu, "imu_link", index, angular_velocity=run.gyro[index])
        if isinstance(run, simulation.ImuRun):
            imu.linear_acceleration.x, imu.linear_acceleration.y, imu.linear_acceleration.z = run.accel[index].tolist()
        else:
            imu.linear_acceleration_covariance[0] = -1.0
        imu.orientation_covariance[0] = -1.0
        self._imu.publish(imu)

    def _message(self, kind: Any, frame: str, index: int, **fields: np.ndarray) -> Any:
        message = kind()
        stamp = message.header.stamp
        stamp.sec, stamp.nanosec = divmod(self._start + round(self._run.t[index] * 1e9), 10**9)
        message.header.frame_id = frame
        if kind is NavSatFix:
            message.latitude, message.longitude, message.altitude = fields.pop("place").tolist()
            message.position_covariance = RTK_STDDEV**2 * np.eye(3).ravel()
            message.status.status = message.status.STATUS_GBAS_FIX
            message.position_covariance_type = message.COVARIANCE_TYPE_DIAGONAL_KNOWN
        for name, values in fields.items():
            for axis, value in zip("xyzw", values.tolist(), strict=False):
                setattr(attrgetter(name)(message), axis, value)
        return message


def main(args: Sequence[str] | None = None) -> int:
    return spin.run(SimulatorNode, args)


if __name__ == "__main__":
    sys.exit(main())
