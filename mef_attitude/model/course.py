"""A vehicle that follows its nose turns its course as its gyro turns. This needs no accelerometer, and no heading."""

import math
from dataclasses import dataclass

from mef_attitude.core.algebra import ZERO, Vector, add, cross, dot, horizontal_square
from mef_attitude.core.circle import wrap
from mef_attitude.core.kernel import kernel
from mef_attitude.model.noise import Noise
from mef_attitude.model.track import WANDER_TIME

CLEAR = 0.15**2  # rad²; the variance up to which a course is taken
SLIP = 0.1**2  # rad²
LEAST_TURN, GREATEST_TURN = 0.25, 1.2  # rad; reversing mirrors a quarter turn too
LONGEST = 10.0  # s; in longer, the gyro's bias makes a turn of its own


@dataclass(slots=True)
class Course:
    # Of the leg that is being measured.
    start: float = -math.inf
    way: Vector = ZERO
    nose: Vector = ZERO  # the sum of the body's directions, in the dead-reckoned axes
    # Of the last one.
    time: float = -math.inf
    last_way: Vector = ZERO
    last_nose: Vector = ZERO


@kernel
def _turn(before: Vector, after: Vector) -> float:
    return math.atan2(cross(before, after)[2], dot(before, after))


@kernel
def follow(course: Course, time: float, nose: Vector, value: Vector, of_position: bool, noise: Noise) -> float:
    """`value` is a velocity, or the way from the last fix. Returns the energy by which a mirrored turn fits better."""
    if not (of_position and time - course.start < 0.5 * LONGEST):
        course.start, course.way, course.nose = time, ZERO, ZERO
    course.way, course.nose = add(course.way, (value[0], value[1], 0.0)), add(course.nose, nose)
    variance = 2.0 * noise.white + noise.walk * (max(time - course.start, 1.0) if of_position else WANDER_TIME)
    if variance > CLEAR * horizontal_square(course.way):
        return 0.0
    gyro, own = _turn(course.last_nose, course.nose), 0.5 * wrap(2.0 * _turn(course.last_way, course.way))
    recent, evidence = time - course.time < LONGEST, 0.0
    if recent and LEAST_TURN < abs(gyro) < GREATEST_TURN:
        evidence = 4.0 * own * gyro / -(SLIP + 2.0 * variance / horizontal_square(course.way))
    if abs(gyro) > LEAST_TURN or not recent:
        course.time, course.last_way, course.last_nose = time, course.way, course.nose
    course.start, course.way, course.nose = time, ZERO, ZERO
    return evidence
