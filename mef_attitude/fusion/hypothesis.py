"""A hypothesis: a whole joint filter, with the faults that it has paid for."""

import math
from dataclasses import dataclass, field

from mef_attitude.core.algebra import (
    GRAVITY,
    IDENTITY,
    UP,
    Quaternion,
    Vector,
    add,
    conjugate,
    cross,
    exp,
    matrix,
    multiply,
    normalize,
    rotate,
    scale,
    twist,
    wrap,
)
from mef_attitude.core.kernel import kernel
from mef_attitude.model import partial
from mef_attitude.model.joint import drive, part, spread_along_row, take_shift, turn_world, variance_between
from mef_attitude.model.shared import Model
from mef_attitude.model.states import ATTITUDE, FIRST_YAW, FRAME, HEADING_OFFSET, NORTH, UNAIDED, VELOCITY, YAW
from mef_attitude.sources import drift, general, magnetometer
from mef_attitude.sources.accelerometer import Accelerometer
from mef_attitude.sources.general import Motion
from mef_attitude.sources.gyro import Gyro
from mef_attitude.sources.magnetometer import Magnetometer
from mef_attitude.sources.rest import Rest
from mef_attitude.sources.vehicle import Vehicle

LOST = 0.6**2  # rad²; past this variance a linear model of the error fails
ANY_YAW = 2.0 * math.pi  # rad²; the variance of the Gaussian that is as dense at its peak as a uniform angle
LEAST_VARIANCE = 1e-12  # rad²
NORTH_STDDEV = 0.1  # rad; how far a sound magnetometer's north is from where it is expected
SMALL_TURN = 0.02  # rad; a larger correction of the yaw turns the axes of the other errors


@dataclass(slots=True)
class Tilt:
    """Whether gravity has given the tilt, and still agrees with it."""

    acquired: bool = False
    missing: float = 0.0  # time for which there has been no gravity
    mean_force: Vector = (0.0, 0.0, GRAVITY)
    contradicted: float = 0.0  # for how long `mean_force` has been gravity, pointing the wrong way


@dataclass(slots=True)
class Hypothesis:
    model: Model  # first, so that the covariance starts on a cache line
    wxyz: Quaternion = IDENTITY  # as the block opened, propagated by the gyro alone. Readings are turned by it
    tilt: Tilt = field(default_factory=Tilt)
    gyro: Gyro = field(default_factory=Gyro)
    accel: Accelerometer = field(default_factory=Accelerometer)
    motion: Motion = field(default_factory=Motion)
    vehicle: Vehicle = field(default_factory=Vehicle)
    rest: Rest = field(default_factory=Rest)
    mag: Magnetometer = field(default_factory=Magnetometer)
    # Its place in the search.
    signature: int = 0  # a hash of all the faults that it has had
    age: float = 0.0  # since the last of them
    behind: float = 0.0  # the most by which it has been dearer than the leader, since it last gained
    idle: float = 0.0  # time since then, or since it last widened σ
    needs_motion: bool = False  # it has a fault that only the motion can show
    is_parent: bool = False  # in the branching in hand


@kernel
def inject(one: Hypothesis) -> None:
    """Move the estimate to where the joint filter's measurements have put the minimum."""
    x, y, yaw = part(one.model.joint.shift, ATTITUDE)
    if abs(yaw) < SMALL_TURN:
        correct(one, exp((x, y, yaw)))
    else:
        _turn_far(one, multiply(exp((0.0, 0.0, yaw)), exp((x, y, 0.0))), yaw)


@kernel
def _turn_far(one: Hypothesis, correction: Quaternion, yaw: float) -> None:
    """By the exponential of SE₂(3) and its Jacobian, so that a velocity that is known over the ground stays put.

    An IMU alone knows it only in its own axes, where that Jacobian would make the motion seem to show the yaw.
    """
    joint, half = one.model.joint, 0.5 * yaw
    east, north, _ = scale(math.sin(half) / half, rotate(exp((0.0, 0.0, -half)), part(joint.shift, VELOCITY)))
    joint.shift[VELOCITY], joint.shift[VELOCITY + 1] = east, north
    correct(one, correction)
    turn_world(joint, yaw)
    slope = cross(rotate(correction, (east, north, 0.0)), UP)
    for axis in range(2 if joint.used > UNAIDED else 0):
        joint.row[YAW] = slope[axis]
        drive(joint, VELOCITY + axis)


@kernel
def correct(one: Hypothesis, correction: Quaternion) -> None:
    """Turn the attitude, and all that is held in world axes with it. The other states take their shifts."""
    model, yaw = one.model, float(one.model.joint.shift[YAW])
    yaw += wrap(twist(correction) - yaw)
    model.corrected_yaw += yaw
    if one.tilt.acquired and not model.evidence.north_referenced:
        model.reckoned_yaw += yaw
    one.wxyz = normalize(multiply(correction, one.wxyz))
    model.now.rotation = matrix(one.wxyz)
    model.now.velocity = rotate(correction, add(model.now.velocity, part(model.joint.shift, VELOCITY)))
    take_shift(model.joint)
    model.evidence.vertical_bias_seen |= model.evidence.north_referenced
    partial.hold_vertical_bias(model)
    one.accel.force = rotate(correction, one.accel.force)
    magnetometer.follow_correction(one.mag, correction)
    general.follow_correction(one.motion, correction)
    model.history.to_world = normalize(multiply(correction, model.history.to_world))


@kernel
def yaw_variance(one: Hypothesis) -> float:
    return float(one.model.joint.covariance[YAW, YAW])


@kernel
def north_corrections(one: Hypothesis) -> float:
    """The corrections of its yaw that the continuous yaw has not had."""
    return one.model.corrected_yaw - one.model.reckoned_yaw


@kernel
def drift_variance(one: Hypothesis) -> float:
    """Of the continuous yaw, which takes no part in those corrections, although they show its error."""
    joint = one.model.joint
    known = north_corrections(one) - float(joint.estimate[FIRST_YAW])
    return known * known + variance_between(joint, YAW, FIRST_YAW) + drift.variance(one.rest.drift) + LEAST_VARIANCE


@kernel
def unalign(one: Hypothesis, variance: float, keeps_heading: bool) -> None:
    """Let true east be elsewhere than was thought. What the gyro has measured still holds."""
    joint = one.model.joint
    for state in FRAME:
        if state < joint.used:
            joint.row[state] = 1.0
    if keeps_heading:
        joint.row[HEADING_OFFSET] = -1.0
    spread_along_row(joint, variance)


@kernel
def trust_compass(one: Hypothesis) -> None:
    """Condition on the magnetometer's north being about where it is expected."""
    joint = one.model.joint
    joint.row[NORTH] = 1.0
    residual = wrap(one.mag.expected_north - float(joint.estimate[NORTH]))
    partial.update(one.model, partial.FULL, residual, NORTH_STDDEV**2)
    inject(one)


@kernel
def turn_frame(one: Hypothesis, angle: float) -> None:
    for state in FRAME:
        one.model.joint.shift[state] += angle
    inject(one)


@kernel
def assume_yaw(one: Hypothesis, angle: float, variance: float) -> None:
    """Condition on the yaw's being `angle` from its estimate, give or take."""
    one.model.joint.row[YAW] = 1.0
    partial.update(one.model, partial.FULL, angle, variance)
    inject(one)


@kernel
def difference(one: Hypothesis, other: Hypothesis) -> tuple[float, float]:
    """The square of the angle between their tilts, and the yaw of one from the other's."""
    between = multiply(one.wxyz, conjugate(other.wxyz))
    return 4.0 * (between[1] ** 2 + between[2] ** 2), twist(between)
