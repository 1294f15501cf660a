"""What the models of vehicles share. Each constrains the velocity along two of the body's axes, on top of `general`.

A constraint that is broken gives way, so a vehicle that skids or is lifted is any body again.
"""

import math
from dataclasses import dataclass

from mef_attitude.core.algebra import ZERO, Vector, add_scaled, apply, direction, dot
from mef_attitude.core.kernel import kernel
from mef_attitude.model import partial
from mef_attitude.model.channels import CONSTRAINTS
from mef_attitude.model.joint import add_noise, give_prior
from mef_attitude.model.measurement import Noise, learnt, weigh
from mef_attitude.model.settings import GENERAL, WHEELED
from mef_attitude.model.shared import Model
from mef_attitude.model.states import LEVER, MISALIGNMENT
from mef_attitude.model.velocity import describe_velocity

FORWARD, LEFT, UP = range(3)
MISALIGNMENT_STDDEV = math.radians(2.0)  # how well a sensor is bolted on
PLACE_STDDEV = 0.5  # m; `imu_position` is often left out
LARGEST_MISALIGNMENT = math.radians(12.0)
OVERTURNED = math.cos(math.radians(40.0))  # no vehicle's force stays this far from its own up


@dataclass(slots=True)
class Vehicle:
    strained: bool = False  # a constraint is broken by more than such a vehicle ever does
    misfit: float = 0.0  # time for which the motion has lately not fitted `platform`
    set_aside: bool = False  # the constraints are judged, but not used
    cornering: float = 0.0  # the recent mean square of the force in bends
    reversed: float = 0.0  # the energy that it has lately spent on going backwards
    overturned: bool = False


def start(model: Model) -> None:
    if model.settings.platform != GENERAL:
        first = model.tuning.yaw_misalignment if model.settings.platform == WHEELED else MISALIGNMENT_STDDEV
        give_prior(model.joint, MISALIGNMENT, 1, first, ZERO)
        give_prior(model.joint, MISALIGNMENT + 1, 1, MISALIGNMENT_STDDEV, ZERO)
        add_noise(model.joint, LEVER, 3, PLACE_STDDEV**2)
        model.joint.prior_stddev[LEVER : LEVER + 3] = math.hypot(model.tuning.lever, PLACE_STDDEV)


@kernel
def is_overturned(model: Model) -> bool:
    """A model says nothing of a vehicle that lies on its side, or whose `mounting` says that it does."""
    return dot(direction(model.evidence.mean_accel), model.settings.body_axes[UP]) < OVERTURNED


@kernel
def is_askew(vehicle: Vehicle, model: Model) -> bool:
    angles = model.joint.estimate[MISALIGNMENT : MISALIGNMENT + 2]
    return vehicle.overturned or max(abs(float(angles[0])), abs(float(angles[1]))) > LARGEST_MISALIGNMENT


@kernel
def aligned(model: Model, constraint: int, axis: int, towards: int) -> Vector:
    """One of the body's axes in the sensor's, turned by the constraint's learnt misalignment."""
    axes = model.settings.body_axes
    return add_scaled(axes[axis], -float(model.joint.estimate[MISALIGNMENT + constraint]), axes[towards])


@kernel
def constrain(vehicle: Vehicle, model: Model, constraint: int, residual: float, density: float, most: float) -> None:
    """Measure `joint.row` · x = `residual`. `most` is the largest misfit that such a vehicle shows for long."""
    time, channel = model.block.covered, model.channels[CONSTRAINTS + constraint]
    channel.rejected = False
    if model.evidence.velocity_aided == 0.0:  # its innovations are those of the assumed speed, more than its own
        channel.scale = channel.level = 1.0
    # An outlier is taken to go on for a while, as a skid does.
    allowance = channel.excess * max(1.0 - time / model.tuning.skid_time, 0.0)
    noise = Noise(density / time, allowance / time, time, 0.0)
    innovation, variance, _ = weigh(model, CONSTRAINTS + constraint, 0, residual, noise)
    expected = variance - noise.allowance - (learnt(channel) - 1.0) * noise.nominal
    channel.excess = max(allowance, innovation * innovation - 4.0 * expected)
    # Wheels leave the ground in a lift, or in someone's arms.
    vehicle.strained |= channel.excess > most * most and (constraint == 0 or model.settings.platform != WHEELED)
    if vehicle.set_aside:
        model.joint.row.fill(0.0)
    else:
        partial.apply(model, partial.MOTION, innovation, variance + (channel.excess - allowance) / time)


@kernel
def describe_slip(model: Model, constraint: int) -> float:
    """Fill in the row of the body's sideways or vertical speed, and return its estimate."""
    block = model.block
    slip = describe_velocity(model, apply(block.rotation, aligned(model, constraint, LEFT + constraint, FORWARD)))
    model.joint.row[MISALIGNMENT + constraint] = -forward_speed(model)
    return slip


@kernel
def forward_speed(model: Model) -> float:
    return dot(apply(model.block.rotation, model.settings.body_axes[FORWARD]), model.block.velocity)
