"""What the models of vehicles share. Each ties the velocity to two of the body's axes, on top of `general`.

A tie gives way as far as the motion contradicts it, so a vehicle that skids or is lifted is any body again.
"""

import math
from dataclasses import dataclass, field

from mef_attitude.core.algebra import Vector, add_scaled, apply, direction, dot, share
from mef_attitude.core.kernel import kernel
from mef_attitude.core.reversal import odd
from mef_attitude.model import teaching
from mef_attitude.model.energy import Energy, note
from mef_attitude.model.joint import add_noise, forget, innovation, weigh
from mef_attitude.model.settings import GENERAL, WHEELED
from mef_attitude.model.shared import Model
from mef_attitude.model.states import LEVER, TRIM
from mef_attitude.model.velocity import describe_velocity

FORWARD, LEFT, UP = range(3)
TRIM_STDDEV = math.radians(2.0)  # how well a sensor is bolted on
PLACE_STDDEV = 0.5  # m; `imu_position` is often left out
LARGEST_TRIM = math.radians(12.0)
OVERTURNED = math.cos(math.radians(40.0))  # no vehicle's force stays this far from its own up


@dataclass(slots=True)
class Vehicle:
    slack: tuple[float, float] = (0.0, 0.0)  # the variance by which each tie gives way
    strained: bool = False  # by more than such a vehicle ever does
    set_aside: bool = False  # the ties are judged, but not used
    cornering: float = 0.0  # the recent mean square of the force in bends
    overturned: bool = False
    # On wheels, with GNSS to show it: the noise density of the sideways speed, and the fading sum of its innovations.
    slip: float = 0.05**2
    slip_drift: float = odd(0.0)
    energy: Energy = field(default_factory=Energy)


def start(model: Model) -> None:
    forget_trim(model)
    if model.settings.platform != GENERAL:
        add_noise(model.joint, LEVER, 3, PLACE_STDDEV**2)


@kernel
def forget_trim(model: Model) -> None:
    if model.settings.platform != GENERAL:
        forget(model.joint, TRIM, 1, model.tuning.yaw_trim if model.settings.platform == WHEELED else TRIM_STDDEV)
        forget(model.joint, TRIM + 1, 1, TRIM_STDDEV)


@kernel
def is_upright(vehicle: Vehicle, model: Model) -> bool:
    """A model says nothing of a vehicle that lies on its side, or whose `mounting` says that it does."""
    vehicle.overturned = dot(direction(model.evidence.mean_accel), model.settings.body_axes[UP]) < OVERTURNED
    return not vehicle.overturned


@kernel
def is_askew(vehicle: Vehicle, model: Model) -> bool:
    trim = model.joint.estimate[TRIM : TRIM + 2]
    return vehicle.overturned or max(abs(float(trim[0])), abs(float(trim[1]))) > LARGEST_TRIM


@kernel
def trimmed(model: Model, tie: int, axis: int, towards: int) -> Vector:
    """One of the body's axes in the sensor's, turned by the tie's learnt angle."""
    axes = model.settings.body_axes
    return add_scaled(axes[axis], -float(model.joint.estimate[TRIM + tie]), axes[towards])


@kernel
def measure_tie(vehicle: Vehicle, model: Model, tie: int, value: float, density: float, most: float) -> None:
    """Measure `joint.row` · x = `value`, with a noise density that grows as the motion contradicts it.

    `most` is the largest misfit that such a vehicle shows for long.
    """
    joint, tuning, time = model.joint, model.tuning, model.block.covered
    square, spread = innovation(joint, value) ** 2, weigh(joint, density / time)
    note(vehicle.energy, square / (spread + 0.25 * most * most), 1.0)
    excess = max(square - 4.0 * spread, 0.0)
    slack = max(vehicle.slack[tie] * (1.0 - share(time, tuning.slack_time)), excess)
    vehicle.slack = (slack, vehicle.slack[1]) if tie == 0 else (vehicle.slack[0], slack)
    vehicle.strained = max(vehicle.slack[0], vehicle.slack[1]) > most * most
    if vehicle.set_aside:
        joint.row.fill(0.0)
    else:
        teaching.teach(model, teaching.MOTION, value, (density + slack) / time)


@kernel
def describe_slip(model: Model, tie: int) -> float:
    """Fill in the row of the body's sideways or vertical speed, and return its estimate."""
    block = model.block
    slip = describe_velocity(model, apply(block.rotation, trimmed(model, tie, LEFT + tie, FORWARD)))
    model.joint.row[TRIM + tie] = -dot(apply(block.rotation, model.settings.body_axes[FORWARD]), block.velocity)
    return slip
