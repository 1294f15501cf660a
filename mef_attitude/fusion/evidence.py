"""What the aiding sources say of the motion. The leader's view holds for all, or their energies would not compare."""

from mef_attitude.core.kernel import kernel
from mef_attitude.fusion import recovery
from mef_attitude.fusion.hypothesis import yaw_variance
from mef_attitude.fusion.state import State
from mef_attitude.fusion.yaws import KEPT
from mef_attitude.model import channels
from mef_attitude.model.channels import FIX, HEADING, ODOMETRY, STALE, VECTORS, VELOCITY
from mef_attitude.model.measurement import learnt
from mef_attitude.model.shared import Model
from mef_attitude.model.velocity import sure_speed
from mef_attitude.sources import drift, gnss_fix, gnss_velocity, magnetometer, odometry, stillness

COASTING = 10.0  # s over which the assumptions take over again from a measured velocity
MOVING = 0.03  # m/s
FORGOTTEN = 30.0  # s without a source of north, after which the magnetometer's holds again, unless that was proven
PROVEN = 10.0  # s of agreement


@kernel
def _is_believed(state: State, index: int) -> bool:
    source, channel = state.sources[index], channels.of_source(index)
    at_work = source.started and source.silence < STALE[channel] and not source.repeats.frozen
    return at_work and not state.hypotheses[0].model.channels[channel].biased


@kernel
def _stddev_within(state: State, channel: int, most: float) -> float:
    """Of a source that is believed, and no noisier than that; or else 0."""
    stddev = (state.sources[channel].variance * learnt(state.hypotheses[0].model.channels[channel])) ** 0.5
    return stddev if stddev < most and _is_believed(state, channel) else 0.0


@kernel
def gather(state: State) -> None:
    leader = state.hypotheses[0]
    evidence, has_wheels = leader.model.evidence, _is_believed(state, ODOMETRY)
    error = 2.0 * _stddev_within(state, VELOCITY, gnss_velocity.WORST_STDDEV)
    error = error or _stddev_within(state, FIX, gnss_fix.ROUGH_STDDEV)
    evidence.gnss_aided, evidence.yaw_aided = error > 0.0, False
    if evidence.gnss_aided or (has_wheels and (evidence.modelled or state.odom.tells_sideways)):
        evidence.velocity_aided = 1.0
    for index in range(state.source_count if state.search.aligned else 0):
        evidence.yaw_aided |= channels.DIRECT[channels.of_source(index)] and _is_believed(state, index)
    evidence.seeking_north = state.yaws.wanted and not state.yaws.found
    evidence.holonomic = has_wheels and state.odom.holonomic
    evidence.wheels_still = has_wheels and not odometry.exceeds(state.odom, odometry.FLOOR)
    # A body seldom leaves its rest unfelt, while a receiver's errors often last.
    by_gnss = evidence.gnss_aided and sure_speed(leader.model) > MOVING + (error if leader.rest.at_rest else 0.0)
    by_wheels = has_wheels and odometry.exceeds(state.odom, odometry.JITTER)
    evidence.moving = by_wheels or (by_gnss and not evidence.wheels_still)
    evidence.parked = evidence.wheels_still or (leader.rest.still.time > stillness.SETTLING and not evidence.moving)


@kernel
def share(leader: Model, rival: Model) -> None:
    """Give a rival that view, and the usual level of each channel's noise."""
    ours, its = leader.evidence, rival.evidence
    its.velocity_aided, its.gnss_aided, its.yaw_aided = ours.velocity_aided, ours.gnss_aided, ours.yaw_aided
    its.yaw_observable, its.north_referenced = ours.yaw_observable, ours.north_referenced
    its.seeking_north, its.holonomic, its.wheels_still = ours.seeking_north, ours.holonomic, ours.wheels_still
    its.parked, its.moving, its.travelled = ours.parked, ours.moving, ours.travelled
    for i in range(channels.MEASURED):
        rival.channels[i].level, rival.channels[i].rises = leader.channels[i].level, leader.channels[i].rises


@kernel
def advance(state: State, time: float) -> None:
    """Let a block's time pass."""
    leader = state.hypotheses[0]
    evidence = leader.model.evidence
    evidence.travelled += sure_speed(leader.model) * time
    evidence.velocity_aided = max(evidence.velocity_aided - time / COASTING, 0.0)
    for index in range(state.source_count):
        source = state.sources[index]
        if index != HEADING or not (evidence.wheels_still or leader.rest.at_rest):  # a localiser speaks after travel
            source.silence += time
            source.absence += time
            source.unconfirmed += time
    for i in range(state.search.count if evidence.yaw_aided or (evidence.gnss_aided and evidence.moving) else 0):
        if yaw_variance(state.hypotheses[i]) < KEPT:
            drift.forget(state.hypotheses[i].rest.drift)
    turning = state.sources[ODOMETRY].silence < STALE[ODOMETRY] and abs(state.odom.turn_rate) > odometry.JITTER
    if leader.model.block.zeroed and turning and not state.gyro_dead:
        leader.rest.drift.lost += abs(state.odom.turn_rate)
        state.gyro_dead = True
    _let_north_lapse(state)


@kernel
def _let_north_lapse(state: State) -> None:
    """A vector's north may have been any frame's."""
    if state.search.aligned and magnetometer.is_live(state.hypotheses[0].mag):
        for index in range(FIX, state.source_count):
            source = state.sources[index]
            if source.silence < FORGOTTEN or (index < VECTORS and source.agreed > PROVEN):
                return
        recovery.give_up_north(state)
