"""The last few seconds of the motion, so that a late reading can be set beside the motion of its own time.

They are kept in axes that only the gyro turns, which corrections of the attitude leave alone.
"""

import math
from dataclasses import dataclass, field
from functools import partial
from typing import NamedTuple

import numpy as np

from mef_attitude.core.algebra import (
    IDENTITY,
    UP,
    ZERO,
    Matrix,
    Quaternion,
    Vector,
    add,
    add_scaled,
    blend,
    conjugate,
    cross,
    dot,
    log,
    matrix,
    multiply,
    normalize,
    rotate,
    scale,
    subtract,
)
from mef_attitude.core.arguments import Array
from mef_attitude.core.kernel import kernel

STEP = 0.025  # s
LENGTH = 160
SMOOTHING = 0.1  # s each way, over which a past state's rate and acceleration are found


@dataclass(slots=True)
class History:
    to_world: Quaternion = IDENTITY  # from those axes; the product of all corrections
    time: float = -math.inf
    start: float = math.inf
    whole_since: float = math.inf  # the accelerometer has no gap after this time
    turned_since: float = -math.inf  # nor has the gyro after this one
    attitude: Quaternion = IDENTITY
    impulse: Vector = ZERO  # the integral of the force
    past: Array = field(default_factory=partial(np.zeros, (LENGTH, 7)))  # both, at multiples of STEP, as a ring


class Past(NamedTuple):
    """The motion at a past time, as the filter now sees it, in world axes."""

    time: float
    ago: float
    attitude: Quaternion  # in the history's own axes
    rotation: Matrix
    rate: Vector
    velocity: Vector
    acceleration: Vector  # as far as it stands out from the noise and from the error of the tilt
    noise: float  # the variance of those


@kernel
def _between(first: Quaternion, k: float, second: Quaternion) -> Quaternion:
    x, y, z = blend(first[1:], k, second[1:])
    return normalize((first[0] + k * (second[0] - first[0]), x, y, z))


@kernel
def record(history: History, time: float, wxyz: Quaternion, impulse: Vector, whole: bool) -> None:
    """Take the step to `time`, in which the force's integral was `impulse`, in world axes."""
    back = conjugate(history.to_world)
    attitude, impulse = multiply(back, wxyz), add_scaled(history.impulse, 1.0, rotate(back, impulse))
    if history.start > time:
        history.start = history.whole_since = time
        history.time, history.attitude, history.impulse = time - STEP, attitude, impulse
    last = math.floor(time / STEP)
    for i in range(max(math.floor(history.time / STEP) + 1, last + 1 - LENGTH), last + 1):
        k, row = (i * STEP - history.time) / (time - history.time), history.past[i % LENGTH]
        row[0], row[1], row[2], row[3] = _between(history.attitude, k, attitude)
        row[4], row[5], row[6] = blend(history.impulse, k, impulse)
    history.time, history.attitude, history.impulse = time, attitude, impulse
    if not whole:
        history.whole_since = time


@kernel
def earliest(history: History) -> float:
    return max(history.start, history.time - (LENGTH - 2) * STEP)


@kernel
def has_force_since(history: History, time: float) -> bool:
    return time >= max(history.whole_since, earliest(history))


@kernel
def _row(history: History, i: int) -> tuple[Quaternion, Vector]:
    row = history.past[i % LENGTH]
    return (float(row[0]), float(row[1]), float(row[2]), float(row[3])), (float(row[4]), float(row[5]), float(row[6]))


@kernel
def _at(history: History, time: float) -> tuple[Quaternion, Vector]:
    i = math.floor(min(time, history.time) / STEP)
    attitude, impulse = _row(history, i)
    if i < math.floor(history.time / STEP):
        k, (next_attitude, next_impulse) = time / STEP - i, _row(history, i + 1)
    else:
        k = min((time - i * STEP + 1e-12) / (history.time - i * STEP + 1e-12), 1.0)
        next_attitude, next_impulse = history.attitude, history.impulse
    return _between(attitude, k, next_attitude), blend(impulse, k, next_impulse)


@kernel
def mean_impulse(history: History, start: float, end: float) -> Vector:
    if start >= end:
        return _at(history, start)[1]
    count, total = min(int((end - start) / STEP) + 1, 8), ZERO
    for i in range(count):
        total = add_scaled(total, 1.0 / count, _at(history, start + (i + 0.5) / count * (end - start))[1])
    return total


@kernel
def mean_velocity(history: History, velocity: Vector, gravity: float, start: float, end: float) -> Vector:
    """Between two past times, given the present `velocity`."""
    gained = rotate(history.to_world, subtract(history.impulse, mean_impulse(history, start, end)))
    return add_scaled(subtract(velocity, gained), gravity * (history.time - 0.5 * (start + end)), UP)


@kernel
def significant(value: Vector, noise: float) -> Vector:
    """Or else zero. A slope that is mostly noise would seem to show a delay, since the innovations share that noise."""
    return value if dot(value, value) > 16.0 * noise else ZERO


@kernel
def look_back(history: History, velocity: Vector, gravity: float, time: float, window: float, noise: float) -> Past:
    """`window` is the time over which the velocity is a mean, and `noise` the variance of the acceleration."""
    first = earliest(history)
    time = min(max(time, first), history.time)
    start, end = max(time - SMOOTHING, first), min(time + SMOOTHING, history.time)
    (attitude, impulse), (next_attitude, next_impulse) = _at(history, start), _at(history, end)
    k, half = 1.0 / (end - start + 1e-9), min(0.5 * window, time - first, history.time - time)
    rate = rotate(history.to_world, scale(k, log(multiply(next_attitude, conjugate(attitude)))))
    force = rotate(history.to_world, scale(k, subtract(next_impulse, impulse)))
    then = mean_velocity(history, velocity, gravity, time - half, time + half)
    bend = cross(rate, then)  # which the gyro shows better than the accelerometer does
    acceleration = add(bend, significant(subtract(add_scaled(force, -gravity, UP), bend), noise))
    own = _at(history, time)[0]
    rotation = matrix(multiply(history.to_world, own))
    return Past(time, history.time - time, own, rotation, rate, then, acceleration, noise)
