"""Odometry, GNSS and heading messages, as drivers really fill them, reduced to the six values of their events."""

import math
import struct
from collections.abc import Collection

from mef_attitude.intake import kinds

ODOMETRY_TYPE = "nav_msgs/msg/Odometry"
TWIST_TYPE = "geometry_msgs/msg/TwistStamped"
COVARIANT_TWIST_TYPE = "geometry_msgs/msg/TwistWithCovarianceStamped"
FIX_TYPE = "sensor_msgs/msg/NavSatFix"
IMU_TYPE = "sensor_msgs/msg/Imu"
QUATERNION_TYPE = "geometry_msgs/msg/QuaternionStamped"
POSE_TYPE = "geometry_msgs/msg/PoseStamped"
COVARIANT_POSE_TYPE = "geometry_msgs/msg/PoseWithCovarianceStamped"
TYPES = {
    kinds.ODOMETRY: (ODOMETRY_TYPE, TWIST_TYPE, COVARIANT_TWIST_TYPE),
    kinds.VELOCITY: (TWIST_TYPE, COVARIANT_TWIST_TYPE),
    kinds.FIX: (FIX_TYPE,),
    kinds.HEADING: (IMU_TYPE, QUATERNION_TYPE, POSE_TYPE, COVARIANT_POSE_TYPE, ODOMETRY_TYPE),
}
UNMEASURED = 100.0  # a variance from which drivers mean that an axis is not measured
WORST_FIX = 25.0**2  # m²
NO_FIX = -1  # STATUS_UNKNOWN, −2, only says that the driver has not set the status
USUAL_BODY_FRAMES = ("base_link", "base_footprint")
_POSE = 7 + 36  # doubles, with the covariance
# The doubles ahead of the quaternion, and those of the covariance behind it, whose last is the yaw's variance.
_AROUND_QUATERNION = {
    IMU_TYPE: (0, 9),
    QUATERNION_TYPE: (0, 0),
    POSE_TYPE: (3, 0),
    COVARIANT_POSE_TYPE: (3, 36),
    ODOMETRY_TYPE: (3, 36),
}

Doubles = tuple[float, ...]
Event = tuple[int, Doubles]  # the code and the values


def read(
    data: bytes, message_type: str, kind: int, ros1: bool = False, body_frames: Collection[str] = ()
) -> tuple[int, int, Event] | None:
    """Seconds, nanoseconds and the event; or None if `data` is not such a message.

    `body_frames` are the frame ids that are known to turn with the body: the IMU's, and `base_frame`.
    """

    def aligned(offset: int, size: int) -> int:
        return offset if ros1 else offset + (4 - offset) % size

    try:
        order = "<" if ros1 else {b"\0\0": ">", b"\0\1": "<"}[bytes(data[:2])]
        sec, nanosec, length = struct.unpack_from(f"{order}iII", data, 4)
        offset = 16 + length
        if message_type == FIX_TYPE:
            (status,) = struct.unpack_from("b", data, offset)
            place = struct.unpack_from(f"{order}12dB", data, aligned(aligned(offset + 1, 2) + 2, 8))
            return sec, nanosec, _fix(status, place)
        if message_type == ODOMETRY_TYPE:  # past the child's frame
            offset = aligned(offset, 4)
            offset += 4 + struct.unpack_from(f"{order}I", data, offset)[0]
        offset = aligned(offset, 8)
        if kind == kinds.HEADING:
            ahead, behind = _AROUND_QUATERNION[message_type]
            doubles = struct.unpack_from(f"{order}{4 + behind}d", data, offset + 8 * ahead)
            return sec, nanosec, _heading(doubles[:4], doubles[4:] or (0.0,), message_type == IMU_TYPE)
        offset += 8 * _POSE * (message_type == ODOMETRY_TYPE)
        doubles = struct.unpack_from(f"{order}{6 if message_type == TWIST_TYPE else 42}d", data, offset)
    except (KeyError, struct.error):
        return None
    twist, variances = doubles[:6], doubles[6::7] or (0.0,) * 6
    if kind == kinds.ODOMETRY:
        return sec, nanosec, _odometry(twist, variances)
    frame = bytes(data[16 : 16 + length]).rstrip(b"\0").decode(errors="replace")
    return sec, nanosec, _velocity(twist, variances, _is_of_body(frame, body_frames))


def _is_of_body(frame: str, body_frames: Collection[str]) -> bool:
    frame = frame.lstrip("/")
    known = bool(frame) and any(frame == name.lstrip("/") for name in body_frames)
    return known or frame.rpartition("/")[2] in USUAL_BODY_FRAMES


def _stddev(variance: float, largest: float = UNMEASURED) -> float:
    return math.sqrt(variance) if 0.0 < variance <= largest else 0.0


def _odometry(twist: Doubles, variances: Doubles) -> Event:
    _, left, up, _, _, turn = (
        value if 0.0 <= variance < UNMEASURED else math.nan for value, variance in zip(twist, variances, strict=True)
    )
    # Beside a real speed a huge variance is a placeholder. Beside nothing but zeros it means lost, as rtabmap's does.
    doubted = variances[0] >= UNMEASURED
    forward = math.nan if doubted and not any(twist) else twist[0]
    stddev = 0.0 if doubted else _stddev(variances[0])
    return kinds.ODOMETRY + kinds.FIRST_ABSENT * (variances[0] < 0.0), (forward, left, up, stddev, turn, 0.0)


def _velocity(twist: Doubles, variances: Doubles, of_body: bool) -> Event:
    east, north, up = (math.nan if variances[axis] >= UNMEASURED else twist[axis] for axis in range(3))
    # Septentrio's −1 says only that the variance is not known. With no solution its velocity is NaN or zero too.
    absent = variances[0] >= UNMEASURED or (variances[0] < 0.0 and not math.hypot(east, north) > 0.0)
    code = kinds.VELOCITY + kinds.FIRST_ABSENT * absent + kinds.BODY_FRAME * of_body
    return code, (east, north, up, _stddev(variances[0]), 0.0, 0.0)


def _fix(status: int, place: Doubles) -> Event:
    variance = 0.5 * (place[3] + place[7]) if place[12] else 0.0
    absent = status == NO_FIX or variance > WORST_FIX
    return kinds.FIX + kinds.FIRST_ABSENT * absent, (*place[:3], _stddev(variance, WORST_FIX), 0.0, 0.0)


def _heading(xyzw: Doubles, covariance: Doubles, is_imu: bool) -> Event:
    (x, y, z, w), variance = xyzw, covariance[-1]
    east, north = w * w + x * x - y * y - z * z, 2.0 * (x * y + w * z)  # of the forward axis, at any length of xyzw
    # A quaternion that nobody set is the identity. A dock's pose may really be that, so it takes a second sign.
    unset = xyzw == (0.0, 0.0, 0.0, 1.0) and (variance < 0.0 or (is_imu and variance == 0.0))
    marked = variance >= UNMEASURED or (is_imu and covariance[0] == -1.0)
    if unset or marked or not 1e-6 < math.hypot(east, north) < math.inf:
        return kinds.HEADING + kinds.FIRST_ABSENT, (math.nan, 0.0, 0.0, 0.0, 0.0, 0.0)
    return kinds.HEADING, (math.atan2(north, east), 0.0, 0.0, _stddev(variance), 0.0, 0.0)
