"""Runs the filter as the file would set it up. Its full model refines the fits, and it says what it would warn of."""

from collections.abc import Collection, Mapping
from typing import Any

import numpy as np
from scipy.spatial.transform import Rotation

from mef_attitude import progress
from mef_attitude.calibration.drive import Found
from mef_attitude.calibration.mounting import spelt, squared, to_angles
from mef_attitude.core.arguments import Array
from mef_attitude.imu.events import Events
from mef_attitude.imu.filter import AttitudeFilter
from mef_attitude.intake import kinds

MOST_PASSES = 4  # each takes the mounting about three quarters of the way
SETTLED, NEGLIGIBLE = np.radians(0.3), np.radians(1.0)
LEAST_LEVER = 0.1  # m; a shorter one is within what the estimate may be off by


def try_out(found: Found, events: Events, given: Mapping[str, Any], stated: Collection[str]) -> dict[str, str]:
    """Returns the filter's notices. What is `stated` stays."""
    parameters = {**given, **found.values}
    fitted = mounting = Rotation.from_euler("xyz", parameters["mounting"])
    samples = int(np.count_nonzero(events.kind == kinds.IMU))
    for number in range(MOST_PASSES):
        progress.begin("Trying the parameters" + " again" * bool(number), samples)
        attitude_filter = AttitudeFilter(compiled=False, **parameters | {"mounting": to_angles(mounting)})
        attitude_filter.compile_for(samples)
        attitude_filter.process(events)
        # Unaided, a slow and steady turn passes for bias.
        learnt = attitude_filter.learnt if any(record.used for record in attitude_filter.sources.values()) else {}
        if "mounting" in stated or "mounting" not in learnt:
            break
        before, mounting = mounting, Rotation.from_euler("xyz", learnt["mounting"])
        if (mounting * before.inv()).magnitude() < SETTLED:
            break
    if (mounting * fitted.inv()).magnitude() > NEGLIGIBLE:
        mounting, _ = squared(mounting, np.full(3, NEGLIGIBLE))
        found.add(f"Mounting: the filter refines that to {spelt(mounting)}", mounting=to_angles(mounting))
    if "gyro_bias" in learnt and "gyro_bias" not in found.values:
        bias = ", ".join(f"{value:.3f}" for value in np.degrees(learnt["gyro_bias"]))
        found.add(f"Gyro: bias {bias} °/s, from the motion", gyro_bias=learnt["gyro_bias"])
    imu = np.array(learnt.get("imu_position", parameters["imu_position"]))
    if parameters["platform"] == "wheeled" and "imu_position" not in stated:
        _place(found, "IMU position", "imu_position", imu, imu)
    if np.isin(events.kind, (kinds.FIX, kinds.VELOCITY)).any() and "gnss_antenna" not in stated:
        # The motion shows the arm from the IMU. A place that is left at zero means no arm.
        antenna = np.array(learnt.get("gnss_antenna", parameters["gnss_antenna"]))
        arm = np.where(antenna == 0.0, 0.0, antenna - imu)
        _place(found, "Antenna", "gnss_antenna", found.values.get("imu_position", 0.0) + arm, arm)
    return attitude_filter.notices


def _place(found: Found, title: str, name: str, place: Array, arm: Array) -> None:
    found.values.pop(name, None)
    if np.abs(arm).max() > LEAST_LEVER:
        place = np.round(place, 2) + 0.0
        metres = ", ".join(f"{value:.2f}" for value in place)
        found.add(f"{title}: {metres} m from the point about which the body turns", **{name: place})
    else:
        found.add(f"{title}: the motion shows no lever arm; sharper turns would show a shorter one")
