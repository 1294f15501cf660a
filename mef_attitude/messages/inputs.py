"""Which topics the filter listens to, and where its values lie in their messages."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

from mef_attitude.core.kernel import kernel
from mef_attitude.intake import kinds
from mef_attitude.messages import cdr, motion

IMU_TYPE = motion.IMU_TYPE
MAG_TYPE = "sensor_msgs/msg/MagneticField"
VECTOR_TYPE = "geometry_msgs/msg/Vector3Stamped"
DOUBLES = {IMU_TYPE: cdr.IMU, MAG_TYPE: cdr.MAGNETIC_FIELD, VECTOR_TYPE: cdr.VECTOR}
MOTION_TOPICS = {
    "odom_topic": kinds.ODOMETRY,
    "gnss_velocity_topic": kinds.VELOCITY,
    "gnss_fix_topic": kinds.FIX,
    "heading_topic": kinds.HEADING,
}

# Where each field of an Imu starts. Its covariance follows it.
GYRO = 13
ACCEL = 25


@dataclass(frozen=True)
class Input:
    topic: str
    type: str  # for odometry, GNSS and a heading, the first of those that it may be
    code: int  # of its events
    first: int = 0  # where the events' values[:3] start among the message's doubles
    index: int = 0  # into `vectors`

    @property
    def kind(self) -> int:
        return self.code & kinds.KIND

    @property
    def types(self) -> tuple[str, ...]:
        return motion.TYPES.get(self.kind, (self.type,))

    @property
    def is_motion(self) -> bool:
        return self.kind in motion.TYPES

    def of_type(self, found: str) -> "Input":
        return replace(self, type=found)

    def extract(self, doubles: Any) -> tuple[Any, tuple[Any, ...]]:
        """The code and the six values of one message's doubles, or of the columns of many."""
        start, code = self.first, self.code
        if self.kind == kinds.IMU:
            return sample_event(code, doubles)
        x, y, z = doubles[start : start + 3]
        if self.type == VECTOR_TYPE:
            return code, (x, y, z, float(self.index), 0.0, 0.0)
        return code + kinds.FIRST_ABSENT * (doubles[start + 3] == -1.0), (x, y, z, 0.0, 0.0, 0.0)


@kernel
def sample_event(code: int, imu: Any) -> tuple[Any, tuple[Any, ...]]:
    """`Input.extract`, for the gyro's topic."""
    rate, marks = (imu[GYRO], imu[GYRO + 1], imu[GYRO + 2]), kinds.FIRST_ABSENT * (imu[GYRO + 3] == -1.0)
    if code & kinds.GYRO_ONLY:
        return code + marks, rate + (0.0, 0.0, 0.0)
    marks = marks + kinds.SECOND_ABSENT * (imu[ACCEL + 3] == -1.0)
    return code + marks, rate + (imu[ACCEL], imu[ACCEL + 1], imu[ACCEL + 2])


def inputs(parameters: Mapping[str, Any]) -> list[Input]:
    """The gyro's topic comes first."""
    apart = bool(parameters["accel_topic"])
    found = [Input("imu/data_raw", IMU_TYPE, kinds.IMU | kinds.GYRO_ONLY * apart, GYRO)]
    if apart:
        found.append(Input(parameters["accel_topic"], IMU_TYPE, kinds.ACCEL, ACCEL))
    if parameters["use_mag"] and parameters["use_accel"]:
        found.append(Input("imu/mag", MAG_TYPE, kinds.MAG))
    for name, kind in MOTION_TOPICS.items():
        if parameters[name]:
            found.append(Input(parameters[name], motion.TYPES[kind][0], kind))
    for index, name in enumerate(parameters["vectors"]):
        found.append(Input(parameters[f"{name}.topic"], VECTOR_TYPE, kinds.VECTOR, index=index))
        if topic := parameters[f"{name}.reference_topic"]:
            found.append(Input(topic, VECTOR_TYPE, kinds.REFERENCE, index=index))
    return found
