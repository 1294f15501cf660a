"""The output topics, and each one's message for a gyro sample."""

import array
import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from mef_attitude.core import algebra
from mef_attitude.core.algebra import ZERO
from mef_attitude.imu.result import to_roll_pitch_yaw
from mef_attitude.intake import kinds
from mef_attitude.messages import cdr, motion, shapes, transforms
from mef_attitude.messages.fields import ABSENT, PERIOD, accel_field, choose, follow_pace, form_of, imu_fields, stated
from mef_attitude.messages.inputs import ACCEL, GYRO, IMU_TYPE, VECTOR_TYPE
from mef_attitude.messages.markers import Scene
from mef_attitude.model.row import (
    CONTINUOUS_TURN,
    CONTINUOUS_VARIANCE,
    COVARIANCE,
    ELAPSED,
    ENERGY,
    GYRO_BIAS,
    RESIDUAL,
    WXYZ,
)

_NO_POSITION = (1e6, *(0.0,) * 6, 1e6, *(0.0,) * 6, 1e6, 0.0, 0.0, 0.0)  # the first three rows of a covariance


class Sample(NamedTuple):
    sec: Any
    nanosec: Any
    frame: bytes
    imu: Any  # the doubles of the Imu that came in
    row: Any  # the filter's output


class Output(NamedTuple):
    topic: str
    type: str
    build: Callable[[Sample], Any]  # gives the message serialized, or None if there is none for this sample
    for_display: bool = False


class Outputs:
    """A sample's numbers are floats here. `batch.py` runs the same arithmetic on columns of many samples."""

    writer: Any = cdr
    maths: Any = math

    def __init__(self, parameters: Mapping[str, Any]) -> None:
        self._parameters = parameters
        self._world = parameters["fixed_frame"].encode()
        self.pace = array.array("d", (0.01, 0.0))  # which compiled code may follow too
        self._displayed = -math.inf
        self.accel_message: Any = (0.0,) * ACCEL + ABSENT  # the latest on `accel_topic`
        self.scene = Scene(parameters)
        self.configure()
        self.topics = [
            Output("imu/data", IMU_TYPE, self.imu),
            Output("~/orientation", "geometry_msgs/msg/QuaternionStamped", self._orientation),
            Output("~/residual", VECTOR_TYPE, lambda sample: self._in_world(sample, sample.row[RESIDUAL])),
            Output("~/stddev", VECTOR_TYPE, self._stddev),
            Output("~/hessian", "std_msgs/msg/Float64MultiArray", self._hessian),
            Output("~/energy", "std_msgs/msg/Float64", lambda sample: self.writer.write_number(sample.row[ENERGY])),
            Output("~/gyro_bias", VECTOR_TYPE, lambda sample: self.writer.write(*sample[:3], sample.row[GYRO_BIAS])),
            Output("~/imu_continuous", IMU_TYPE, self._continuous_imu),
            Output("~/pose", "geometry_msgs/msg/PoseWithCovarianceStamped", self._pose, for_display=True),
            Output("~/markers", shapes.ARRAY_TYPE, self._markers, for_display=True),
        ]
        if parameters["publish_debug_topics"]:
            self.topics.append(Output("imu/rpy/filtered", VECTOR_TYPE, self._roll_pitch_yaw))
        if parameters["publish_tf"]:
            self.topics.append(Output("/tf", transforms.TYPE, self._transform))

    def configure(self) -> None:
        """Follow a change of the parameters."""
        self._base, self.form = self._parameters["base_frame"].encode(), form_of(self._parameters)
        self.scene.configure()

    def frame_for(self, imu_frame: bytes) -> bytes:
        return self._base or imu_frame

    def note(self, kind: int, values: Sequence[float], doubles: Sequence[float]) -> None:
        """Remember a message other than a gyro sample: its event's values, and all of its doubles."""
        if kind == kinds.ACCEL:
            self.accel_message = doubles
        elif kind not in motion.TYPES:
            self.scene.note(kind, values)

    def display_is_due(self, elapsed: float) -> bool:
        due = not 0.0 <= elapsed - self._displayed < 0.999 / self._parameters["display_rate"]
        if due:
            self._displayed = elapsed
        return due

    def imu(self, sample: Sample) -> Any:
        self._follow_period(sample.row[ELAPSED])
        return self._imu_with(sample, sample.row[WXYZ], sample.row[COVARIANCE])

    def _continuous_imu(self, sample: Sample) -> Any:
        """The same, in a world that is turned about the vertical by every step that yaw has made."""
        row, half = sample.row, 0.5 * sample.row[CONTINUOUS_TURN]
        c, s = self.maths.cos(half), self.maths.sin(half)
        wxyz = algebra.multiply((c, 0.0, 0.0, s), row[WXYZ])
        (xx, xy, _, _, yy, *_), c, s = row[COVARIANCE], c * c - s * s, 2.0 * c * s
        shift, across = s * s * (yy - xx) - 2.0 * c * s * xy, c * s * (xx - yy) + (c * c - s * s) * xy
        covariance = (xx + shift, across, 0.0, across, yy - shift, 0.0, 0.0, 0.0, row[CONTINUOUS_VARIANCE])
        return self._imu_with(sample, wxyz, covariance)

    def _imu_with(self, sample: Sample, wxyz: Any, covariance: Any) -> Any:
        sec, nanosec, frame, imu, row = sample
        readings = (row[GYRO_BIAS], imu[GYRO:ACCEL], self._accel(imu))
        values = imu_fields(self.form, self._period(), wxyz, covariance, *readings)
        return self.writer.write(sec, nanosec, self.frame_for(frame), values)

    def _follow_period(self, elapsed: Any) -> None:
        follow_pace(self.pace, elapsed)

    def _period(self) -> Any:
        return self.pace[PERIOD]

    def _accel(self, imu: Any) -> Any:
        return (self.accel_message if self._parameters["accel_topic"] else imu)[ACCEL:]

    def _in_world(self, sample: Sample, values: Any) -> Any:
        return self.writer.write(sample.sec, sample.nanosec, self._world, values)

    def _orientation(self, sample: Sample) -> Any:
        w, x, y, z = sample.row[WXYZ]
        return self._in_world(sample, (x, y, z, w))

    def _stddev(self, sample: Sample) -> Any:
        return self._in_world(sample, [variance**0.5 for variance in sample.row[COVARIANCE][::4]])

    def _information(self, row: Any) -> Any:
        """P, from the covariance 4 P⁻¹."""
        xx, xy, xz, _, yy, yz, _, _, zz = row[COVARIANCE]
        return algebra.full(algebra.invert((xx, yy, zz, xy, xz, yz), 4.0))

    def _hessian(self, sample: Sample) -> Any:
        (a, b, c), (x, y, z) = self._information(sample.row), algebra.scale(-1.0, sample.row[RESIDUAL])
        return self.writer.write_square((0.0, x, y, z, x, *a, y, *b, z, *c))

    def _pose(self, sample: Sample) -> Any:
        (w, x, y, z), covariance = sample.row[WXYZ], stated(self.form, sample.row[COVARIANCE])
        turning = (entry for start in (0, 3, 6) for entry in (*ZERO, *covariance[start : start + 3]))
        return self._in_world(sample, (*ZERO, x, y, z, w, *_NO_POSITION, *turning))

    def _markers(self, sample: Sample) -> Any:
        accel, present = accel_field(self._accel(sample.imu), self.form, self._period())
        markers = self.scene.markers(sample.row, choose(present, accel, ABSENT)[:3])
        return shapes.write_markers(sample.sec, sample.nanosec, self._world, markers)

    def warning(self) -> bytes | None:
        """That marker alone, for while no samples come."""
        marker = self.scene.warning()
        return shapes.write_markers(0, 0, self._world, [marker]) if marker[-1] else None

    def _roll_pitch_yaw(self, sample: Sample) -> Any:
        angles = to_roll_pitch_yaw(np.array(sample.row[WXYZ]).T).T
        return self.writer.write(sample.sec, sample.nanosec, self.frame_for(sample.frame), angles)

    def _transform(self, sample: Sample) -> Any:
        world, own = self._world.lstrip(b"/"), self.frame_for(sample.frame).lstrip(b"/")  # tf2 refuses leading slashes
        if not (own and own != world and self._parameters["publish_tf"]):
            return None
        w, x, y, z = sample.row[WXYZ]
        if self._parameters["reverse_tf"]:
            return self.writer.write_transform(sample.sec, sample.nanosec, own, world, (-x, -y, -z, w))
        return self.writer.write_transform(sample.sec, sample.nanosec, world, own, (x, y, z, w))
