"""The IMU's mounting and place, from a drive whose forward speed is known.

In axes that only the gyro turns, the force's integral is R f s + Ṙ r + g t + c, for the speed s. That is linear in the
forward axis f and the lever arm r, with a g and a c of its own for each few seconds. The two sensors' biases add
terms that are linear too.
"""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray
from scipy.spatial.transform import Rotation

from mef_attitude.calibration.track import Series
from mef_attitude.core.arguments import Array
from mef_attitude.imu.result import to_roll_pitch_yaw
from mef_attitude.simulation.imu import integrate

SPAN = 5.0  # s over which the gyro is trusted
STEP = 0.2  # s between the equations
LAGS = (0.0, 0.05, 0.1, 0.2, 0.35, 0.5)  # s by which the speed may be late
LEVER_STDDEV, SLOPE_STDDEV = 1.0, 0.07  # m, and rad by which forward may be from the mean horizontal
ACCEL_BIAS_STDDEV, GYRO_BIAS_STDDEV = 0.1, 0.002  # m/s² and rad/s
LEAST_LEVER = 0.05  # m
LEAST_NOISE = 0.005  # m/s
ALIKE = 5.0  # so many equations in a row share their error
LEVEL_STDDEV = np.radians(1.5)  # of the mean force from the body's up: the ground's slope, and the accelerometer's bias
SKEW_STDDEV = np.radians(1.0)  # of the accelerometer's axes from the gyro's
AIR_STDDEV = np.radians(2.8)  # of an aircraft's path from its nose: the wind, and the angle of attack
LARGEST_STDDEV = np.radians(3.0)
LARGEST_SQUARE_STDDEV = np.radians(15.0)  # that still tells one right angle from the next
WINDY_LEAN = np.radians(10.0)  # that an aircraft may hold on the whole, against wind or drag
SPEED_MARGIN = 0.3  # by which wheels that slip, or have the wrong radius, may be off
SIGNIFICANT = 2.5  # σ
RIGHT_ANGLES = Rotation.create_group("O")


@dataclass(frozen=True)
class MountingFit:
    rotation: Rotation  # from the IMU's axes to the body's
    stddev: Array  # about the body's axes, rad
    position: Array  # in the body, m
    position_stddev: Array
    scale: float  # the IMU's speed over the given one
    scale_stddev: float

    def turned_round(self) -> "MountingFit":
        """With the other end as the front."""
        half_turn = Rotation.from_rotvec([0.0, 0.0, np.pi])
        return replace(self, rotation=half_turn * self.rotation, position=half_turn.apply(self.position))

    def misfit(self, mounting: Rotation) -> Array:
        """The turn from `mounting` to this one, about the body's axes."""
        return (self.rotation * mounting.inv()).as_rotvec()

    def allows(self, mounting: Rotation, margin: float = 0.0) -> bool:
        return bool(np.all(np.abs(self.misfit(mounting)) < SIGNIFICANT * self.stddev + margin))

    def contradicts_speed(self) -> bool:
        return abs(self.scale - 1.0) > SPEED_MARGIN + SIGNIFICANT * self.scale_stddev

    def shows_position(self) -> NDArray[np.bool_]:
        """Along which axes it is known, and is not zero."""
        is_known = self.position_stddev < 0.2 * LEVER_STDDEV
        return is_known & (np.abs(self.position) > SIGNIFICANT * self.position_stddev + LEAST_LEVER)

    def settled(self) -> Rotation | None:
        """Most IMUs are mounted square, so it is that but for the angles that clearly are not. None if unsure."""
        mounting, askew = squared(self.rotation, SIGNIFICANT * self.stddev)
        return mounting if self.stddev[2] < (LARGEST_STDDEV if askew else LARGEST_SQUARE_STDDEV) else None


def squared(mounting: Rotation, within: Array) -> tuple[Rotation, bool]:
    """With those of its angles square that are `within` so much of it, and whether the yaw is left askew."""
    square = min(RIGHT_ANGLES, key=lambda turn: (mounting * turn.inv()).magnitude())
    *_, z, w = (mounting * square.inv()).as_quat()
    yaw = Rotation.from_quat([0.0, 0.0, z, w])
    tilt = (mounting * (yaw * square).inv()).as_rotvec()  # about the body's own level axes
    askew = np.abs(tilt + yaw.as_rotvec()) > within
    return Rotation.from_rotvec(tilt * askew) * (yaw * square if askew[2] else square), bool(askew[2])


def upright(force: Array) -> Rotation:
    """The plainest mounting whose up is along `force`: a square one, unless that is clearly wrong."""
    up = _unit(force)
    square = max(
        RIGHT_ANGLES,
        key=lambda turn: (round(turn.apply(up)[2], 6), round(turn.as_matrix()[0, 0], 6), -turn.magnitude()),
    )
    axis = np.cross(square.apply(up), (0.0, 0.0, 1.0))
    tilt = np.arcsin(np.linalg.norm(axis))
    return Rotation.from_rotvec(tilt * _unit(axis)) * square if tilt > WINDY_LEAN else square


def to_angles(mounting: Rotation) -> Array:
    return to_roll_pitch_yaw(np.roll(mounting.as_quat(), 1))


def spelt(mounting: Rotation) -> str:
    angles = np.degrees(to_angles(mounting)).round(1) + 0.0
    return f"roll, pitch and yaw of {', '.join(f'{angle:.1f}' for angle in angles)}°"


def fit_mounting(t: Array, gyro: Array, accel: Array, speed: Series, banks: bool) -> MountingFit | None:
    """None if the speed is known for too short a time. `gyro` has had its bias taken out."""
    rotation, dt = integrate(t, gyro), np.diff(t, prepend=t[0])
    impulse = np.cumsum(rotation.apply(accel) * dt[:, None], axis=0)
    _, starts, sizes = np.unique((t - t[0]) // STEP, return_index=True, return_counts=True)
    speeds = np.column_stack([speed.at(t[starts] + lag)[:, 0] for lag in LAGS])
    known = np.isfinite(speeds).all(axis=1)
    if np.count_nonzero(known) < 2.0 * SPAN / STEP:
        return None
    rates = np.add.reduceat(gyro, starts) / sizes[:, None]
    rates = 0.5 * (rates + np.vstack([rates[:1], rates[:-1]]))  # about each start, and without the vibration
    times, R, impulse = t[starts], rotation[starts].as_matrix(), impulse[starts]
    swept = np.cumsum(R * np.diff(times, append=t[-1])[:, None, None], axis=0)
    swept = np.concatenate([0.0 * R[:1], swept[:-1]])
    blocks = []
    for span in np.split(np.flatnonzero(known), np.flatnonzero(np.diff((times[known] - t[0]) // SPAN)) + 1):
        if len(span) < 5:
            continue
        since, elapsed = swept[span] - swept[span[0]], times[span] - times[span[0]]
        gravity = (impulse[span[-1]] - impulse[span[0]]) / elapsed[-1]
        leak = np.cross(gravity, np.cumsum(since * np.gradient(elapsed)[:, None, None], axis=0), axisb=1, axisc=1)
        turning = R[span] @ np.cross(np.eye(3), rates[span, None, :])
        moving = (R[span] * speeds[span, lag, None, None] for lag in range(len(LAGS)))
        table = np.concatenate([turning, since, leak, impulse[span, :, None], *moving], axis=2)
        blocks.append(_less_trend(elapsed, table))
    if not blocks:
        return None
    rows, mean_force = np.vstack(blocks), accel.mean(axis=0)
    owners = np.repeat(np.arange(len(blocks)), list(map(len, blocks)))
    fits = [
        _solve(np.hstack([moving, rows[:, :9]]), rows[:, 9], owners, _unit(mean_force))
        for moving in np.hsplit(rows[:, 10:], len(LAGS))
    ]
    _, x, covariance = min(fits, key=lambda fit: fit[0])
    scale = float(np.linalg.norm(x[:3])) + 1e-9
    forward = x[:3] / scale
    # Less the force of the bends, the mean force is the body's up, as far as the ground was level on the whole.
    bends = np.cross((rates * np.nan_to_num(speeds[:, :1])).mean(axis=0), forward) * (not banks)
    if not np.linalg.norm(left := np.cross(mean_force - bends, forward)) > 1e-3:
        return None
    axes = np.array([forward, left := _unit(left), np.cross(forward, left)])
    along, sideways, upwards = np.sqrt(np.diag(axes @ covariance[:3, :3] @ axes.T))
    place_stddev = np.sqrt(np.diag(axes @ covariance[3:6, 3:6] @ axes.T))
    # In a regular weave the lag passes for a lever arm, so what it does to the answer is in doubt too.
    _, by_lag, up_by_lag = np.std([axes @ _unit(fit[1][:3] + 1e-9) for fit in fits], axis=0)
    pitch, yaw = np.linalg.norm(
        [(upwards / scale, up_by_lag, SKEW_STDDEV), (sideways / scale, by_lag, SKEW_STDDEV)], axis=1
    )
    stddev = np.maximum([LEVEL_STDDEV, pitch, yaw], AIR_STDDEV * banks)
    return MountingFit(Rotation.from_matrix(axes), stddev, axes @ x[3:6], place_stddev, scale, along)


def _solve(design: Array, impulse: Array, spans: Array, up: Array) -> tuple[float, Array, Array]:
    """The cost, f, r and the biases, and their covariance. A span with slip or bumps counts for less."""
    stddevs = np.repeat([10.0, LEVER_STDDEV, ACCEL_BIAS_STDDEV, GYRO_BIAS_STDDEV], 3)
    prior = np.diag(stddevs**-2.0)
    prior[:3, :3] += np.outer(up, up) / SLOPE_STDDEV**2
    variance, sizes = np.full(len(impulse), 0.01), np.bincount(spans)
    for _ in range(6):
        weighted = design.T / (ALIKE * variance)
        covariance = np.linalg.inv(weighted @ design + prior)
        x = covariance @ (weighted @ impulse)
        of_span = np.bincount(spans, (design @ x - impulse) ** 2) / sizes
        variance = (0.5 * (of_span + np.median(of_span)) + LEAST_NOISE**2)[spans]
    return float(np.log(variance).sum()), x, covariance


def _unit(vector: Array) -> Array:
    return vector / np.linalg.norm(vector)


def _less_trend(t: Array, table: Array) -> Array:
    line, flat = np.column_stack([np.ones_like(t), t]), table.reshape(len(t), -1)
    return (flat - line @ np.linalg.lstsq(line, flat, rcond=None)[0]).reshape(-1, table.shape[2])
