"""A multirotor: across its thrust, the only force is the rotors' drag, −k times its airspeed.

On sloping ground that reads as a steady airspeed, and so as no acceleration, which is true. Take-off is a gust.
"""

import math

from mef_attitude.core.algebra import apply, dot, horizontal_square, scale, share, subtract
from mef_attitude.core.kernel import kernel
from mef_attitude.model.joint import add_noise, part, put
from mef_attitude.model.shared import Model
from mef_attitude.model.states import ACCEL_BIAS, DRAG, MISALIGNMENT
from mef_attitude.model.velocity import describe_velocity
from mef_attitude.sources.vehicle import UP, Vehicle, aligned, constrain

USUAL_DRAG = 0.35  # 1/s
DRAG_STDDEV = 0.15
LEAST_DRAG = 0.05
LARGEST_MISFIT = 0.8  # m/s²; gusts and vibration give less
AGILE_MISFIT = 0.4  # of the acceleration, which flaps the blades and swings the sensor about the centre
MANOEUVRE = 3.0  # s over which that is averaged


def start(model: Model) -> None:
    model.joint.estimate[DRAG] = USUAL_DRAG
    add_noise(model.joint, DRAG, 1, DRAG_STDDEV**2)


@kernel
def measure(vehicle: Vehicle, model: Model) -> None:
    joint, block, sense = model.joint, model.block, model.sense
    joint.estimate[DRAG] = drag = sense * max(sense * float(joint.estimate[DRAG]), LEAST_DRAG)
    force = subtract(block.accel, part(joint.estimate, ACCEL_BIAS))
    vehicle.cornering += (horizontal_square(block.force) - vehicle.cornering) * share(block.covered, MANOEUVRE)
    most = math.sqrt(LARGEST_MISFIT**2 + AGILE_MISFIT**2 * vehicle.cornering)
    for constraint in range(2):
        axis = aligned(model, constraint, constraint, UP)
        braking = describe_velocity(model, scale(drag, apply(block.rotation, axis)))
        joint.row[DRAG] = braking / drag
        joint.row[MISALIGNMENT + constraint] = -dot(force, model.settings.body_axes[UP])
        put(joint.row, ACCEL_BIAS, scale(-1.0, axis))
        constrain(vehicle, model, constraint, -braking - dot(axis, force), model.tuning.rotor_noise**2, most)
