"""The observer's part. `correct` is the one place where the attitude is corrected."""

import math

from mef_attitude.core.algebra import (
    ZERO,
    Quaternion,
    add,
    add_identity,
    add_scaled,
    conjugate,
    exp,
    invert,
    log,
    matrix,
    multiply,
    normalize,
    rotate,
)
from mef_attitude.core.kernel import kernel
from mef_attitude.core.value import Hessian, centred, minimise
from mef_attitude.fusion import heading, uncertainty
from mef_attitude.fusion.state import Attitude, State
from mef_attitude.model import teaching
from mef_attitude.model.joint import part, take_shift
from mef_attitude.model.states import ATTITUDE, VELOCITY
from mef_attitude.sources import general, magnetometer
from mef_attitude.sources.accelerometer import LONGEST_HOLD

FREE_HEADING = 0.1**2  # rad²


@kernel
def correct(attitude: Attitude, hessian: Hessian) -> Quaternion:
    """Move the estimate to the global minimum of the value function."""
    correction, attitude.information, attitude.residual = minimise(hessian)
    attitude.covariance = invert(attitude.information, 4.0)
    attitude.wxyz = multiply(correction, attitude.wxyz)
    return correction


@kernel
def update_sample(state: State, dt: float) -> None:
    """Add one sample's cost to the value function, and move to the minimum."""
    attitude, mag, has_tilt = state.attitude, state.mag, state.tilt.acquired
    prior = add_identity(attitude.covariance, state.model.block.gyro_noise * dt)
    xx, yy, zz, xy, _, _ = prior
    # Gravity would find it cheaper to slide along a nearly free heading than to tilt. So pin that heading,
    # and carry its variance past the update.
    pinned = zz > FREE_HEADING and has_tilt and mag.weight == 0.0
    hessian = (0.0, ZERO, invert((xx, yy, xx, xy, 0.0, 0.0) if pinned else prior, 4.0))
    if has_tilt and state.accel.age < LONGEST_HOLD:
        hessian = general.add_cost(state.motion, state.model, hessian, attitude.corrected, dt)
        if mag.age == 0.0:
            hessian = magnetometer.add_cost(mag, hessian, attitude.corrected, state.model.tuning)
    _, x, y, z = correct(attitude, hessian)
    attitude.corrected = add_scaled(attitude.corrected, 2.0, (x, y, z))
    if pinned:
        xx, yy, _, xy, _, _ = attitude.covariance
        attitude.covariance = (xx, yy, zz, xy, 0.0, 0.0)
        attitude.information = invert(attitude.covariance, 4.0)


@kernel
def conclude(state: State) -> None:
    """Move the estimate to where the joint filter's measurements have put the minimum."""
    attitude = state.attitude
    target = multiply(exp(part(state.model.joint.shift, ATTITUDE)), attitude.carried)
    remainder = log(multiply(target, conjugate(attitude.wxyz)))
    correct(attitude, centred(invert(uncertainty.marginal(state), 4.0), remainder))
    settle(state)


@kernel
def settle(state: State) -> None:
    """Make the corrected attitude the carried one, and move the other states with it."""
    attitude, model = state.attitude, state.model
    attitude.wxyz = normalize(attitude.wxyz)
    correction = multiply(attitude.wxyz, conjugate(attitude.carried))
    model.now.velocity = rotate(correction, add(model.now.velocity, part(model.joint.shift, VELOCITY)))
    take_shift(model.joint)
    if state.mag.referenced or state.heading.true or not model.settings.use_accel:
        model.evidence.vertical_bias_seen = True
    teaching.hold_vertical_bias(model)
    state.accel.force = rotate(correction, state.accel.force)
    magnetometer.follow_correction(state.mag, correction)
    state.units.force = rotate(correction, state.units.force)
    general.follow_correction(state.motion, correction)
    if state.aided:
        model.history.to_world = normalize(multiply(correction, model.history.to_world))
    heading.follow_correction(state, 2.0 * math.atan2(correction[3], correction[0]))
    attitude.carried, attitude.corrected = attitude.wxyz, ZERO
    model.now.rotation = matrix(attitude.wxyz)
