"""The one table of parameters that the node, `estimate` and `replay` share."""

import difflib
import math
import numbers
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from mef_attitude.errors import InputError
from mef_attitude.model.settings import PLATFORMS

IDENTITY = (1.0, 0.0, 0.0, 0.0, 1.0, 0.0, 0.0, 0.0, 1.0)


@dataclass(frozen=True)
class Parameter:
    """A parameter's declaration. Its type is that of its default; `()` stands for a list of names."""

    name: str
    default: Any
    description: str
    limits: tuple[float, float] | None = None
    choices: tuple[str, ...] = ()
    live: bool = False  # may change while the filter runs

    def check(self, value: Any) -> Any:
        """Return `value` in this parameter's type, or raise an error that names the parameter."""
        if isinstance(self.default, bool):
            if not isinstance(value, bool | np.bool_):
                raise self._error("true or false", value)
            return bool(value)
        if isinstance(self.default, str):
            if not isinstance(value, str) or (self.choices and value not in self.choices):
                raise self._error(f"one of {', '.join(self.choices)}" if self.choices else "text", value)
            return value
        if isinstance(self.default, float):
            return self._number(value)
        is_list = isinstance(value, Iterable) and not isinstance(value, str | Mapping)
        items = np.ravel(np.array(value, dtype=object)).tolist() if is_list else None
        if not self.default:
            if items is None or not all(isinstance(item, str) for item in items):
                raise self._error("a list of names", value)
            # ROS parameter files cannot hold an empty list, so [""] stands for one.
            return tuple(item for item in items if item)
        if items is None or len(items) != len(self.default):
            raise self._error(f"a list of {len(self.default)} numbers", value)
        return tuple(self._number(item) for item in items)

    def _number(self, value: Any) -> float:
        low, high = self.limits or (-1e30, 1e30)
        if isinstance(value, bool) or not isinstance(value, numbers.Real) or not low <= float(value) <= high:
            raise self._error(f"a number from {low:g} to {high:g}" if self.limits else "a finite number", value)
        return float(value)

    def _error(self, wanted: str, value: Any) -> InputError:
        return InputError(f"parameter '{self.name}' must be {wanted}, not {' '.join(repr(value).split())[:200]}")


_TURN = (-2 * math.pi, 2 * math.pi)
# What imu_filter_madgwick and imu_complementary_filter have, and this filter has no use for.
NO_EFFECT = {
    "gain": 0.0,
    "zeta": 0.0,
    "stateless": False,
    "time_jump_threshold": 0.0,
    "gain_acc": 0.0,
    "gain_mag": 0.0,
    "bias_alpha": 0.0,
    "do_bias_estimation": False,
    "do_adaptive_gain": False,
}

TABLE = (
    Parameter("platform", "general", "How the body moves.", choices=PLATFORMS),
    Parameter("mounting", (0.0, 0.0, 0.0), "Roll, pitch and yaw of the IMU in the body, as in a URDF, rad.", _TURN),
    Parameter("imu_position", (0.0, 0.0, 0.0), "Of the IMU in the body: forward, left, up, m.", (-100.0, 100.0)),
    Parameter("base_frame", "", "If set, outputs are the body's, in this frame."),
    Parameter("use_accel", True, "Take tilt from the accelerometer."),
    Parameter("use_mag", True, "Take heading from the magnetometer whenever it is there."),
    Parameter("accel_topic", "", "A second Imu topic that carries the accelerometer."),
    Parameter("odom_topic", "", "Odometry or a stamped twist: the body's velocity in its own axes."),
    Parameter("gnss_velocity_topic", "", "A stamped twist: the velocity east, north and up."),
    Parameter("gnss_fix_topic", "", "NavSatFix: the antenna's position."),
    Parameter("gnss_antenna", (0.0, 0.0, 0.0), "Its place in the body: forward, left, up, m.", (-100.0, 100.0)),
    Parameter("heading_topic", "", "Imu, a stamped quaternion or pose, or Odometry: the body's yaw from east."),
    Parameter("heading_offset", 0.0, "Added to that yaw, rad.", _TURN),
    Parameter("heading_stddev", 0.0, "Above 0, that yaw's σ in place of the message's, rad.", (0.0, 10.0), live=True),
    Parameter("calibration_file", "", "Where ~/save_calibration writes, and the next start reads."),
    Parameter("vectors", (), "Names of further vector measurements."),
    Parameter("world_frame", "enu", "The world's axes.", choices=("enu", "nwu", "ned")),
    Parameter("declination", 0.0, "Angle of magnetic north from true north, east positive, rad.", _TURN),
    Parameter("yaw_offset", 0.0, "Added to yaw on every output, rad.", _TURN),
    Parameter("fixed_frame", "odom", "Frame id of the world."),
    Parameter("publish_tf", False, "Publish the transform from fixed_frame to the outputs' frame."),
    Parameter("reverse_tf", False, "Swap that transform's frames and invert its rotation."),
    Parameter("publish_debug_topics", False, "Publish roll, pitch and yaw on imu/rpy/filtered."),
    Parameter("remove_gravity_vector", False, "Subtract 9.80665 m/s² from the published acceleration."),
    Parameter("remove_gyro_bias", False, "Subtract the learnt bias from the published rate."),
    Parameter("orientation_stddev", 0.0, "Above 0, replaces the reported σ, rad.", (0.0, 100.0), live=True),
    Parameter("display_rate", 20.0, "Rate of the pose and the markers, Hz.", (0.1, 200.0)),
    Parameter("constant_dt", 0.0, "Above 0, the step in place of the stamps, s.", (0.0, 10.0)),
    Parameter("gyro_scale", 1.0, "Factor from the gyro's unit to rad/s: 0.0174533 for deg/s.", (1e-9, 1e6)),
    Parameter("accel_scale", 1.0, "Factor from the accelerometer's unit to m/s²: 9.80665 for g.", (1e-9, 1e6)),
    Parameter("gyro_range", 0.0, "Rate at which the gyro clips, rad/s; 0 detects it.", (0.0, 1000.0)),
    Parameter("gyro_bias", (0.0, 0.0, 0.0), "Gyro bias to start from, rad/s.", (-10.0, 10.0)),
    Parameter("accel_bias", (0.0, 0.0, 0.0), "Accelerometer offset, after accel_scale, m/s².", (-20.0, 20.0)),
    Parameter("accel_matrix", IDENTITY, "Its scales and axes, by rows; applied after the offset.", (-100.0, 100.0)),
    *(
        Parameter(f"mag_bias_{axis}", 0.0, f"Hard iron along {axis}, in the message's unit.", live=True)
        for axis in "xyz"
    ),
    Parameter("mag_matrix", IDENTITY, "Soft iron and mounting, by rows; applied after the hard iron."),
    Parameter("gyro_noise", 0.0002, "Gyro noise density, rad/s/√Hz.", (0.0, 10.0), live=True),
    Parameter("gyro_bias_stddev", 0.03, "Uncertainty of gyro_bias, rad/s; 0 learns no bias.", (0.0, 1.0)),
    Parameter("gyro_bias_walk", 0.00011, "Random walk of the gyro bias, rad/s/√s.", (0.0, 1.0), live=True),
    Parameter("gyro_scale_stddev", 0.008, "Relative uncertainty of the gyro's scale; 0 learns none.", (0.0, 0.2)),
    Parameter("accel_noise", 0.004, "Accelerometer noise density, m/s²/√Hz.", (0.0, 100.0), live=True),
    Parameter(
        "accel_bias_stddev",
        0.02,
        "Uncertainty of the accelerometer's bias, m/s²; 0 learns none.",
        (0.0, 2.0),
    ),
    Parameter("speed_stddev", 0.1, "Typical lasting speed along the sensor's axes, m/s.", (0.0, 100.0), live=True),
    Parameter("mag_noise", 0.05, "Field noise density over field strength, 1/√Hz.", (1e-6, 100.0), live=True),
    Parameter("mag_bias_stddev", 0.0038, "Hard iron left, over field strength; 0 learns none.", (0.0, 2.0)),
    Parameter("mag_lag_stddev", 0.053, "Uncertainty of the magnetometer's lag, s; 0 allows for none.", (0.0, 0.2)),
    Parameter(
        "alignment_stddev",
        0.0015,
        "Tilt error that no motion reveals, rad. Widens σ only.",
        (0.0, 1.0),
        live=True,
    ),
    Parameter("timing_stddev", 0.001, "Error of the stamps, s. Widens σ in fast turns only.", (0.0, 1.0), live=True),
    *(
        Parameter(name, value, "Accepted from other filters; no effect.", live=True)
        for name, value in NO_EFFECT.items()
    ),
)

VECTOR_TABLE = (
    Parameter("topic", "", "Vector3Stamped topic of the vector in sensor axes; the vector's name if empty."),
    Parameter("stddev", 0.05, "Noise of one measurement per axis, in its unit.", (1e-9, 1e9), live=True),
    Parameter("reference", (0.0, 0.0, 0.0), "The same vector in world axes.", (-1e9, 1e9)),
    Parameter("reference_topic", "", "Vector3Stamped topic of a reference that moves."),
)


def declarations(vectors: Iterable[str] = ()) -> dict[str, Parameter]:
    """Every parameter that exists for these vector names."""
    of_vectors = [replace(entry, name=f"{name}.{entry.name}") for name in vectors for entry in VECTOR_TABLE]
    return {entry.name: entry for entry in (*TABLE, *of_vectors)}


def is_ros_own(name: str) -> bool:
    """Whether rclpy itself declares this parameter."""
    return name in ("use_sim_time", "start_type_description_service") or name.startswith("qos_overrides.")


def describe_unknown(name: str, known: Iterable[str]) -> str:
    """One line on a parameter that does not exist, with the likely intent."""
    owner, _, field = name.rpartition(".")
    if owner and any(field == entry.name for entry in VECTOR_TABLE):
        return f"unknown parameter '{name}'; add '{owner}' to 'vectors'"
    similar = difflib.get_close_matches(name, list(known), n=1)
    return f"unknown parameter '{name}'" + (f"; did you mean '{similar[0]}'?" if similar else "")


def flatten(given: Mapping[str, Any]) -> dict[str, Any]:
    """Turn `{"sun": {"stddev": 1}}` into `{"sun.stddev": 1}`, as ROS does."""
    flat = {}
    for name, value in given.items():
        if isinstance(value, Mapping):
            flat.update({f"{name}.{inner}": item for inner, item in flatten(value).items()})
        else:
            flat[name] = value
    return flat


def resolve(given: Mapping[str, Any]) -> dict[str, Any]:
    """Check `given` and fill in the defaults. Raises `InputError` on the first bad or unknown name."""
    given = flatten(given)
    vectors = declarations()["vectors"].check(given.get("vectors", ()))
    known = declarations(vectors)
    for name in given:
        if name not in known:
            raise InputError(describe_unknown(name, known))
    values = {name: entry.check(given[name]) if name in given else entry.default for name, entry in known.items()}
    if len(set(vectors)) < len(vectors):
        raise InputError("parameter 'vectors' holds a name twice; give each vector its own name")
    for name in vectors:
        if any(values[f"{name}.reference"]) == bool(values[f"{name}.reference_topic"]):
            raise InputError(f"set exactly one of the parameters '{name}.reference' and '{name}.reference_topic'")
        values[f"{name}.topic"] = values[f"{name}.topic"] or name
    for name in ("odom_topic", "gnss_velocity_topic", "gnss_fix_topic", "heading_topic"):
        if values[name] and not values["use_accel"]:
            raise InputError(f"parameter '{name}' needs the accelerometer; set use_accel to true")
    for name in ("mag_matrix", "accel_matrix"):
        if values[name] != IDENTITY and np.linalg.matrix_rank(np.reshape(values[name], (3, 3))) < 3:
            raise InputError(f"parameter '{name}' is singular; give an invertible 3×3 matrix, row by row")
    return values
