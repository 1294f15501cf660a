"""The velocity, as every model of the motion measures it."""

import math

from mef_attitude.core.algebra import GRAVITY, Vector, apply, apply_transposed, dot, horizontal_square, scale
from mef_attitude.core.kernel import kernel
from mef_attitude.model.joint import group_covariance, part, put, spread_along_row
from mef_attitude.model.shared import Model
from mef_attitude.model.states import ATTITUDE, BODY_VELOCITY, LEVER, VELOCITY, YAW

WIDEST_YAW = 0.2  # rad²; about a sector's, since a wider yaw is split before a track measures it


@kernel
def describe_velocity(model: Model, axis: Vector) -> float:
    """Fill in the row of `axis` · (v − Ṙ r), as a mean over the block, and return its estimate.

    `axis` is in the estimated world's axes, but fixed to the body.
    """
    joint, block = model.joint, model.block
    lever = apply_transposed(block.turning, axis)
    delay = 0.5 * GRAVITY * block.covered  # the states are those at the block's end
    put(joint.row, VELOCITY, axis)
    put(joint.row, ATTITUDE, (delay * axis[1], -delay * axis[0], 0.0))
    put(joint.row, LEVER, scale(-1.0, lever))
    return dot(axis, block.velocity) - dot(lever, part(joint.estimate, LEVER))


@kernel
def add_unknown_speed(model: Model, axis: Vector, stddev: float) -> None:
    """The body may have been moving along this axis of the sensor all the time."""
    joint = model.joint
    put(joint.row, VELOCITY, apply(model.now.rotation, axis))
    put(joint.row, BODY_VELOCITY, axis)
    spread_along_row(joint, stddev * stddev)


@kernel
def level_variance(model: Model) -> float:
    """Of the horizontal velocity in the body's axes, as the sum of two."""
    xx, yy, _, _, _, _ = group_covariance(model.joint, VELOCITY)
    return max(xx + yy, 0.0)


@kernel
def sure_speed(model: Model) -> float:
    """The horizontal speed, less twice its σ. That along the track owes nothing to the yaw."""
    (xx, yy, _, xy, _, _), (east, north, _) = group_covariance(model.joint, VELOCITY), model.now.velocity
    square = east * east + north * north + 1e-30
    variance = (xx * east * east + 2.0 * xy * east * north + yy * north * north) / square
    return max(math.sqrt(square) - 2.0 * math.sqrt(max(variance, 0.0)), 0.0)


@kernel
def resolved(model: Model, velocity: Vector) -> Vector:
    """The velocity as far as it stands out from its error. In a Jacobian that error would seem to show the heading."""
    square = horizontal_square(velocity)
    return scale(max(1.0 - model.tuning.resolution * level_variance(model) / (square + 1e-30), 0.0), velocity)


@kernel
def unsure_yaw(model: Model) -> float:
    """The variance of the yaw about which the filter has lately been linearised."""
    return min(max(float(model.joint.covariance[YAW, YAW]), model.recent_yaw_variance), WIDEST_YAW)


@kernel
def second_order_variance(model: Model, velocity: Vector) -> float:
    """Of the terms θ × δv and θ² v̂ / 2 of the velocity over the ground, which matter while the yaw is unsure."""
    yaw, tuning = unsure_yaw(model), model.tuning
    across = tuning.second_order * yaw * level_variance(model)
    return across + tuning.second_order_yaw * yaw * yaw * horizontal_square(velocity)
