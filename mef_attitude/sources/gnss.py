"""What a receiver's fixes and its velocity share: the antenna."""

from mef_attitude.core.algebra import ZERO, Vector, apply, apply_transposed, cross, subtract
from mef_attitude.core.kernel import kernel
from mef_attitude.model.history import Past
from mef_attitude.model.joint import give_prior, part
from mef_attitude.model.shared import Model
from mef_attitude.model.states import ANTENNA

ANTENNA_STDDEV, GIVEN_ANTENNA_STDDEV = 0.5, 0.1  # m


@kernel
def place_antenna(model: Model) -> None:
    settings = model.settings
    if settings.gnss_antenna == ZERO:
        give_prior(model.joint, ANTENNA, 3, ANTENNA_STDDEV, ZERO)
    else:
        arm = apply_transposed(settings.body_axes, subtract(settings.gnss_antenna, settings.imu_position))
        give_prior(model.joint, ANTENNA, 3, GIVEN_ANTENNA_STDDEV, arm)


@kernel
def swept(model: Model, past: Past) -> Vector:
    """The antenna's velocity about the IMU."""
    return cross(past.rate, apply(past.rotation, part(model.joint.estimate, ANTENNA)))
