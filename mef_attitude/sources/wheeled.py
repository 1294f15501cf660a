"""Wheels and tracks: no sideways or vertical speed. The lever finds the axle about which the vehicle turns."""

import math

from mef_attitude.core.algebra import ZERO_SYMMETRIC, add_square, apply, dot, share
from mef_attitude.core.kernel import kernel
from mef_attitude.model.joint import innovation, part, weigh, widen
from mef_attitude.model.noise import adapt
from mef_attitude.model.shared import Model
from mef_attitude.model.states import CRUISE
from mef_attitude.model.velocity import add_unknown_speed
from mef_attitude.sources.vehicle import FORWARD, Vehicle, describe_slip, measure_tie

FIRST_SPEED = 15.0  # m/s; a road's
MOST_SLIP = 0.05  # m/s √s; more is a skid, for which the constraint gives way by itself
SLIP_MEMORY, SLIP_LEARNING = 1.0, 5.0  # s over which slip is summed, and over which its noise is learnt


@kernel
def restart(vehicle: Vehicle, model: Model) -> None:
    add_unknown_speed(model, model.settings.body_axes[FORWARD], FIRST_SPEED)
    vehicle.cornering = 0.0


@kernel
def predict(vehicle: Vehicle, model: Model) -> None:
    """A vehicle brakes and pulls away about as hard as it corners."""
    block, tuning = model.block, model.tuning
    # The product of what the gyro and the accelerometer say of the corner, so that a bias of either is not one.
    east, north, _ = apply(block.turning, part(model.joint.estimate, CRUISE))
    square = east * block.force[0] + north * block.force[1]
    vehicle.cornering += (square - vehicle.cornering) * share(block.covered, tuning.surge_memory, model.evidence.age)
    # Any force along it changes its speed at once, long before `general` finds that the force lasts.
    pull = dot((block.force[0], block.force[1], 0.0), apply(block.rotation, model.settings.body_axes[FORWARD]))
    growth = (tuning.wheel_surge * max(vehicle.cornering, 0.0) + tuning.wheel_pull * pull * pull) * block.covered
    widen(model.joint, CRUISE, add_square(ZERO_SYMMETRIC, growth, model.settings.body_axes[FORWARD]))


@kernel
def measure(vehicle: Vehicle, model: Model, holonomic: bool) -> None:
    """The odometry of a `holonomic` drive gives the sideways speed."""
    tuning, square = model.tuning, dot(model.block.velocity, model.block.velocity)
    # An assumed speed may be far off, and the constraint's errors grow with it.
    angle = tuning.slip_angle * (1.0 - 0.5 * model.evidence.aided)
    loosest = tuning.wheel_slip**2 + angle * angle * square
    for tie in range(1 if holonomic else 0, 2):
        value, density = -describe_slip(model, tie), loosest
        if tie == 0 and model.evidence.tracked:
            density = min(vehicle.slip + tuning.least_slip_angle**2 * square, loosest)
            _learn_slip(vehicle, model, value, density)
        measure_tie(vehicle, model, tie, value, density, math.sqrt(loosest))


@kernel
def _learn_slip(vehicle: Vehicle, model: Model, value: float, density: float) -> None:
    """The constraint is as tight as the vehicle proves to be. Slip that lasts counts for more than a jolt."""
    time, tuning = model.block.covered, model.tuning
    keep = math.exp(-time / SLIP_MEMORY)
    news = innovation(model.joint, value) / math.sqrt(weigh(model.joint, density / time))
    vehicle.slip_drift = keep * vehicle.slip_drift + news
    if model.evidence.moving:  # a parked vehicle proves nothing
        slip = adapt(vehicle.slip, vehicle.slip_drift**2 * (1.0 - keep * keep), time / SLIP_LEARNING)
        vehicle.slip = min(max(slip, tuning.least_slip**2), MOST_SLIP**2)
