"""The two yaws that are published, which follow the leader's as smoothly as they may; and the heading's flag."""

import math

from mef_attitude.core.algebra import Quaternion, conjugate, multiply, twist, wrap
from mef_attitude.core.kernel import kernel
from mef_attitude.fusion import uncertainty
from mef_attitude.fusion.hypothesis import LOST, Hypothesis, drift_variance, yaw_variance
from mef_attitude.fusion.state import State, Yaws
from mef_attitude.model import channels, flags
from mef_attitude.model.standing import IN_USE
from mef_attitude.sources import magnetometer

FOUND, KEPT = math.radians(9.0) ** 2, math.radians(12.0) ** 2  # variances that set the flag, and keep it
SMOOTHING, FASTEST = 0.3, 0.15  # s over which a correction reaches the output, and rad/s


@kernel
def follow(state: State, has_compass: bool) -> bool:
    """Aim both at the leader's. Returns whether the heading is observed; when it first is, yaw makes its one step."""
    yaws, leader = state.yaws, state.hypotheses[0]
    model, variance = leader.model, yaw_variance(leader) + uncertainty.unmodelled_yaw(state) + state.search.yaw_spread
    observed = _is_observed(state, variance)
    measured = has_compass or (observed and model.evidence.yaw_aided) or not model.settings.use_accel
    if measured or (observed and not yaws.found):
        yaws.offset = model.corrected_yaw
    yaws.found = observed or (yaws.found and variance < LOST)
    yaws.continuous_due = wrap(model.reckoned_yaw - yaws.continuous_offset)
    yaws.due = wrap(model.corrected_yaw - yaws.offset) if yaws.found or measured else yaws.continuous_due
    yaws.continuous_variance = drift_variance(leader) + state.search.drift_spread + yaws.continuous_due**2
    return observed


@kernel
def _is_observed(state: State, variance: float) -> bool:
    """A source that measures the yaw may be as unsure as it says. Of a track's yaw, σ must be small."""
    leader, limit = state.hypotheses[0], KEPT if state.status & flags.HEADING_OBSERVED else FOUND
    if magnetometer.standing_of(leader.mag) == IN_USE or (leader.model.evidence.yaw_aided and variance < LOST):
        return state.search.yaw_spread < limit
    receiving = min(state.sources[channels.FIX].unconfirmed, state.sources[channels.VELOCITY].unconfirmed)
    return state.search.aligned and variance < limit and receiving < channels.STALE[channels.FIX]


@kernel
def hand_over(yaws: Yaws, wxyz: Quaternion, corrected_yaw: float, new: Hypothesis) -> None:
    """Keep both where they are under a new leader. The old one had that attitude, and that sum of corrections."""
    change = new.model.corrected_yaw - corrected_yaw - twist(multiply(new.wxyz, conjugate(wxyz)))
    yaws.offset += change
    yaws.continuous_offset += change


@kernel
def slew(yaws: Yaws, dt: float, at_once: bool) -> None:
    """`at_once` is for a turn that the gyro has missed, which is no step."""
    step, continuous_step = _part_of(yaws.due, dt, at_once), _part_of(yaws.continuous_due, dt, at_once)
    yaws.offset, yaws.due = yaws.offset + step, yaws.due - step
    yaws.continuous_offset += continuous_step
    yaws.continuous_due -= continuous_step


@kernel
def _part_of(due: float, dt: float, at_once: bool) -> float:
    if at_once or abs(due) < 1e-7:
        return due
    return math.copysign(min(abs(due) / SMOOTHING, FASTEST) * min(dt, 0.1), due)
