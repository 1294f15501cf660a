"""Wheels and tracks: no sideways or vertical speed. The lever finds the axle about which the vehicle turns."""

import math

from mef_attitude.core.algebra import ZERO, ZERO_SYMMETRIC, add_square, apply, dot, share
from mef_attitude.core.kernel import kernel
from mef_attitude.model.channels import CONSTRAINTS
from mef_attitude.model.joint import give_prior, part, widen
from mef_attitude.model.measurement import learnt
from mef_attitude.model.shared import Model
from mef_attitude.model.states import BODY_VELOCITY, SIDE_SLIP
from mef_attitude.model.velocity import add_unknown_speed, resolved
from mef_attitude.sources.odometry import slip_density
from mef_attitude.sources.vehicle import FORWARD, Vehicle, constrain, describe_slip, forward_speed

FIRST_SPEED = 15.0  # m/s; a road's
# Vehicles seldom reverse far or fast. Each metre costs an energy of 1, up to a limit that grows with the speed.
FASTEST_REVERSE = 3.0  # m/s
MOST_REVERSED = 14.0
MOST_SIDE_SLIP = 0.1  # rad


@kernel
def restart(vehicle: Vehicle, model: Model) -> None:
    add_unknown_speed(model, model.settings.body_axes[FORWARD], FIRST_SPEED)
    vehicle.cornering = 0.0


@kernel
def predict(vehicle: Vehicle, model: Model) -> None:
    """A vehicle brakes and pulls away about as hard as it corners."""
    block, tuning = model.block, model.tuning
    # The product of what the gyro and the accelerometer say of the corner, so that a bias of either is not one.
    east, north, _ = apply(block.turning, part(model.joint.estimate, BODY_VELOCITY))
    square = east * block.force[0] + north * block.force[1]
    vehicle.cornering += (square - vehicle.cornering) * share(block.covered, tuning.force_memory, model.evidence.age)
    # Any force along it changes its speed at once, long before `general` finds that the force lasts.
    pull = dot((block.force[0], block.force[1], 0.0), apply(block.rotation, model.settings.body_axes[FORWARD]))
    growth = (tuning.wheel_cornering * max(vehicle.cornering, 0.0) + tuning.wheel_pull * pull * pull) * block.covered
    widen(model.joint, BODY_VELOCITY, add_square(ZERO_SYMMETRIC, growth, model.settings.body_axes[FORWARD]))


@kernel
def measure(vehicle: Vehicle, model: Model) -> None:
    """The odometry of a holonomic drive gives the sideways speed."""
    joint, tuning, square = model.joint, model.tuning, dot(model.block.velocity, model.block.velocity)
    # An assumed speed may be far off, and the constraint's errors grow with it.
    angle = tuning.slip_angle * (1.0 - 0.5 * model.evidence.velocity_aided)
    loosest = tuning.wheel_slip**2 + angle * angle * square
    for constraint in range(1 if model.evidence.holonomic else 0, 2):
        residual, density = -describe_slip(model, constraint), loosest
        if constraint == 0 and model.evidence.gnss_aided:
            _size_side_slip(model)
            density = slip_density(model, math.sqrt(model.block.power), math.sqrt(square))
            joint.row[SIDE_SLIP] = -forward_speed(model)
            residual += forward_speed(model) * float(joint.estimate[SIDE_SLIP])
        constrain(vehicle, model, constraint, residual, density, math.sqrt(loosest))
    if model.evidence.gnss_aided:
        _charge_reversing(vehicle, model)


@kernel
def _size_side_slip(model: Model) -> None:
    """A vehicle whose constraint is noisy, as a skid-steered one's is, also slips further for seconds at a time."""
    joint, stddev = model.joint, model.tuning.side_slip * math.sqrt(learnt(model.channels[CONSTRAINTS]))
    if joint.prior_stddev[SIDE_SLIP] == 0.0:
        give_prior(joint, SIDE_SLIP, 1, stddev, ZERO)
    joint.prior_stddev[SIDE_SLIP] = min(stddev, MOST_SIDE_SLIP)


@kernel
def _charge_reversing(vehicle: Vehicle, model: Model) -> None:
    """Going forwards again earns it back, so that only a hypothesis that faces the wrong way keeps the cost."""
    nose = apply(model.block.rotation, model.settings.body_axes[FORWARD])
    speed, before = model.sense * dot(nose, resolved(model, model.block.velocity)), vehicle.reversed
    haste = 1.0 + (speed / FASTEST_REVERSE) ** 2
    vehicle.reversed = min(max(before - haste * speed * model.block.covered, 0.0), MOST_REVERSED * min(haste, 3.0))
    model.energy += vehicle.reversed - before
    model.channels[CONSTRAINTS].alarm |= speed < 0.0 and vehicle.reversed >= MOST_REVERSED
