"""The σ that is reported, and the flags that follow from it."""

import math

from mef_attitude.core.algebra import Symmetric, add_symmetric, diagonal
from mef_attitude.core.kernel import kernel
from mef_attitude.fusion import heading
from mef_attitude.fusion.heading import ANY_HEADING, LOST
from mef_attitude.fusion.state import State
from mef_attitude.model import flags
from mef_attitude.model.joint import attitude_covariance
from mef_attitude.sources import accelerometer, general
from mef_attitude.sources.magnetometer import STALE

LEAST_VARIANCE = 1e-12  # rad²
WRONG_AXES = 0.55**2  # rad²
CONVERGED_TILT = math.radians(5.0) ** 2
CONVERGED_HEADING = math.radians(15.0) ** 2


@kernel
def marginal(state: State) -> Symmetric:
    """The covariance of the attitude, with the errors that no measurement reveals."""
    model = state.model
    tilt = yaw = model.settings.timing_stddev**2 * model.block.power / 3.0 + LEAST_VARIANCE
    if state.tilt.acquired:
        tilt += model.settings.alignment_stddev**2 + general.tilt_doubt(state.motion, model)
        tilt += accelerometer.tilt_doubt(state.accel, model)
    tilt += WRONG_AXES * (state.accel_axes.wrong or state.rest.broken or state.gyro_mirrored)
    yaw += ANY_HEADING if heading.is_withheld(state) else heading.doubt(state)
    return add_symmetric(attitude_covariance(model.joint), 1.0, diagonal((tilt, tilt, yaw)))


@kernel
def status(state: State, observed: bool) -> int:
    mag, (xx, yy, yaw, _, _, _) = state.mag, state.attitude.covariance
    disturbed = mag.disturbed and mag.age < STALE
    return (
        flags.REST * state.rest.at_rest
        | flags.HEADING_OBSERVED * observed
        | flags.CONVERGED * (max(xx, yy) < CONVERGED_TILT and (yaw < CONVERGED_HEADING or not observed))
        | flags.MAG_DISTURBED * disturbed
        | flags.TILT_UNKNOWN * (max(xx, yy) > LOST)
    )
