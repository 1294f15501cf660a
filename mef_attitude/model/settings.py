"""The parameters in the form that the kernels use.

Inside the filter the world is east, magnetic north, up. `to_world` turns that into the published frame.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any

from mef_attitude.core.algebra import (
    IDENTITY,
    UNIT_MATRIX,
    ZERO,
    Matrix,
    Quaternion,
    Vector,
    conjugate,
    exp,
    from_roll_pitch_yaw,
    matrix,
    multiply,
)
from mef_attitude.core.reversal import odd
from mef_attitude.intake.inbox import Corrections

PLATFORMS = ("general", "wheeled", "multirotor", "fixed_wing")
GENERAL, WHEELED, MULTIROTOR, FIXED_WING = range(4)

FROM_ENU: dict[str, Quaternion] = {
    "enu": IDENTITY,
    "nwu": (math.sqrt(0.5), 0.0, 0.0, -math.sqrt(0.5)),
    "ned": (0.0, math.sqrt(0.5), math.sqrt(0.5), 0.0),
}


@dataclass(slots=True, kw_only=True)
class Settings(Corrections):
    use_accel: bool
    to_world: Quaternion
    to_body: Quaternion  # the body's attitude in the sensor's axes if outputs are the body's, or else the identity
    start: Quaternion  # the attitude that is published as the identity, before any offset
    start_yaw: float
    from_true_north: Quaternion
    from_given_world: Quaternion  # from `world_frame`, in which vector references are given
    expects_gnss: bool
    expects_odometry: bool
    expects_heading: bool
    heading_turn: float  # from a heading as it comes to the filter's own
    yaw_sense: float  # −1 if the published world's z points down
    first_yaw: float  # what is published at the start, with no source of heading
    expected_north: float = 0.0  # the angle from true north to magnetic north, if it is from the model
    platform: int
    body_axes: Matrix  # forward, left and up, in sensor axes
    # The rest are parameters of the same name.
    constant_dt: float
    gyro_scale: float
    gyro_range: float
    imu_position: Vector
    gnss_antenna: Vector
    gyro_bias: Vector = odd(ZERO)
    gyro_noise: float
    gyro_bias_stddev: float
    gyro_bias_walk: float
    gyro_scale_stddev: float
    accel_noise: float
    accel_bias_stddev: float
    speed_stddev: float
    mag_noise: float
    mag_bias_stddev: float
    mag_lag_stddev: float
    alignment_stddev: float
    timing_stddev: float


def to_true_world(parameters: Mapping[str, Any]) -> Quaternion:
    """From the filter's axes to those of `world_frame`, in which vector references are given."""
    return multiply(FROM_ENU[parameters["world_frame"]], exp((0.0, 0.0, -parameters["declination"])))


def output_mounting(parameters: Mapping[str, Any]) -> Quaternion:
    """From the sensor's axes to those of the outputs."""
    return from_roll_pitch_yaw(parameters["mounting"]) if parameters["base_frame"] else IDENTITY


def derive(parameters: Mapping[str, Any], model_declination: float = 0.0) -> Settings:
    mag_matrix, accel_matrix = ((m[:3], m[3:6], m[6:]) for m in (parameters["mag_matrix"], parameters["accel_matrix"]))
    yaw_sense = -1.0 if parameters["world_frame"] == "ned" else 1.0
    derived = {
        "use_mag": parameters["use_mag"] and parameters["use_accel"],
        "to_world": multiply(exp((0.0, 0.0, parameters["yaw_offset"])), to_true_world(parameters)),
        "to_body": conjugate(output_mounting(parameters)),
        "start": multiply(conjugate(FROM_ENU[parameters["world_frame"]]), output_mounting(parameters)),
        "start_yaw": 0.0 if parameters["world_frame"] == "enu" else 0.5 * math.pi,
        "from_true_north": exp((0.0, 0.0, parameters["declination"])),
        "from_given_world": conjugate(to_true_world(parameters)),
        "expects_gnss": bool(parameters["gnss_velocity_topic"] or parameters["gnss_fix_topic"]),
        "expects_odometry": bool(parameters["odom_topic"]),
        "expects_heading": bool(parameters["heading_topic"]),
        "heading_turn": parameters["heading_offset"] + parameters["declination"],
        "expected_north": -model_declination,
        "yaw_sense": yaw_sense,
        "first_yaw": parameters["yaw_offset"] - yaw_sense * parameters["declination"],
        "mag_bias": tuple(parameters[f"mag_bias_{axis}"] for axis in "xyz"),
        "mag_matrix": mag_matrix,
        "accel_matrix": accel_matrix,
        "calibrates_accel": accel_matrix != UNIT_MATRIX or any(parameters["accel_bias"]),
        "platform": PLATFORMS.index(parameters["platform"]),
        "body_axes": matrix(from_roll_pitch_yaw(parameters["mounting"])),
    }
    values = {**parameters, **derived}
    return Settings(**{field.name: values[field.name] for field in fields(Settings)})
