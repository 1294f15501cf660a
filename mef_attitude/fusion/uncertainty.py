"""The σ that is reported, and the flags that follow from it."""

import math

from mef_attitude.core.algebra import Symmetric, add_symmetric, diagonal
from mef_attitude.core.kernel import kernel
from mef_attitude.fusion.hypothesis import LEAST_VARIANCE, LOST
from mef_attitude.fusion.state import State
from mef_attitude.model import flags
from mef_attitude.model.joint import attitude_covariance
from mef_attitude.model.standing import IN_USE
from mef_attitude.model.states import YAW
from mef_attitude.sources import accelerometer, drift, general, magnetometer
from mef_attitude.sources.magnetometer import STALE

ANY_HEADING = math.pi**2 / 3.0  # rad²; of a uniform angle
WRONG_AXES = 0.55**2  # rad²
CONVERGED_TILT = math.radians(5.0) ** 2
CONVERGED_HEADING = math.radians(15.0) ** 2


@kernel
def marginal(state: State) -> Symmetric:
    """The leader's covariance of the attitude, with its near rivals and the errors that no measurement reveals."""
    leader, search, yaws = state.hypotheses[0], state.search, state.yaws
    model = leader.model
    tilt = yaw = model.settings.timing_stddev**2 * model.block.power / 3.0 + LEAST_VARIANCE
    if leader.tilt.acquired:
        tilt += model.settings.alignment_stddev**2 + general.unmodelled_tilt(leader.motion, model)
        tilt += accelerometer.unmodelled_tilt(leader.accel, model)
    tilt += search.tilt_spread + (WRONG_AXES if state.accel_axes.wrong or leader.rest.offset.broken else 0.0)
    yaw += unmodelled_yaw(state) + search.yaw_spread + yaws.due**2
    if yaws.wanted and not (yaws.found or leader.mag.referenced or not model.settings.use_accel):
        yaw += ANY_HEADING  # the published yaw still counts from the start
    return add_symmetric(attitude_covariance(model.joint), 1.0, diagonal((tilt, tilt, yaw)))


@kernel
def unmodelled_yaw(state: State) -> float:
    """The variance of the yaw's errors that the joint covariance does not hold."""
    leader = state.hypotheses[0]
    model, mag = leader.model, leader.mag
    by_others = state.search.aligned and (model.evidence.yaw_aided or model.evidence.gnss_aided)
    if state.accel_axes.wrong or leader.rest.offset.broken or (state.mag_axes.wrong and not state.search.aligned):
        return ANY_HEADING
    if mag.referenced and not (by_others and model.joint.covariance[YAW, YAW] < 0.05**2):
        return magnetometer.unmodelled_yaw(mag, model)
    unheld = drift.variance(leader.rest.drift) if magnetometer.standing_of(mag) != IN_USE else 0.0
    if model.evidence.gnss_aided and not model.evidence.yaw_aided:
        unheld += model.tuning.track_alignment**2 + model.tuning.track_margin * float(model.joint.covariance[YAW, YAW])
    return unheld


@kernel
def status(state: State, observed: bool) -> int:
    mag, (xx, yy, yaw, _, _, _) = state.hypotheses[0].mag, state.attitude.covariance
    disturbed = mag.disturbed and mag.age < STALE
    return (
        flags.REST * state.hypotheses[0].rest.at_rest
        | flags.HEADING_OBSERVED * observed
        | flags.CONVERGED * (max(xx, yy) < CONVERGED_TILT and (yaw < CONVERGED_HEADING or not observed))
        | flags.MAG_DISTURBED * disturbed
        | flags.TILT_UNKNOWN * (max(xx, yy) > LOST)
    )
