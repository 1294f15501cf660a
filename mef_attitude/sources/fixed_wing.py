"""An aeroplane: little sideways or vertical airspeed. The misalignment finds its usual angle of attack."""

from mef_attitude.core.kernel import kernel
from mef_attitude.model.joint import add_noise
from mef_attitude.model.shared import Model
from mef_attitude.model.states import BODY_VELOCITY
from mef_attitude.model.velocity import add_unknown_speed
from mef_attitude.sources.vehicle import FORWARD, Vehicle, constrain, describe_slip

FIRST_SPEED = 30.0  # m/s


@kernel
def restart(model: Model) -> None:
    add_unknown_speed(model, model.settings.body_axes[FORWARD], FIRST_SPEED)


@kernel
def predict(model: Model) -> None:
    add_noise(model.joint, BODY_VELOCITY, 3, model.tuning.airspeed_noise * model.block.duration)


@kernel
def measure(vehicle: Vehicle, model: Model) -> None:
    slip = model.tuning.wing_slip
    for constraint in range(2):
        constrain(vehicle, model, constraint, -describe_slip(model, constraint), slip * slip, slip)
