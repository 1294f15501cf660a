"""Calibrates the gyro, the accelerometer and the magnetometer, and says what each fit lacked."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mef_attitude.calibration import units
from mef_attitude.calibration.accelerometer import MODELS, find_poses, fit_accelerometer
from mef_attitude.calibration.drive import Found
from mef_attitude.calibration.magnetometer import MagFit, UnusableFieldError, fit_magnetometer
from mef_attitude.calibration.rests import Rests
from mef_attitude.core.algebra import GRAVITY
from mef_attitude.core.arguments import Array
from mef_attitude.errors import InputError
from mef_attitude.imu.events import Events
from mef_attitude.imu.result import Estimate
from mef_attitude.intake.kinds import ACCEL, FIRST_ABSENT, GYRO_ONLY, IMU, MAG, SECOND_ABSENT

ALL_ZERO = "gyro and accelerometer are zero throughout: nothing to estimate from; record the raw readings"
LEAST_REST, LONG_REST = 2.0, 180.0  # s
QUIETEST = {"gyro_noise": 1e-5, "gyro_bias_walk": 1e-6, "accel_noise": 2e-4}  # a simulator's sensors may have no noise
COARSEST = 0.03  # rad, RMS, that the turn over a step may be in doubt, if the vertical is to be known
_KINDS = {
    "full": "hard and soft iron",
    "hard iron": "hard iron only, since soft iron needs the sensor turned every way up",
    "planar": (
        "a planar fit, since the sensor only turned on the flat; it holds only while the robot stays level, "
        "and only tilting would show axes that are turned about the vertical"
    ),
}


class Imu:
    """A recording's gyro and accelerometer, with a row for each gyro sample."""

    def __init__(self, events: Events) -> None:
        self.events = events[np.flatnonzero((events.kind == IMU) | (events.kind == ACCEL))]
        rates = events.values[events.kind == IMU, :3]
        self.rates, self.forces = np.where(np.abs(rates) < 1e5, rates, np.nan), _forces(self.events)
        self.usable = np.isfinite(self.rates + self.forces).all(axis=1)

    def rates_with(self, parameters: Mapping[str, Any]) -> Array:
        return self.rates * parameters["gyro_scale"]

    def forces_with(self, parameters: Mapping[str, Any]) -> Array:
        matrix = np.reshape(parameters["accel_matrix"], (3, 3))
        return (self.forces * parameters["accel_scale"] - parameters["accel_bias"]) @ matrix.T


def _latest(events: Events, chosen: Any, values: Array) -> Array:
    """At each gyro sample, the last of the `chosen` events' values; NaN before the first."""
    known = np.vstack([np.full(values.shape[1], np.nan), values[chosen]])
    return known[np.cumsum(chosen)[events.kind == IMU]]


def _forces(events: Events) -> Array:
    apart = events.kind == ACCEL
    values = np.where(apart[:, None], events.values[:, :3], events.values[:, 3:])
    absent = np.where(apart, events.code & FIRST_ABSENT, events.code & (GYRO_ONLY | SECOND_ABSENT)) > 0
    return _latest(events, ~absent & (np.abs(values) < 1e5).all(axis=1), values)


def gyro(found: Found, t: Array, rates: Array, at_rest: NDArray[np.bool_], parameters: Mapping[str, Any]) -> None:
    rests = Rests(t, rates, at_rest)
    if rests.seconds < LEAST_REST or not (noise := rests.noise()):
        found.add(f"Gyro: its noise is not known, since the sensor never lay still for {LEAST_REST + 3:.0f} s")
        return
    bias = ", ".join(f"{value:.3f}" for value in np.degrees(rests.mean()))
    line = f"Gyro: bias {bias} °/s and noise {noise.white:.2g} rad/s/√Hz, from {rests.seconds:.0f} s of rest"
    found.add(line, gyro_bias=rests.mean(), gyro_noise=max(noise.white, QUIETEST["gyro_noise"]))
    if rests.seconds < LONG_REST:
        found.add(f"Gyro: its bias's walk and the accelerometer's noise take {LONG_REST / 60:.0f} minutes of rest")
        return
    walk = noise.walk if noise.walk_is_shown else min(noise.walk, parameters["gyro_bias_walk"])
    doubt = "" if noise.walk_is_shown else " at most, which a longer rest would narrow"
    line = f"Gyro: by the Allan deviation, its bias walks by {noise.walk:.2g} rad/s/√s{doubt}"
    found.add(line, gyro_bias_walk=max(walk, QUIETEST["gyro_bias_walk"]))


def accel_noise(found: Found, t: Array, forces: Array, at_rest: NDArray[np.bool_]) -> None:
    rests = Rests(t, forces, at_rest)
    if rests.seconds >= LONG_REST and (noise := rests.noise()):
        line = f"Accelerometer: by the Allan deviation, its noise is {noise.white:.2g} m/s²/√Hz"
        found.add(line, accel_noise=max(noise.white, QUIETEST["accel_noise"]))


def accelerometer(
    found: Found, imu: Imu, t: Array, result: Estimate, at_rest: NDArray[np.bool_], parameters: Mapping[str, Any]
) -> bool:
    """Returns whether the fit changes the attitude."""
    poses = find_poses(Rests(t, imu.forces * parameters["accel_scale"], at_rest).stretches())
    if np.any(np.abs(np.linalg.norm(poses, axis=1) / GRAVITY - 1.0) > 0.3):
        found.add("Accelerometer: not calibrated, since it does not read about 9.8 m/s² at rest; set accel_scale")
        return False
    if not (fit := fit_accelerometer(poses)):
        rates = imu.rates_with(parameters)[imu.usable]
        unseen = np.sqrt(np.mean(np.sum(np.diff(rates, axis=0) ** 2, axis=1))) * t[-1] / len(t)
        if unseen < COARSEST and not any(parameters["accel_bias"]):  # a bias would be that of another scale
            upward = result.rotation.apply(imu.forces_with(parameters))[imu.usable, 2]
            units.accel_scale(found, t, upward, parameters)
        found.add("Accelerometer: its offset is not known; lay it still for 3 s on each of its six sides")
        return False
    change = f"gravity misfits by {fit.misfit:.3f} m/s² (before: {fit.misfit_before:.3f})"
    matrix = _nearest_orthogonal(parameters["accel_matrix"]) @ fit.matrix
    line = f"Accelerometer: {fit.kind}, from rests in {len(poses)} poses; {change}"
    found.add(line, accel_bias=fit.bias, accel_matrix=matrix.ravel())
    if fit.kind != next(iter(MODELS)):
        more = "on three more edges between its sides" if fit.kind == "offset and scales" else "on all six sides"
        found.add(f"Accelerometer: rests {more} would show more of its scale errors")
    return True


def magnetometer(
    found: Found, events: Events, t: Array, result: Estimate, parameters: Mapping[str, Any], down: bool | None
) -> None:
    if not (parameters["use_mag"] and np.any(events.kind == MAG)):
        found.add("Magnetometer: none was read")
        return
    given = _nearest_orthogonal(parameters["mag_matrix"])
    try:
        mag = _fit_field(events, t, result, given, down)
    except UnusableFieldError as error:
        found.add(f"Magnetometer: switched off, since {error}", use_mag=False)
        return
    except InputError as error:
        found.add(f"Magnetometer: not calibrated, since {error}")
        return
    axes = mag.axes @ given
    fitted = dict(zip(("mag_bias_x", "mag_bias_y", "mag_bias_z"), axes.T @ mag.hard_iron, strict=True))
    change = f"the field, of strength {mag.strength:.3g}, misfits by {mag.misfit:.1%} (before: {mag.misfit_before:.1%})"
    lines = [_KINDS[mag.kind], change]
    if changed := np.trace(mag.axes) < 3.0:
        names = ", ".join("-" * int(row.min() < -0.5) + "xyz"[np.abs(row).argmax()] for row in axes)
        lines.append(f"the IMU's x, y and z axes are its {names}")
    if down is None and mag.kind != "planar" and (changed or not mag.points_down):
        here, other = ("north", "south") if mag.points_down else ("south", "north")
        lines.append(
            f"its dip is that {here} of the magnetic equator; if you are {other} of it, give --hemisphere {other}"
        )
    found.values.update(fitted, mag_matrix=(mag.matrix @ axes).ravel())
    for line in lines:
        found.add(f"Magnetometer: {line}")


def _nearest_orthogonal(entries: Any) -> Array:
    """The axes in a matrix parameter, without any earlier calibration."""
    left, _, right = np.linalg.svd(np.reshape(entries, (3, 3)))
    return left @ right


def _fit_field(events: Events, t: Array, result: Estimate, axes: Array, down: bool | None) -> MagFit:
    next_sample = events.next_sample
    with np.errstate(all="ignore"):
        size = np.linalg.norm(events.values[:, :3], axis=1)
    usable = (events.kind == MAG) & (events.code & FIRST_ABSENT == 0) & (next_sample < len(result.rows))
    if not (usable := usable & (size > 0.0) & (size < 1e30)).any():
        raise UnusableFieldError("the field is all zero, or not finite; check that the sensor is there and enabled")
    usable &= size < 20.0 * np.median(size[usable])
    samples = next_sample[usable]
    rotations = Estimate(result.rows[samples]).rotation.as_matrix()
    return fit_magnetometer(t[samples], events.values[usable, :3] @ axes.T, rotations, down)
