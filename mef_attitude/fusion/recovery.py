"""The paper's global update, which is right from any error: first readings, recovery, and uncertain vectors."""

import math

from mef_attitude.core import circle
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
)
from mef_attitude.core.kernel import kernel
from mef_attitude.core.value import UNKNOWN_STDDEV, add_heading, add_vectors
from mef_attitude.fusion import heading, platform
from mef_attitude.fusion.observer import correct, settle
from mef_attitude.fusion.state import State, Tilt
from mef_attitude.fusion.uncertainty import LEAST_VARIANCE
from mef_attitude.intake.units import NO_GRAVITY
from mef_attitude.model.joint import (
    attitude_covariance,
    follow_attitude,
    forget,
    turn_world,
)
from mef_attitude.model.shared import Model
from mef_attitude.model.states import ATTITUDE, HEADING, NORTH
from mef_attitude.sources import magnetometer, rest

FIRST_TILT = 0.5  # rad; uncertainty of the tilt that one reading gives
WRONG_TILT = math.cos(math.radians(20.0))
FIELD_STDDEV = 0.06  # of one magnetometer reading as a whole vector, relative to its strength
RESCUE_DOUBT = 0.03  # rad²; variance of the turn hidden by clipping, from which the field stands in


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
def lose_attitude(state: State) -> None:
    """Take tilt and heading afresh from the next readings."""
    state.tilt.acquired = state.mag.acquired = False
    state.accel.age = math.inf
    heading.lose(state)
    for index in range(state.source_count):
        opinion = state.sources[index].opinion
        circle.forget(opinion.belief)
        opinion.hint = 0.0
    forget(state.model.joint, ATTITUDE, 2, UNKNOWN_STDDEV)


@kernel
def wants_tilt(state: State) -> bool:
    return not state.tilt.acquired and state.accel.age == 0.0 and state.units.verdict != NO_GRAVITY


@kernel
def acquire_tilt(state: State) -> None:
    """Take the tilt from the last reading, however wrong the estimate is, turning the heading least."""
    attitude, reading = state.attitude, state.accel.reading
    if not state.placed:  # start from zero yaw, which the least turn from level would not give
        from_body = conjugate(state.model.settings.to_body)
        x, y, z = rotate(from_body, reading)
        angles = (math.atan2(y, z), math.atan2(-x, math.hypot(y, z)), state.model.settings.start_yaw)
        attitude.wxyz = multiply(from_roll_pitch_yaw(angles), from_body)
    pinned = (0.0, ZERO, diagonal((1e-8, 1e-8, 1.0)))  # no prior on the tilt
    correct(attitude, add_vectors(pinned, outer(direction(rotate(attitude.wxyz, reading)), UP)))
    settle(state)
    forget(state.model.joint, ATTITUDE, 2, FIRST_TILT)
    state.placed = True
    state.tilt.acquired, state.tilt.contradicted = True, 0.0
    state.accel.force = state.tilt.mean_force = (0.0, 0.0, GRAVITY)
    state.model.evidence.age = 0.0
    for index in range(state.source_count):
        state.sources[index].anchored = False
    platform.restart(state)


@kernel
def wants_heading(state: State) -> bool:
    mag = state.mag
    waiting = not mag.acquired and mag.age == 0.0 and state.tilt.acquired and not mag.faulty
    return waiting and magnetometer.can_acquire(mag, state.model.tuning)


@kernel
def acquire_heading(state: State) -> None:
    """Take the heading from the last reading, however wrong the estimate is, and leave the tilt."""
    east, north, _ = state.mag.measured if state.mag.adopted == ZERO else state.mag.adopted
    angle = math.atan2(east, north)
    joint = state.model.joint
    if state.heading.true:  # that is known better, so its north gives way
        north = float(joint.estimate[NORTH]) - angle
        forget(joint, NORTH, 1, magnetometer.FIRST_HEADING)
        joint.estimate[NORTH] = north
    else:
        state.model.evidence.heading_measured = True
        turn_heading(state, angle)
        forget(joint, HEADING, 1, magnetometer.FIRST_HEADING)
    magnetometer.restart(state.mag, state.model)


@kernel
def expect_north(state: State) -> None:
    """The declination has become known. A heading that is from the magnetometer alone is turned by it."""
    mag, turn = state.mag, state.model.settings.expected_north - state.mag.expected_north
    mag.expected_north += turn
    if not (state.heading.true and mag.referenced):
        state.model.joint.estimate[NORTH] += turn
        if mag.acquired:
            turn_heading(state, turn)


@kernel
def turn_heading(state: State, angle: float) -> None:
    correct(state.attitude, add_heading((0.0, ZERO, diagonal((1.0, 1.0, 0.0))), angle, 1.0))
    settle(state)
    turn_world(state.model.joint, angle)


@kernel
def absorb(state: State, profile: Matrix) -> None:
    """The update with vector measurements, carried on to the other states."""
    attitude, joint = state.attitude, state.model.joint
    prior = invert(add_identity(attitude_covariance(joint), LEAST_VARIANCE), 4.0)
    turn = log(correct(attitude, add_vectors((0.0, ZERO, prior), profile)))
    if state.tilt.acquired:
        turn_world(joint, turn[2])
    if attitude.covariance[0] > 0.0:
        follow_attitude(joint, turn, attitude.covariance)
    settle(state)


@kernel
def field_can_stand_in(state: State) -> bool:
    mag = state.mag
    usable = mag.age == 0.0 and mag.referenced and abs(norm(mag.measured) - 1.0) < state.model.tuning.field_limit
    return usable and not mag.faulty and trace(state.gyro.doubt) > RESCUE_DOUBT and mag.reference_time > 1.0


@kernel
def absorb_field(state: State) -> None:
    """While the gyro clips, the whole field is a better guide than the gyro, for tilt too."""
    absorb(state, outer(scale(FIELD_STDDEV**-2, state.mag.measured), state.mag.reference))


@kernel
def place(state: State) -> None:
    """Start again from the attitude that the user asked for. The sensors keep their calibration."""
    state.attitude.wxyz = state.inbox.orientation
    state.inbox.has_orientation = False
    lose_attitude(state)
    settle(state)
    state.heading.omitted = circle.wrap(state.heading.omitted + state.heading.unpaid + state.heading.shelved)
    state.placed, state.heading.unpaid, state.heading.shelved = True, 0.0, 0.0
    forget(state.model.joint, HEADING, 1, 0.0 if state.model.settings.use_accel else UNKNOWN_STDDEV)
    rest.forget_doubts(state.rest)
