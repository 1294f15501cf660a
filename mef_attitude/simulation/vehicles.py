"""Vehicles that carry an IMU. Each moves as its physics allows, and the readings follow from that motion."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.integrate import cumulative_trapezoid
from scipy.spatial.transform import Rotation

from mef_attitude.core.algebra import GRAVITY
from mef_attitude.core.arguments import Array
from mef_attitude.simulation.imu import ImuRun, imu_run

LAP = 60.0  # s after which a vehicle's manoeuvres repeat


@dataclass(frozen=True)
class VehicleRun(ImuRun):
    """`truth` is the sensor's attitude. The rest is free of noise."""

    speed: Array  # of the body, forwards
    velocity: Array  # of the sensor: east, north, up


def ramp(t: Array, start: float, end: float) -> Array:
    """Rises smoothly from 0 to 1."""
    return 0.5 - 0.5 * np.cos(np.pi * np.clip((t - start) / (end - start), 0.0, 1.0))


def _rate(t: Array, values: Array) -> Array:
    return np.gradient(values, t, axis=0)


def _columns(t: Array, *values: ArrayLike) -> Array:
    return np.column_stack(np.broadcast_arrays(t, *values)[1:])


def vehicle_run(
    t: Array,
    body: Rotation,
    velocity: Array,
    mounting: ArrayLike = (0.0, 0.0, 0.0),
    imu_position: ArrayLike = (0.0, 0.0, 0.0),
    gyro_bias: ArrayLike = (0.004, -0.005, 0.003),
    **options: Any,
) -> VehicleRun:
    """An IMU on a body with this attitude and ENU velocity. `options` are those of `imu_run`."""
    truth = body * Rotation.from_euler("xyz", mounting)
    carried = velocity + _rate(t, body.apply(np.array(imu_position, dtype=float)))
    rate = (truth[:-1].inv() * truth[1:]).as_rotvec() / np.diff(t)[:, None]
    run = imu_run(t, np.vstack([rate[:1], rate]), _rate(t, carried), truth[0], gyro_bias, **options)
    return VehicleRun(**vars(run), speed=body.inv().apply(velocity)[:, 0], velocity=carried)


def driven_run(
    t: Array,
    speed: ArrayLike,
    turn_rate: ArrayLike,
    roll: ArrayLike = 0.0,
    pitch: ArrayLike = 0.0,
    skid: ArrayLike = 0.0,
    yaw: float = 0.0,
    **options: Any,
) -> VehicleRun:
    """A body on wheels, which starts at `yaw`. `skid` is its sideways speed."""
    heading = yaw + cumulative_trapezoid(np.broadcast_to(turn_rate, t.shape), t, initial=0.0)
    body = Rotation.from_euler("xyz", _columns(t, roll, pitch, heading))
    return vehicle_run(t, body, body.apply(_columns(t, speed, skid, 0.0)), **options)


def rover_run(duration: float = LAP, dt: float = 0.01, top_speed: float = 1.5, **options: Any) -> VehicleRun:
    """On rolling ground it stands, weaves, stops, turns on the spot, reverses and drives on."""
    t = np.arange(round(duration / dt) + 1) * dt
    lap, braking = t % LAP, min(1.0 + 0.4 * top_speed, 6.0)

    def between(start: float, end: float) -> Array:
        return ramp(lap, start, start + braking) - ramp(lap, end - braking, end)

    speed = top_speed * (between(5.0, 28.0) + 0.8 * between(44.0, LAP)) - min(top_speed, 2.0) * between(35.0, 43.0)
    weaving = speed / top_speed * min(0.4, 3.0 / top_speed) * (0.3 + np.sin(t / 2.3))
    spot = 0.8 * (ramp(lap, 30.0, 31.0) - ramp(lap, 33.0, 34.0))
    way = cumulative_trapezoid(speed, t, initial=0.0) / top_speed
    roll, pitch = (0.06 * np.sin(way / long) + 0.01 * np.sin(short * way) for long, short in ((4.0, 3.1), (2.7, 4.3)))
    return driven_run(t, speed, weaving + spot, roll, pitch, **options)


def mowing(t: Array, speed: float, lane: float) -> tuple[Array, Array]:
    """The speed and the rate of turn of lanes of `lane` seconds from time 0, with half turns on the spot between."""
    count, lap = np.divmod(np.maximum(t, 0.0), lane + 6.0)
    going = ramp(lap, 0.0, 1.0) - ramp(lap, lane - 1.0, lane)
    turning = (ramp(lap, lane, lane + 2.0) - ramp(lap, lane + 4.0, lane + 6.0)) * (-1.0) ** count
    return speed * going, 0.25 * np.pi * turning + 0.03 * speed * going * np.cos(1.3 * speed * t)


def mower_run(duration: float = 2.0 * LAP, dt: float = 0.01, speed: float = 0.4, **options: Any) -> VehicleRun:
    """On an uneven lawn it stands for 5 s, and then mows lanes of 20 s."""
    t = np.arange(round(duration / dt) + 1) * dt
    forward, turn = mowing(t - 5.0, speed, 20.0)
    way = cumulative_trapezoid(forward, t, initial=0.0)
    return driven_run(t, forward, turn, 0.02 * np.sin(2.1 * way), 0.015 * np.sin(1.6 * way), **options)


def _attitude_along(up: Array, forward: Array) -> Rotation:
    """The body whose z axis is along `up`, and whose x axis is nearest to `forward`."""
    left = np.cross(up, forward)
    axes = np.stack([np.cross(left, up), left, up], axis=-1)
    return Rotation.from_matrix(axes / np.linalg.norm(axes, axis=1, keepdims=True))


def drone_run(
    duration: float = LAP,
    dt: float = 0.01,
    top_speed: float = 4.0,
    wind: ArrayLike = (2.0, -1.0, 0.0),
    drag: float = 0.4,
    yaw: float = 0.0,
    **options: Any,
) -> VehicleRun:
    """It sits on a slope for 8 s, takes off into a gusty wind, and flies loops while its nose swings."""
    t = np.arange(round(duration / dt) + 1) * dt
    aloft, flying = ramp(t, 8.0, 9.0)[:, None], ramp(t, 11.0, 16.0)
    climb = ramp(t, 8.0, 10.0) - ramp(t, 12.0, 14.0)
    velocity = _columns(t, top_speed * flying * np.cos(0.5 * t), top_speed * flying * np.sin(0.31 * t), climb)
    air = velocity - np.outer(1.0 + 0.3 * np.sin(0.4 * t), np.asarray(wind))
    thrust = _rate(t, velocity) + (0.0, 0.0, GRAVITY) + drag * air
    heading = yaw + 1.5 * flying * np.sin(0.15 * t)
    up = aloft * thrust + (1.0 - aloft) * (0.5, 0.7, GRAVITY)
    return vehicle_run(t, _attitude_along(up, _columns(t, np.cos(heading), np.sin(heading), 0.0)), velocity, **options)


def aeroplane_run(
    duration: float = 2.0 * LAP,
    dt: float = 0.01,
    airspeed: float = 18.0,
    wind: ArrayLike = (4.0, 2.0, 0.0),
    yaw: float = 0.0,
    **options: Any,
) -> VehicleRun:
    """It stands for 8 s, takes off, and then by turns flies straight and circles with 35° of bank."""
    t = np.arange(round(duration / dt) + 1) * dt
    lap, aloft = t % LAP, ramp(t, 13.0, 18.0)
    circling = (ramp(lap, 25.0, 28.0) - ramp(lap, 55.0, 58.0)) * (-1.0) ** (t // LAP)
    heading = yaw + cumulative_trapezoid(0.7 * GRAVITY / airspeed * circling, t, initial=0.0)
    path = _columns(t, np.cos(heading), np.sin(heading), 0.12 * aloft * np.cos(0.2 * t))
    velocity = airspeed * ramp(t, 8.0, 15.0)[:, None] * path + np.outer(
        aloft * (1.0 + 0.2 * np.sin(0.5 * t)), np.asarray(wind)
    )
    force = _rate(t, velocity) + (0.0, 0.0, GRAVITY)
    lift = force - path * (np.sum(force * path, axis=1) / np.sum(path * path, axis=1))[:, None]
    attack = Rotation.from_rotvec(_columns(t, 0.0, -0.06 * aloft * np.linalg.norm(lift, axis=1) / GRAVITY, 0.0))
    return vehicle_run(t, _attitude_along(lift, path) * attack, velocity, **options)
