"""What carries the IMU and how: the platform, the mounting and the odometry, checked against what is stated."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.spatial.transform import Rotation

from mef_attitude.calibration import track, units
from mef_attitude.calibration.drive import Drive, Finding, Found, Source
from mef_attitude.calibration.mounting import (
    LARGEST_SQUARE_STDDEV,
    SIGNIFICANT,
    MountingFit,
    fit_mounting,
    spelt,
    to_angles,
    upright,
)
from mef_attitude.calibration.platform import flies
from mef_attitude.calibration.receiver import choose
from mef_attitude.calibration.track import Series
from mef_attitude.core.algebra import GRAVITY

LARGEST_SLIP = 0.3  # of the course from the gyro's heading, for a body that goes where it points
AIRCRAFT = ("multirotor", "fixed_wing")
STALL = 7.0  # m/s below which no aeroplane flies
MARGIN = np.radians(5.0)  # by which a stated mounting may be off, since the filter learns that much
LEVER_MARGIN = 0.3  # m, likewise
STEEPEST = np.radians(25.0)  # from the body's up, for the mean force
_ADVICE = "pull away, brake and take bends for a minute, on level ground"


class Body:
    """`stated` are the parameters that /tf_static, an autopilot or the user gave."""

    def __init__(self, found: Found, drive: Drive, stated: Mapping[str, Any]) -> None:
        self._found, self._drive, self._stated = found, drive, stated
        self._given = Rotation.from_euler("xyz", stated["mounting"]) if "mounting" in stated else None
        self._aloft = (
            stated["platform"] in AIRCRAFT if "platform" in stated else flies(drive.t, drive.rates, drive.forces)
        )
        self.knows_forward = False
        self.course: Series | None = None  # the velocity, turned round wherever the vehicle reverses

    def settle(self, odometry: list[Source], velocities: list[Series]) -> None:
        drive, platform, aloft = self._drive, self._stated.get("platform"), self._aloft
        velocities = [drive.moving(velocity) for velocity in velocities]
        aligned = [v for v in velocities if track.slip(v, drive.yaw_at(v)) < LARGEST_SLIP]
        if aloft and not platform:
            platform = self._aircraft(velocities, bool(aligned))
        fits = [self._fit(source.readings) for source in odometry]
        faults = [self._odometry_fault(source.readings, fit) for source, fit in zip(odometry, fits, strict=True)]
        sound = next((i for i, fault in enumerate(faults) if not fault), None)
        fit = None if sound is None else fits[sound]
        if not _is_settled(fit) and (not aloft or platform == "fixed_wing"):
            fit = self._fit_to_course(aligned) or fit
        self._mounting(fit, bool(odometry or velocities))
        if not self.knows_forward:
            faults = [fault or "the IMU's forward axis is not known" for fault in faults]
        wheels = choose(self._found, "Odometry", odometry, faults)
        rolls = not aloft and self.knows_forward and bool(aligned or (wheels and track.way(wheels.readings, 1) > 0.0))
        if rolls and fit and _is_settled(fit):
            self._position(fit)
        if aligned and self.knows_forward and not aloft:
            speed = wheels.readings if wheels else track.forward_speed(aligned[0], drive.yaw_at(aligned[0]))
            self.course = Series(
                aligned[0].t, aligned[0].values[:, :2] * np.sign(np.nan_to_num(speed.at(aligned[0].t)[:, :1]))
            )
        self._platform(platform, rolls)

    def _fit(self, speed: Series) -> MountingFit | None:
        return fit_mounting(self._drive.t, self._drive.rates, self._drive.forces, speed, self._aloft)

    def _fit_to_course(self, velocities: list[Series]) -> MountingFit | None:
        """A receiver's noise shrinks the fit's scale, so that proves less than the wheels' does."""
        fits = (self._fit(track.forward_speed(v, self._drive.yaw_at(v))) for v in velocities)
        sound = [fit for fit in fits if fit and 0.25 < fit.scale < 1.5]
        fit = min(sound, key=lambda fit: fit.stddev[2], default=None)
        if fit:  # sideways and upwards, the lever arm counts from the antenna
            fit = replace(fit, position=fit.position * (1.0, 0.0, 0.0))
        # A course does not say which end is the front.
        if fit and self._given is not None and (turned := fit.turned_round()).allows(self._given, MARGIN):
            return turned
        return fit

    def _aircraft(self, velocities: list[Series], aligned: bool) -> str | None:
        speeds = np.hypot(*velocities[0].values[:, :2].T) if velocities else np.zeros(0)
        if not len(speeds):
            return None
        moving = speeds[speeds > 0.15 * np.quantile(speeds, 0.9)]
        return "fixed_wing" if aligned and len(moving) and np.quantile(moving, 0.25) > STALL else "multirotor"

    def _odometry_fault(self, readings: Series, fit: MountingFit | None) -> str:
        speeds = self._drive.moving(readings).values[:, 0]
        if len(readings) < 2 or (len(speeds) > 0.5 * len(readings) and not track.shows_motion(readings)):
            return "it holds no speed"
        if fit and fit.contradicts_speed():
            return "its speed is not the one that the IMU feels"
        if units.turning_ratio(self._drive.t, self._drive.yaw, readings) < 0.0:
            return "it turns against the gyro; check its signs, and that the accelerometer reads +g upwards"
        agreed = fit and self._given is not None and fit.allows(self._given, MARGIN)
        speeds = speeds[np.abs(speeds) > track.CREEP]
        if speeds.sum() < -0.3 * np.abs(speeds).sum() and not agreed:
            return "it goes mostly backwards; check its sign"
        return ""

    def _mounting(self, fit: MountingFit | None, aided: bool) -> None:
        found = self._found
        if self._given is not None and self._keeps(self._given, fit):
            self.knows_forward = True
            return
        measured = fit.settled() if fit else None
        stddev = np.degrees(fit.stddev[2]) if fit else np.inf
        if measured is not None:
            doubt = f"the drive shows yaw to {stddev:.1f}°" + ", so check that it is square" * bool(stddev > 4.0)
            found.add(f"Mounting: {spelt(measured)}; {doubt}", mounting=to_angles(measured))
            self.knows_forward = True
        elif self._aloft:
            mounting = upright(self._drive.forces.mean(axis=0))
            line = f"Mounting: {spelt(mounting)}; this flight shows the up axis, and not the nose"
            found.add(line, mounting=to_angles(mounting))
        elif aided:
            cause = "the IMU felt too little acceleration" + f", which shows yaw to {stddev:.0f}°" * bool(stddev < 60.0)
            found.add(f"Mounting: not found, since {cause}; give it with -p mounting:=[ROLL,PITCH,YAW], or {_ADVICE}")
        else:
            found.add("Mounting: not found, since no odometry or GNSS was read; record a drive with either")

    def _keeps(self, stated: Rotation, fit: MountingFit | None) -> bool:
        """Whether the stated mounting stands up to the best witness that there is."""
        mean_force = self._drive.forces.mean(axis=0)
        if fit and fit.stddev[2] < LARGEST_SQUARE_STDDEV:
            witness, agrees, doubt = "the motion", fit.allows(stated, MARGIN), ""
        elif np.linalg.norm(mean_force) > 0.85 * GRAVITY:
            agrees = stated.apply(mean_force)[2] > np.cos(STEEPEST) * np.linalg.norm(mean_force)
            witness, doubt = "gravity", ", but the motion does not show its yaw"
        else:  # it was turned every way up
            witness, agrees, doubt = "", True, ""
        if agrees:
            proof = f", and {witness} agrees{doubt}" * bool(witness)
            self._found.add(f"Mounting: {spelt(stated)} as stated{proof}", mounting=self._stated["mounting"])
        else:
            self._contradicted(f"Mounting: not the stated {spelt(stated)}, which {witness} contradicts")
        return bool(agrees)

    def _contradicted(self, text: str) -> None:
        self._found.findings.append(Finding(f"{text}; check the URDF", "stated_wrongly"))

    def _position(self, fit: MountingFit) -> None:
        if "imu_position" in self._stated:
            ahead = fit.position[0] - self._stated["imu_position"][0]
            if abs(ahead) > LEVER_MARGIN + SIGNIFICANT * fit.position_stddev[0]:
                where = f"{fit.position[0]:.1f} m ahead of the point about which the body turns"
                self._contradicted(f"IMU position: the motion puts it {where}, and not where it is stated")
        elif (shown := fit.shows_position()).any():
            self._found.values["imu_position"] = fit.position * shown  # for the filter to start from

    def _platform(self, platform: str | None, rolls: bool) -> None:
        if "platform" in self._stated:
            self._found.add(f"Platform: {platform}, as stated", platform=platform)
        elif platform == "fixed_wing" and not self.knows_forward:
            self._found.add("Platform: not set; it flies as an aeroplane does, but that model needs the mounting's yaw")
        elif platform:
            self._found.add(f"Platform: {platform}, since it leans to accelerate", platform=platform)
        elif self._aloft:
            self._found.add("Platform: not set; it flies, but only GNSS would show whether as multirotor or fixed_wing")
        elif rolls:
            self._found.add("Platform: wheeled, since it goes where it points and does not lean", platform="wheeled")
        else:
            self._found.add("Platform: not set, since the recording shows no drive or flight with a known mounting")


def _is_settled(fit: MountingFit | None) -> bool:
    return fit is not None and fit.settled() is not None
