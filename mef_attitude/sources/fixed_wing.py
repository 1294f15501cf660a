"""An aeroplane: little sideways or vertical airspeed. The trim finds its usual angle of attack."""

from mef_attitude.core.kernel import kernel
from mef_attitude.model.joint import add_noise
from mef_attitude.model.shared import Model
from mef_attitude.model.states import CRUISE
from mef_attitude.model.velocity import add_unknown_speed
from mef_attitude.sources.vehicle import FORWARD, Vehicle, describe_slip, measure_tie

FIRST_SPEED = 30.0  # m/s


@kernel
def restart(model: Model) -> None:
    add_unknown_speed(model, model.settings.body_axes[FORWARD], FIRST_SPEED)


@kernel
def predict(model: Model) -> None:
    add_noise(model.joint, CRUISE, 3, model.tuning.wing_surge * model.block.duration)


@kernel
def measure(vehicle: Vehicle, model: Model) -> None:
    slip = model.tuning.wing_slip
    for tie in range(2):
        measure_tie(vehicle, model, tie, -describe_slip(model, tie), slip * slip, slip)
