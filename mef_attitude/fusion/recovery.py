"""The paper's global update, which is right from any error: first readings, recovery, and uncertain vectors."""

import math

from mef_attitude.core.algebra import (
    GRAVITY,
    UP,
    ZERO,
    Matrix,
    add_identity,
    blend,
    conjugate,
    diagonal,
    direction,
    dot,
    from_roll_pitch_yaw,
    invert,
    log,
    multiply,
    norm,
    outer,
    rotate,
    scale,
    share,
    trace,
    twist,
)
from mef_attitude.core.kernel import kernel
from mef_attitude.core.value import UNKNOWN_STDDEV, add_vectors, minimise
from mef_attitude.fusion import platform
from mef_attitude.fusion.hypothesis import (
    ANY_YAW,
    LEAST_VARIANCE,
    NORTH_STDDEV,
    Hypothesis,
    Tilt,
    assume_yaw,
    correct,
    inject,
    turn_frame,
    unalign,
    yaw_variance,
)
from mef_attitude.fusion.state import State
from mef_attitude.intake.units import NO_GRAVITY
from mef_attitude.model.channels import FIX, WHEEL_TURN
from mef_attitude.model.joint import attitude_covariance, follow_attitude, forget, turn_world
from mef_attitude.model.settings import WHEELED
from mef_attitude.model.shared import Model
from mef_attitude.model.states import ATTITUDE, FIRST_YAW, NORTH
from mef_attitude.sources import drift, magnetometer

FIRST_TILT = 0.5  # rad; uncertainty of the tilt that one reading gives
WRONG_TILT = math.cos(math.radians(20.0))
FIELD_STDDEV = 0.06  # of one magnetometer reading as a whole vector, relative to its strength
RESCUE_VARIANCE = 0.03  # rad²; variance of the turn hidden by clipping, from which the field stands in


@kernel
def tilt_is_contradicted(tilt: Tilt, model: Model) -> bool:
    """Whether a force as strong as gravity keeps pointing far from up. An acceleration would add to it."""
    block = model.block
    quiet = block.power < 0.05 and block.force_power - dot(block.force, block.force) < 1.0
    tilt.mean_force = block.force if quiet else blend(tilt.mean_force, share(block.covered, 0.5), block.force)
    strength = norm(tilt.mean_force)
    wrong = tilt.mean_force[2] < WRONG_TILT * min(strength, GRAVITY) and strength > 0.8 * GRAVITY
    # An aircraft that banks or dives looks the same for a while, but its force stays where it was in its own axes.
    flying = dot(direction(block.accel), direction(model.evidence.mean_accel)) > 0.97 and model.evidence.upright > 0.5
    pace = 0.15 if flying else 4.0 if quiet else 1.0 - 0.7 * model.evidence.upright
    tilt.contradicted = tilt.contradicted + pace * block.covered if wrong else 0.0
    return tilt.contradicted > 1.5


@kernel
def lose_attitude(state: State, one: Hypothesis) -> None:
    """Take tilt and heading afresh from the next readings."""
    one.tilt.acquired = one.mag.acquired = False
    one.accel.age = math.inf
    forget(one.model.joint, ATTITUDE, 2, UNKNOWN_STDDEV)
    if state.search.aligned:
        unalign(one, ANY_YAW, False)


@kernel
def wants_tilt(state: State, one: Hypothesis) -> bool:
    return not one.tilt.acquired and one.accel.age == 0.0 and state.units.unit != NO_GRAVITY


@kernel
def acquire_tilt(state: State, one: Hypothesis) -> None:
    """Take the tilt from the last reading, however wrong the estimate is, turning the heading least."""
    model, reading = one.model, one.accel.reading
    if not state.placed:  # start from zero yaw, which the least turn from level would not give
        from_body = conjugate(model.settings.to_body)
        x, y, z = rotate(from_body, reading)
        angles = (math.atan2(y, z), math.atan2(-x, math.hypot(y, z)), model.settings.start_yaw)
        correct(one, multiply(multiply(from_roll_pitch_yaw(angles), from_body), conjugate(one.wxyz)))
        model.corrected_yaw = 0.0
    pinned = (0.0, ZERO, diagonal((1e-8, 1e-8, 1.0)))  # no prior on the tilt
    correct(one, minimise(add_vectors(pinned, outer(direction(rotate(one.wxyz, reading)), UP)))[0])
    forget(model.joint, ATTITUDE, 2, model.tuning.first_tilt if model.settings.platform == WHEELED else FIRST_TILT)
    state.placed = one.tilt.acquired = True
    one.tilt.contradicted = model.evidence.age = 0.0
    one.accel.force = one.tilt.mean_force = (0.0, 0.0, GRAVITY)
    model.channels[FIX].previous.time = math.nan
    platform.restart(one)


@kernel
def wants_heading(one: Hypothesis) -> bool:
    mag = one.mag
    waiting = not mag.acquired and mag.age == 0.0 and one.tilt.acquired and not mag.faulty
    return waiting and magnetometer.can_acquire(mag, one.model.tuning)


@kernel
def _knows_north(state: State, one: Hypothesis) -> bool:
    """Better than a magnetometer does."""
    return state.search.aligned and state.yaws.found and yaw_variance(one) < (0.9 * NORTH_STDDEV) ** 2


@kernel
def acquire_heading(state: State, one: Hypothesis) -> None:
    """Take the heading from the last reading, however wrong the estimate is, and leave the tilt."""
    east, north, _ = one.mag.measured if one.mag.adopted == ZERO else one.mag.adopted
    joint = one.model.joint
    seen_north = float(joint.estimate[NORTH]) - math.atan2(east, north)
    if _knows_north(state, one):
        forget(joint, NORTH, 1, magnetometer.FIRST_HEADING)
        joint.estimate[NORTH] = seen_north
    else:
        _set_yaw(one, one.mag.expected_north - seen_north, magnetometer.FIRST_HEADING**2)
        if state.search.aligned:
            unalign(one, NORTH_STDDEV**2, False)
    magnetometer.restart(one.mag, one.model)


@kernel
def _set_yaw(one: Hypothesis, angle: float, variance: float) -> None:
    """Turn it by `angle`, and give it this variance from the magnetometer's expected north."""
    one.model.evidence.north_referenced = True
    turn_frame(one, angle)
    unalign(one, 100.0 * UNKNOWN_STDDEV**2, False)
    assume_yaw(one, 0.0, variance)
    forget(one.model.joint, NORTH, 1, 0.0)
    one.model.joint.estimate[NORTH] = one.mag.expected_north


@kernel
def align(state: State) -> None:
    """A source of true north has come."""
    state.search.aligned = state.yaws.wanted = True
    for i in range(state.search.count):
        one = state.hypotheses[i]
        if one.model.settings.use_accel:  # without one, every heading is a true one
            unalign(one, NORTH_STDDEV**2 if one.mag.acquired else ANY_YAW, False)
        one.model.evidence.north_referenced = True


@kernel
def give_up_north(state: State) -> None:
    """The yaw no longer counts from true east, until a source shows that again."""
    state.search.aligned, state.search.count, state.hypotheses[0].mag.acquired = False, 1, False


@kernel
def expect_north(state: State, one: Hypothesis) -> None:
    """The declination has become known. A heading that is from the magnetometer alone is turned by it."""
    mag, turn = one.mag, one.model.settings.expected_north - one.mag.expected_north
    mag.expected_north += turn
    if not mag.acquired:
        one.model.joint.estimate[NORTH] += turn
    elif not _knows_north(state, one):
        turn_frame(one, turn)


@kernel
def absorb(one: Hypothesis, profile: Matrix) -> None:
    """The update with vector measurements, carried on to the other states."""
    joint = one.model.joint
    inject(one)
    prior = invert(add_identity(attitude_covariance(joint), LEAST_VARIANCE), 4.0)
    correction, information, _ = minimise(add_vectors((0.0, ZERO, prior), profile))
    turn, posterior = log(correction), invert(information, 4.0)
    if one.tilt.acquired:
        turn_world(joint, turn[2])
    if posterior[0] > 0.0:
        follow_attitude(joint, turn, posterior)
    correct(one, correction)


@kernel
def field_can_stand_in(one: Hypothesis) -> bool:
    mag = one.mag
    usable = mag.age == 0.0 and mag.referenced and abs(norm(mag.measured) - 1.0) < one.model.tuning.field_limit
    return usable and not mag.faulty and trace(one.gyro.missed) > RESCUE_VARIANCE and mag.reference_time > 1.0


@kernel
def absorb_field(one: Hypothesis) -> None:
    """While the gyro clips, the whole field is a better guide than the gyro, for tilt too."""
    absorb(one, outer(scale(FIELD_STDDEV**-2, one.mag.measured), one.mag.reference))


@kernel
def place(state: State) -> None:
    """Start again from the attitude that the user asked for. The sensors keep their calibration."""
    one, correction = state.hypotheses[0], multiply(state.inbox.orientation, conjugate(state.hypotheses[0].wxyz))
    give_up_north(state)
    lose_attitude(state, one)
    correct(one, correction)
    if state.placed:
        one.model.joint.estimate[FIRST_YAW] += twist(correction)
    else:
        one.model.corrected_yaw = 0.0
    _set_yaw(one, 0.0, LEAST_VARIANCE if one.model.settings.use_accel else UNKNOWN_STDDEV**2)
    one.model.channels[WHEEL_TURN].previous.time = math.nan
    drift.forget(one.rest.drift)
    state.inbox.has_orientation = state.yaws.found = False
    state.placed, state.yaws.offset = True, one.model.corrected_yaw
