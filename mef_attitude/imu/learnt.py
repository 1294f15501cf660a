"""What a run has shown of the parameters."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from mef_attitude.core import algebra
from mef_attitude.imu.result import to_roll_pitch_yaw
from mef_attitude.model import channels, states

KNOWN_BIAS = np.radians(0.1)  # rad/s; the σ from which each counts as shown
KNOWN_PLACE = 0.15  # m
KNOWN_ANGLE = np.radians(0.7)


def parameters_of(state: Any, parameters: Mapping[str, Any]) -> dict[str, Any]:
    """A part that was not shown keeps its given value, and a parameter with no part shown is left out."""
    model = state.hypotheses[0].model
    estimate, covariance = np.array(model.joint.estimate), np.array(model.joint.covariance)
    to_body, found = np.array(model.settings.body_axes), {}

    def shown(name: str, start: int, axes: Any, limit: float, origin: Any = 0.0) -> Any:
        group = slice(start, start + 3)
        variances = np.diag(axes @ covariance[group, group] @ axes.T)
        known = (variances > 0.0) & (variances < limit**2)
        given = parameters[name] if any(parameters[name]) else origin  # an antenna that is left out is at the IMU
        values = np.where(known, axes @ estimate[group] + origin, given)
        if known.any():
            found[name] = tuple(values.tolist())
        return values

    if model.evidence.vertical_bias_seen:
        shown("gyro_bias", states.GYRO_BIAS, np.eye(3), KNOWN_BIAS)
    place, on_wheels = parameters["imu_position"], parameters["platform"] == "wheeled"
    if on_wheels and model.evidence.modelled:
        place = shown("imu_position", states.LEVER, to_body, KNOWN_PLACE)
        found.update(_mounting(estimate, covariance, parameters))
    if any(state.sources[index].used for index in (channels.FIX, channels.VELOCITY)):
        shown("gnss_antenna", states.ANTENNA, to_body, KNOWN_PLACE, np.array(place))
    return found


def _mounting(estimate: Any, covariance: Any, parameters: Mapping[str, Any]) -> dict[str, Any]:
    """The direction of travel is left of the given forward axis by one angle, and above it by the other."""
    angles = slice(states.MISALIGNMENT, states.MISALIGNMENT + 2)
    left, up = np.where(np.diag(covariance)[angles] < KNOWN_ANGLE**2, estimate[angles], 0.0)
    if left == up == 0.0:
        return {}
    wxyz = algebra.multiply(algebra.exp((0.0, up, -left)), algebra.from_roll_pitch_yaw(parameters["mounting"]))
    return {"mounting": tuple(to_roll_pitch_yaw(np.array(wxyz)).tolist())}
