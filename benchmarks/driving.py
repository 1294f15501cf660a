"""Runs a trial with its wheels and its receiver, and measures how it finds north."""

import numpy as np

from benchmarks.trials import Trial
from mef_attitude import AttitudeFilter, Estimate, Flag
from mef_attitude.imu.estimate import other_readings, to_events

PARKED = "curly_parking"  # its fixes jump by 40 m beside buildings
TOPICS = {"speed": "odom_topic", "fix": "gnss_fix_topic", "velocity": "gnss_velocity_topic"}


def aids(trial: Trial, odometry: bool = True, gnss: bool = True, stated: bool = True) -> dict:
    given = {"speed": trial.speed, "turn_rate": trial.turn_rate} if odometry and trial.speed is not None else {}
    if gnss:
        given |= {
            "velocity": trial.velocity,
            "fix": trial.fix,
            "fix_stddev": trial.fix_stddev if stated and trial.fix is not None else None,
        }
    return given


def drive(trial: Trial, **given: object) -> tuple[Estimate, AttitudeFilter]:
    """With the topics' parameters that a node would have."""
    topics = {topic: "topic" for name, topic in TOPICS.items() if given.get(name) is not None}
    attitude_filter = AttitudeFilter(**trial.vehicle, **topics)
    events = to_events(trial.t, trial.gyro, trial.accel, np.empty((0, 3)), other_readings(len(trial.t), **given))
    return attitude_filter.process(events), attitude_filter


def distance_to_north(trial: Trial, result: Estimate) -> float:
    """In a straight line from the first fix to the one at which the heading is first marked observed, m."""
    observed, fixed = result.flags & Flag.HEADING_OBSERVED > 0, np.flatnonzero(~np.isnan(trial.fix[:, 0]))
    if not observed.any():
        return np.inf
    start, end = trial.fix[fixed[[0, min(np.searchsorted(fixed, np.argmax(observed)), len(fixed) - 1)]], :2]
    return float(111_200.0 * np.hypot(*((end - start) * (1.0, np.cos(np.radians(start[0]))))))


def largest_yaw_step(trial: Trial, result: Estimate) -> float:
    """Beyond the turn that the gyro gives, in degrees."""
    rotation = result.rotation
    by_gyro = rotation[1:].apply(trial.gyro[1:] - result.gyro_bias[1:])[:, 2] * np.diff(trial.t)
    return float(np.degrees(np.abs((rotation[1:] * rotation[:-1].inv()).as_rotvec()[:, 2] - by_gyro).max()))
