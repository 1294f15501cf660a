"""What a receiver's fixes and its velocity share: the antenna."""

from mef_attitude.core.algebra import ZERO, Vector, apply, apply_transposed, cross, distance_squared, subtract
from mef_attitude.core.kernel import kernel
from mef_attitude.model.history import Past
from mef_attitude.model.joint import give_prior, part
from mef_attitude.model.shared import Model
from mef_attitude.model.states import ANTENNA

ANTENNA_STDDEV, GIVEN_ANTENNA_STDDEV = 0.5, 0.1  # m


@kernel
def place_antenna(model: Model) -> None:
    """Give it its prior, if it has none yet or if the parameters have changed."""
    joint, settings, arm, stddev = model.joint, model.settings, ZERO, ANTENNA_STDDEV
    if settings.gnss_antenna != ZERO:
        arm = apply_transposed(settings.body_axes, subtract(settings.gnss_antenna, settings.imu_position))
        stddev = GIVEN_ANTENNA_STDDEV
    if joint.prior_stddev[ANTENNA] != stddev or distance_squared(part(joint.prior_mean, ANTENNA), arm) > 1e-12:
        give_prior(joint, ANTENNA, 3, stddev, arm)


@kernel
def swept(model: Model, past: Past) -> Vector:
    """The antenna's velocity about the IMU."""
    return cross(past.rate, apply(past.rotation, part(model.joint.estimate, ANTENNA)))
