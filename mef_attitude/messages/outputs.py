"""The output topics, and each one's message for a gyro sample."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from mef_attitude.core import algebra
from mef_attitude.core.algebra import ZERO, Matrix, Vector
from mef_attitude.imu.result import to_roll_pitch_yaw
from mef_attitude.intake import kinds
from mef_attitude.messages import cdr, motion, shapes, transforms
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
from mef_attitude.model.settings import derive

ABSENT = (0.0, 0.0, 0.0, -1.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0)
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
        self._up = -1.0 if parameters["world_frame"] == "ned" else 1.0
        self._period: Any = 0.01
        self._elapsed, self._displayed = 0.0, -math.inf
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
        settings = derive(self._parameters)
        self._base = self._parameters["base_frame"].encode()
        self._gyro_axes = self._accel_axes = algebra.matrix(algebra.conjugate(settings.to_body)) if self._base else None
        if settings.calibrates_accel:
            self._accel_axes = algebra.product(self._gyro_axes or algebra.UNIT_MATRIX, settings.accel_matrix)
        self.scene.configure()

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
        parameters, (sec, nanosec, frame, imu, row) = self._parameters, sample
        w, x, y, z = wxyz
        gyro, has_gyro = self._reading(imu[GYRO:ACCEL], parameters["gyro_scale"], parameters["gyro_noise"])
        if parameters["remove_gyro_bias"]:  # a gyro that reads exactly zero has had its bias zeroed too
            gyro = (*algebra.add_scaled(gyro, -1.0 * (algebra.dot(gyro, gyro) > 0.0), row[GYRO_BIAS]), *gyro[3:])
        if self._gyro_axes:
            gyro = _mapped(gyro, self._gyro_axes, ZERO)
        accel, has_accel = self._accel(imu)
        if parameters["remove_gravity_vector"]:
            vertical = algebra.matrix((w, x, y, z))[2]
            accel = (*algebra.add_scaled(accel, -self._up * algebra.GRAVITY, vertical), *accel[3:])
        readings = (*self._or_absent(gyro, has_gyro), *self._or_absent(accel, has_accel))
        return self.writer.write(sec, nanosec, self._base or frame, (x, y, z, w, *self._stated(covariance), *readings))

    def _follow_period(self, elapsed: Any) -> None:
        if 0.0 < (step := elapsed - self._elapsed) < 1.0:
            self._period += 0.1 * (step - self._period)
        self._elapsed = elapsed

    def _or_absent(self, field: Any, present: Any) -> Any:
        return field if present else ABSENT

    def _choose(self, condition: Any, first: Any, second: Any) -> Any:
        return first if condition else second

    def _accel(self, imu: Any) -> tuple[Any, Any]:
        parameters = self._parameters
        field = (self.accel_message if parameters["accel_topic"] else imu)[ACCEL:]
        field, present = self._reading(field, parameters["accel_scale"], parameters["accel_noise"])
        return _mapped(field, self._accel_axes, parameters["accel_bias"]) if self._accel_axes else field, present

    def _reading(self, field: Any, scale: float, noise: float) -> tuple[Any, Any]:
        """In SI units, and with no zero variance for a consumer to trust; and whether it is there at all."""
        x, y, z, xx, xy, xz, yx, yy, yz, zx, zy, zz = field
        present = (xx != -1.0) & (x * x + y * y + z * z < 1e24)
        stated = (xx > 0.0) & (yy > 0.0) & (zz > 0.0) & (abs(xx + xy + xz + yx + yy + yz + zx + zy + zz) < 1e24)
        if scale != 1.0:
            field = (x, y, z, *_) = (scale * x, scale * y, scale * z, *(scale * scale * entry for entry in field[3:]))
        own = noise * noise / self._period + 1e-12
        return self._choose(stated, field, (x, y, z, own, 0.0, 0.0, 0.0, own, 0.0, 0.0, 0.0, own)), present

    def _stated(self, covariance: Any) -> Any:
        if variance := self._parameters["orientation_stddev"] ** 2:
            return (variance, 0.0, 0.0, 0.0, variance, 0.0, 0.0, 0.0, variance)
        return covariance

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
        (w, x, y, z), covariance = sample.row[WXYZ], self._stated(sample.row[COVARIANCE])
        turning = (entry for start in (0, 3, 6) for entry in (*ZERO, *covariance[start : start + 3]))
        return self._in_world(sample, (*ZERO, x, y, z, w, *_NO_POSITION, *turning))

    def _markers(self, sample: Sample) -> Any:
        markers = self.scene.markers(sample.row, self._or_absent(*self._accel(sample.imu))[:3])
        return shapes.write_markers(sample.sec, sample.nanosec, self._world, markers)

    def warning(self) -> bytes | None:
        """That marker alone, for while no samples come."""
        marker = self.scene.warning()
        return shapes.write_markers(0, 0, self._world, [marker]) if marker[-1] else None

    def _roll_pitch_yaw(self, sample: Sample) -> Any:
        angles = to_roll_pitch_yaw(np.array(sample.row[WXYZ]).T).T
        return self.writer.write(sample.sec, sample.nanosec, self._base or sample.frame, angles)

    def _transform(self, sample: Sample) -> Any:
        world, own = self._world.lstrip(b"/"), (self._base or sample.frame).lstrip(b"/")  # tf2 refuses leading slashes
        if not (own and own != world and self._parameters["publish_tf"]):
            return None
        w, x, y, z = sample.row[WXYZ]
        if self._parameters["reverse_tf"]:
            return self.writer.write_transform(sample.sec, sample.nanosec, own, world, (-x, -y, -z, w))
        return self.writer.write_transform(sample.sec, sample.nanosec, world, own, (x, y, z, w))


def _mapped(field: Any, matrix: Matrix, offset: Vector) -> Any:
    """M (v − offset), and its covariance."""
    a, b, c = algebra.product(algebra.product(matrix, (field[3:6], field[6:9], field[9:])), algebra.transpose(matrix))
    return (*algebra.apply(matrix, algebra.subtract(field[:3], offset)), *a, *b, *c)
