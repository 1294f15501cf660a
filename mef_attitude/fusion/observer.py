"""The observer's part: every published attitude is the minimum of its value function."""

from mef_attitude.core.algebra import (
    ZERO,
    Quaternion,
    Symmetric,
    add_identity,
    add_scaled,
    conjugate,
    dot,
    exp,
    invert,
    log,
    multiply,
    normalize,
)
from mef_attitude.core.kernel import kernel
from mef_attitude.core.value import Hessian, centred, minimise
from mef_attitude.fusion.state import Attitude, State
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
    attitude, leader = state.attitude, state.hypotheses[0]
    mag, has_tilt = leader.mag, leader.tilt.acquired
    prior = add_identity(attitude.covariance, leader.model.block.gyro_noise * dt)
    xx, yy, zz, xy, _, _ = prior
    # Gravity would find it cheaper to slide along a nearly free heading than to tilt. So pin that heading,
    # and carry its variance past the update.
    pinned = zz > FREE_HEADING and has_tilt and mag.weight == 0.0
    hessian = (0.0, ZERO, invert((xx, yy, xx, xy, 0.0, 0.0) if pinned else prior, 4.0))
    if has_tilt and leader.accel.age < LONGEST_HOLD:
        hessian = general.add_cost(leader.motion, leader.model, hessian, attitude.corrected, dt)
        if mag.age == 0.0:
            hessian = magnetometer.add_cost(mag, hessian, attitude.corrected, leader.model.tuning)
    _, x, y, z = correct(attitude, hessian)
    attitude.corrected = add_scaled(attitude.corrected, 2.0, (x, y, z))
    if pinned:
        xx, yy, _, xy, _, _ = attitude.covariance
        attitude.covariance = (xx, yy, zz, xy, 0.0, 0.0)
        attitude.information = invert(attitude.covariance, 4.0)


@kernel
def follow(attitude: Attitude, wxyz: Quaternion, covariance: Symmetric) -> None:
    """Make the leader's marginal on the attitude the value function, and move to its minimum."""
    remainder = log(multiply(wxyz, conjugate(attitude.wxyz)))
    if dot(remainder, remainder) > 1.0:  # a marginal is a quadratic about its own centre, and holds only near that
        attitude.wxyz, remainder = multiply(exp(remainder), attitude.wxyz), ZERO
    information = invert(covariance, 4.0)
    correct(attitude, centred(information, remainder))
    attitude.wxyz, attitude.corrected = normalize(attitude.wxyz), ZERO
    attitude.information, attitude.covariance = information, covariance
