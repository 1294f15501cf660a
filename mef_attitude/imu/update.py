"""The observer's updates. `correct` is the one place where the attitude is corrected.

Every sample adds its own cost to the value function, and the observer moves to the minimum. Once a block,
the same readings update the joint covariance of attitude and sensor errors, and its marginal on the
attitude becomes the observer's value function.
"""

import math

from mef_attitude.core.algebra import (
    GRAVITY,
    UP,
    ZERO,
    ZERO_MATRIX,
    ZERO_SYMMETRIC,
    Matrix,
    Quaternion,
    Symmetric,
    Vector,
    add_identity,
    add_scaled,
    add_symmetric,
    conjugate,
    diagonal,
    direction,
    exp,
    invert,
    log,
    matrix,
    multiply,
    normalize,
    outer,
    product,
    rotate,
    scale,
)
from mef_attitude.core.kernel import kernel
from mef_attitude.core.value import UNKNOWN_STDDEV, Hessian, add_heading, add_vectors, centred, minimise
from mef_attitude.imu import flags
from mef_attitude.imu.block import average, clear
from mef_attitude.imu.gravity import (
    LONGEST_HOLD,
    add_gravity_cost,
    bend_variance,
    first_tilt_was_wrong,
    measure_gravity,
    model_gravity,
    open_gravity,
    restart_gravity,
    shift_gravity,
    tilt_is_contradicted,
)
from mef_attitude.imu.gyro import model_gyro, shift_gyro
from mef_attitude.imu.heading import (
    STALE,
    add_heading_cost,
    measure_heading,
    model_heading,
    open_heading,
    restart_heading,
    shift_heading,
)
from mef_attitude.imu.joint import (
    ATTITUDE,
    HEADING,
    attitude_covariance,
    follow_attitude,
    forget,
    measure,
    part,
    propagate,
    shrink,
    turn_world,
    weigh,
    widen_attitude,
)
from mef_attitude.imu.rest import measure_rest, watch_rest
from mef_attitude.imu.state import Attitude, State
from mef_attitude.imu.units import IN_G, NO_GRAVITY, TOO_STRONG, watch_accel_unit, watch_gyro_unit

LOST = 0.6**2  # rad²; past this variance a linear model of the error fails, and a global update is made
FIELD_STDDEV = 0.06  # of one magnetometer reading as a whole vector, relative to its strength
FREE_HEADING = 0.1**2  # rad²
MOST_VARIANCE = 1e5  # rad²
LEAST_VARIANCE = 1e-12  # rad²
CONVERGED_TILT = math.radians(5.0) ** 2
CONVERGED_HEADING = math.radians(15.0) ** 2


@kernel
def correct(attitude: Attitude, hessian: Hessian) -> Quaternion:
    """Move the estimate to the global minimum of the value function."""
    correction, attitude.information, attitude.residual = minimise(hessian)
    attitude.covariance = invert(attitude.information, 4.0)
    attitude.wxyz = multiply(correction, attitude.wxyz)
    return correction


@kernel
def update_sample(state: State, dt: float) -> None:
    attitude, gravity, heading = state.attitude, state.gravity, state.heading
    prior = add_identity(attitude.covariance, attitude.noise * dt)
    xx, yy, zz, xy, _, _ = prior
    # Gravity would find it cheaper to slide along a nearly free heading than to tilt. So pin that heading,
    # and carry its variance past the update.
    pinned = zz > FREE_HEADING and gravity.acquired and heading.weight == 0.0
    hessian = (0.0, ZERO, invert((xx, yy, xx, xy, 0.0, 0.0) if pinned else prior, 4.0))
    if gravity.acquired and gravity.age < LONGEST_HOLD:
        hessian = add_gravity_cost(gravity, hessian, attitude.corrected, dt)
        if heading.age == 0.0:
            hessian = add_heading_cost(heading, hessian, attitude.corrected, state.tuning)
    _, x, y, z = correct(attitude, hessian)
    attitude.corrected = add_scaled(attitude.corrected, 2.0, (x, y, z))
    if pinned:
        xx, yy, _, xy, _, _ = attitude.covariance
        attitude.covariance = (xx, yy, zz, xy, 0.0, 0.0)
        attitude.information = invert(attitude.covariance, 4.0)


@kernel
def close_block(state: State) -> None:
    """Bring the joint covariance up to date, and move the observer to its minimum."""
    attitude, block, joint, gravity, heading = (
        state.attitude,
        state.block,
        state.joint,
        state.gravity,
        state.heading,
    )
    retake = False
    if block.duration > 0.0:
        average(block)
        _predict(state)
        if gravity.covered > 0.0:
            _watch_sensors(state)
        retake = gravity.acquired and first_tilt_was_wrong(gravity, state.tuning)
        if gravity.acquired and gravity.covered > 0.0 and not retake:
            measure_gravity(gravity, joint, block, state.gyro, state.tuning)
        if gravity.acquired and heading.referenced and heading.count > 0 and not retake:
            measure_heading(heading, joint, block, state.gyro.trust, state.settings, state.tuning)
        _keep_tally(state)
    target = multiply(exp(part(joint.shift, ATTITUDE)), attitude.carried)
    remainder = log(multiply(target, conjugate(attitude.wxyz)))
    correct(attitude, centred(invert(_marginal(state), 4.0), remainder))
    _settle(state)
    if retake:
        _take_tilt(state, gravity.first_force)
        heading.acquired = False
        heading.referenced = heading.reference_time > state.tuning.first_time


@kernel
def _predict(state: State) -> None:
    block, joint, gravity, settings, tuning = (
        state.block,
        state.joint,
        state.gravity,
        state.settings,
        state.tuning,
    )
    model_gyro(state.gyro, joint, block, settings, tuning)
    shaking = 0.0
    if gravity.acquired:
        model_gravity(gravity, joint, block, state.gyro.level, settings, tuning)
        shaking = max(gravity.power_sum + GRAVITY * (GRAVITY * gravity.covered - 2.0 * gravity.force_sum[2]), 0.0)
    if state.heading.referenced:
        model_heading(state.heading, joint, block, settings, tuning)
    propagate(joint)
    noise = settings.gyro_noise**2 + tuning.rate_noise**2 * block.power
    state.attitude.noise = noise + tuning.force_noise**2 * shaking / block.duration
    widen_attitude(joint, add_identity(state.gyro.doubt, state.attitude.noise * block.duration))
    state.gyro.doubt = ZERO_SYMMETRIC
    for axis in range(3):
        variance = float(joint.covariance[axis, axis])
        if settings.use_accel and variance > UNKNOWN_STDDEV**2:
            shrink(joint.covariance, axis, 1, UNKNOWN_STDDEV / math.sqrt(variance))
        elif variance > MOST_VARIANCE:  # a free direction between the axes, which scaling one axis would turn
            joint.row[axis] = 1.0
            measure(joint, 0.0, weigh(joint, MOST_VARIANCE))
    xx, yy, zz, _, _, _ = attitude_covariance(joint)
    gravity.acquired = gravity.acquired and max(xx, yy) < LOST
    state.heading.acquired = state.heading.acquired and zz < LOST


@kernel
def _watch_sensors(state: State) -> None:
    block, gravity, heading, rest = state.block, state.gravity, state.heading, state.rest
    k = 1.0 / gravity.covered
    accel = scale(k, gravity.reading_sum)
    changed = watch_accel_unit(state.units, scale(k, gravity.force_sum), k * gravity.power_sum, gravity.covered)
    contradicted = gravity.acquired and tilt_is_contradicted(gravity, block)
    state.tally.tilt_retaken += contradicted
    if changed or contradicted:
        lose_attitude(state)
    if state.units.verdict == NO_GRAVITY:
        rest.at_rest = False
        return
    watch_gyro_unit(state.units, accel, block.gyro, block.duration)
    mag = scale(1.0 / heading.count, heading.reading_sum) if heading.count else heading.reading
    ready = watch_rest(rest, block, accel, mag, state.settings)
    if ready and state.vector_age > STALE:
        measure_rest(rest, state.joint, state.gyro.bias, state.settings, state.tuning)


@kernel
def _keep_tally(state: State) -> None:
    tally, units = state.tally, state.units
    has_tilt = state.gravity.acquired and state.gravity.age < LONGEST_HOLD
    state.tiltless = 0.0 if has_tilt or not state.settings.use_accel else state.tiltless + state.block.duration
    tally.no_gravity += state.tiltless > 0.9
    tally.accel_in_g += units.verdict == IN_G and units.held > 0.5
    tally.accel_too_strong += units.verdict == TOO_STRONG and units.held > 0.5
    tally.gyro_in_degrees += units.gyro_in_degrees
    tally.gyro_too_fast += state.block.power > 3.0 * 70.0**2  # 4000°/s about all three axes
    tally.mag_disturbed += state.heading.disturbed and state.heading.count > 0


@kernel
def lose_attitude(state: State) -> None:
    """Take tilt and heading afresh from the next readings."""
    state.gravity.acquired = state.heading.acquired = False
    state.gravity.age = state.vector_age = math.inf
    forget(state.joint, ATTITUDE, 2, UNKNOWN_STDDEV)


@kernel
def _marginal(state: State) -> Symmetric:
    """The covariance of the attitude, with the errors that no measurement reveals."""
    settings = state.settings
    timing = settings.timing_stddev**2 * state.block.power / 3.0 + LEAST_VARIANCE
    tilt = (
        settings.alignment_stddev**2 + state.gyro.level * bend_variance(state.gravity)
        if state.gravity.acquired
        else 0.0
    )
    heading = state.tuning.heading_alignment**2 if state.heading.referenced else 0.0
    unseen = diagonal((tilt + timing, tilt + timing, heading + timing))
    return add_symmetric(attitude_covariance(state.joint), 1.0, unseen)


@kernel
def _settle(state: State) -> None:
    """Hand each sensor its part of the joint update, and make the corrected attitude the carried one."""
    attitude, joint = state.attitude, state.joint
    attitude.wxyz = normalize(attitude.wxyz)
    correction = multiply(attitude.wxyz, conjugate(attitude.carried))
    if state.rest.at_rest or state.heading.referenced or state.vector_age == 0.0 or not state.settings.use_accel:
        state.gyro.vertical_bias_seen = True
    shift_gyro(state.gyro, joint, state.settings)
    shift_gravity(state.gravity, joint, correction)
    shift_heading(state.heading, joint)
    state.heading.measured = rotate(correction, state.heading.measured)
    state.units.force = rotate(correction, state.units.force)
    joint.shift.fill(0.0)
    attitude.carried, attitude.rotation, attitude.corrected = attitude.wxyz, matrix(attitude.wxyz), ZERO


@kernel
def open_block(state: State) -> None:
    attitude, gravity, heading = state.attitude, state.gravity, state.heading
    attitude.covariance = _marginal(state)
    attitude.information = invert(attitude.covariance, 4.0)
    inverse = add_symmetric(ZERO_SYMMETRIC, 0.25, attitude.information)
    clear(state.block)
    open_gravity(gravity, state.joint, attitude.rotation, inverse, state.tuning)
    open_heading(heading, state.joint, state.block, inverse, state.settings, state.tuning)
    tilt, yaw = max(attitude.covariance[0], attitude.covariance[1]), attitude.covariance[2]
    disturbed = heading.disturbed and heading.age < STALE
    observed = (heading.acquired and heading.age < STALE and not disturbed) or state.vector_age < STALE
    state.status = (
        flags.REST * state.rest.at_rest
        | flags.HEADING_OBSERVED * observed
        | flags.CONVERGED * (tilt < CONVERGED_TILT and (yaw < CONVERGED_HEADING or not observed))
        | flags.MAG_DISTURBED * disturbed
        | flags.TILT_UNKNOWN * (tilt > LOST)
    )


@kernel
def acquire_tilt(state: State) -> None:
    """Take the tilt from the last reading, however wrong the estimate is, turning the heading least."""
    attitude, gravity = state.attitude, state.gravity
    if not state.placed:  # start from zero yaw, which the least turn from level would not give
        x, y, z = gravity.reading
        roll, pitch = exp((math.atan2(y, z), 0.0, 0.0)), exp((0.0, math.atan2(-x, math.hypot(y, z)), 0.0))
        attitude.wxyz = multiply(exp((0.0, 0.0, state.settings.start_yaw)), multiply(pitch, roll))
        state.placed = True
    _take_tilt(state, rotate(attitude.wxyz, gravity.reading))
    gravity.first_force, gravity.first_time, state.gyro.age = ZERO, 0.0, 0.0


@kernel
def _take_tilt(state: State, force: Vector) -> None:
    """The paper's update with no prior on the tilt, and the heading pinned. `force` is in world axes."""
    correct(state.attitude, add_vectors((0.0, ZERO, diagonal((1e-8, 1e-8, 1.0))), outer(direction(force), UP)))
    _settle(state)
    restart_gravity(state.gravity, state.joint, state.settings, state.tuning)


@kernel
def acquire_heading(state: State) -> None:
    """Take the heading from the last reading, however wrong the estimate is, and leave the tilt."""
    east, north, _ = state.heading.measured
    angle = math.atan2(east, north)
    correct(state.attitude, add_heading((0.0, ZERO, diagonal((1.0, 1.0, 0.0))), angle, 1.0))
    _settle(state)
    turn_world(state.joint, angle)
    restart_heading(state.heading, state.joint, state.settings, state.tuning)


@kernel
def _absorb(state: State, profile: Matrix) -> None:
    """The paper's update with vector measurements, carried on to the sensors' errors."""
    attitude, joint = state.attitude, state.joint
    prior = invert(add_identity(attitude_covariance(joint), LEAST_VARIANCE), 4.0)
    turn = log(correct(attitude, add_vectors((0.0, ZERO, prior), profile)))
    if state.gravity.acquired:
        turn_world(joint, turn[2])
    if attitude.covariance[0] > 0.0:
        follow_attitude(joint, turn, attitude.covariance)
    _settle(state)


@kernel
def absorb_field(state: State) -> None:
    """While the gyro clips, the whole field is a better guide than the gyro, for tilt too."""
    heading = state.heading
    _absorb(state, outer(scale(FIELD_STDDEV**-2, heading.measured), heading.reference))


@kernel
def absorb_vectors(state: State) -> None:
    inbox = state.inbox
    if inbox.vectors_show_heading:
        if state.vector_age == math.inf and state.settings.use_accel and not state.heading.acquired:
            forget(state.joint, HEADING, 1, UNKNOWN_STDDEV)  # until now it was only relative to the start
        state.vector_age = 0.0
    _absorb(state, product(state.attitude.rotation, inbox.profile))
    inbox.profile, inbox.has_vectors, inbox.vectors_show_heading = ZERO_MATRIX, False, False
    state.placed = True


@kernel
def place(state: State) -> None:
    """Start again from the attitude that the user asked for. The sensors keep their calibration."""
    state.attitude.wxyz = state.inbox.orientation
    state.inbox.has_orientation = False
    state.placed = True
    _settle(state)
    lose_attitude(state)
    forget(state.joint, HEADING, 1, 0.0 if state.settings.use_accel else UNKNOWN_STDDEV)
