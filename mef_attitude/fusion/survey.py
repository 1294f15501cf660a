"""Reads off the search what the aiding sources say of the motion, each one's standing, and the faults to name."""

import math

from mef_attitude.core.algebra import horizontal_square, share, wrap
from mef_attitude.core.kernel import kernel
from mef_attitude.fusion import recovery
from mef_attitude.fusion.hypothesis import NORTH_STDDEV, yaw_variance
from mef_attitude.fusion.state import State
from mef_attitude.fusion.yaws import KEPT
from mef_attitude.model import channels, faults, standing
from mef_attitude.model.channels import DIRECT, FIX, HEADING, ODOMETRY, STALE, VECTORS, VELOCITY, WHEEL_TURN
from mef_attitude.model.settings import WHEELED
from mef_attitude.model.shared import Evidence
from mef_attitude.model.standing import ABSENT, IN_USE, ON_TRIAL, SET_ASIDE
from mef_attitude.model.states import SIZE, UNAIDED
from mef_attitude.model.velocity import sure_speed
from mef_attitude.sources import gnss_fix, gnss_velocity, magnetometer, odometry, rest

COASTING = 10.0  # s over which the assumptions take over again from a measured velocity
MOVING = 0.03  # m/s
LASTING = 5.0  # s for which a fault must lead before it is named
SILENCE = 5.0  # s
RHYTHM = 20  # readings; a dock gives one heading and no more, so only a source that has kept a rhythm is missed
FAR = 50.0  # m of travel in which north should have been found
FORGOTTEN = 30.0  # s without a source of north, after which the magnetometer's holds again, unless that was proven
PROVEN = 10.0  # s


@kernel
def _is_believed(state: State, index: int) -> bool:
    source, channel = state.sources[index], channels.of_source(index)
    at_work = source.started and source.silence < STALE[channel] and not source.repeats.frozen
    return at_work and not state.hypotheses[0].model.channels[channel].biased


@kernel
def weigh_evidence(state: State) -> None:
    """The leader's view of it holds for all hypotheses, or their energies would be of different models."""
    model, sources = state.hypotheses[0].model, state.sources
    evidence, has_wheels = model.evidence, _is_believed(state, ODOMETRY)
    by_fixes = _is_believed(state, FIX) and gnss_fix.stddev_of(sources[FIX], model) < gnss_fix.ROUGH_STDDEV
    by_velocity = gnss_velocity.stddev_of(sources[VELOCITY], model) < gnss_velocity.ROUGH_STDDEV
    evidence.tracked = by_fixes or (by_velocity and _is_believed(state, VELOCITY))
    if evidence.tracked or (has_wheels and (evidence.modelled or state.odom.tells_sideways)):
        evidence.aided = 1.0
    evidence.pointed = False
    for index in range(HEADING, state.source_count):
        evidence.pointed |= state.search.aligned and _is_believed(state, index) and DIRECT[channels.of_source(index)]
    evidence.seeking_north = state.yaws.wanted and not state.yaws.found
    evidence.wheels_still = has_wheels and not odometry.exceeds(state.odom, odometry.FLOOR)
    evidence.moving = has_wheels and odometry.exceeds(state.odom, odometry.JITTER)
    # A body seldom leaves its rest unfelt, while a receiver's errors often last.
    error = gnss_fix.stddev_of(sources[FIX], model) if by_fixes else 0.0
    if by_velocity and _is_believed(state, VELOCITY):
        error = 2.0 * gnss_velocity.stddev_of(sources[VELOCITY], model)
    least = MOVING + (error if state.hypotheses[0].rest.at_rest else 0.0)
    evidence.moving |= evidence.tracked and not evidence.wheels_still and sure_speed(model) > least
    evidence.parked = evidence.wheels_still or (state.hypotheses[0].rest.time > rest.SETTLING and not evidence.moving)


@kernel
def share_evidence(leader: Evidence, rival: Evidence) -> None:
    rival.parked = leader.parked
    rival.aided, rival.tracked, rival.pointed = leader.aided, leader.tracked, leader.pointed
    rival.heading_held, rival.seeking_north, rival.reckons_apart = (
        leader.heading_held,
        leader.seeking_north,
        leader.reckons_apart,
    )
    rival.wheels_still, rival.moving, rival.travelled = leader.wheels_still, leader.moving, leader.travelled


@kernel
def review(state: State, time: float) -> None:
    """Let a block's time pass."""
    leader, speed = state.hypotheses[0], sure_speed(state.hypotheses[0].model)
    evidence = leader.model.evidence
    evidence.travelled += speed * time
    evidence.aided = max(evidence.aided - time / COASTING, 0.0)
    for index in range(state.source_count):
        source = state.sources[index]
        # A localiser speaks only after some travel.
        passed = 0.0 if index == HEADING and (evidence.wheels_still or leader.rest.at_rest) else time
        source.silence, source.absence, source.unconfirmed = (
            source.silence + passed,
            source.absence + passed,
            source.unconfirmed + passed,
        )
        source.frozen += source.repeats.frozen and source.silence < STALE[channels.of_source(index)]
    for i in range(state.search.count):
        one = state.hypotheses[i]
        for index in range(WHEEL_TURN + 1):
            channel = one.model.channels[index]
            channel.usual *= (channel.scale / channel.usual) ** share(
                time, 60.0 if channel.scale > channel.usual else 5.0
            )
        if (evidence.pointed or (evidence.tracked and evidence.moving)) and yaw_variance(one) < KEPT:
            rest.forget_unmodelled_yaw(one.rest)
    if (
        leader.model.block.zeroed
        and state.sources[ODOMETRY].silence < STALE[ODOMETRY]
        and abs(state.odom.turn_rate) > odometry.JITTER
    ):
        leader.rest.lost_turn += abs(state.odom.turn_rate) * (not state.gyro_dead)
        state.gyro_dead = True
    state.tally.gyro_dead += state.gyro_dead
    _cover_stalemate(state)
    _name_faults(state, time)
    _count_silence(state)
    _explain_search(state, speed * time)
    _let_north_lapse(state)


@kernel
def _cover_stalemate(state: State) -> None:
    """Of two sources of the yaw that have never agreed, the cheaper to keep is no likelier to be right."""
    model = state.hypotheses[0].model
    for index in range(HEADING, state.source_count if model.evidence.pointed and not model.evidence.tracked else 0):
        source, channel = state.sources[index], model.channels[channels.of_source(index)]
        if channel.biased and source.agreed < PROVEN and source.silence < STALE[HEADING]:
            state.search.yaw_spread = max(state.search.yaw_spread, 0.25 * float(channel.last[0]) ** 2)
            state.tally.heading_disputed += state.held[channels.of_source(index)] > LASTING


@kernel
def _name_faults(state: State, time: float) -> None:
    """The leader's, once no near rival has another. A fault that does not last is named once."""
    search, tally, model = state.search, state.tally, state.hypotheses[0].model
    disputed = 0
    for channel in range(channels.COUNT):
        row = model.channels[channel].fault
        contested = search.contested >> channel & 1
        disputed |= contested and _shows(state, row) and state.faults[row].lasting
        state.held[channel] = state.held[channel] + time if _shows(state, row) and not contested else 0.0
        if state.held[channel] > LASTING:
            state.named[channel, row] += 1
            for i in range(0 if state.faults[row].lasting else search.count):
                state.hypotheses[i].model.channels[channel].fault = faults.SOUND
    state.disputed = state.disputed + time if disputed else 0.0
    if state.disputed > 2.0 * LASTING:
        if search.accused >> WHEEL_TURN & 1:
            tally.turns_opposed += 1
        elif search.accused >> ODOMETRY & 1 and search.accused >> VELOCITY & 1:
            tally.speeds_disputed += 1
        elif search.yaw_spread > NORTH_STDDEV**2 and search.accused >> HEADING & 1:
            tally.heading_disputed += 1
    tally.gnss_noisy += _is_noisy(state, FIX) or _is_noisy(state, VELOCITY)


@kernel
def _shows(state: State, row: int) -> bool:
    """Whether a fault is one to name. One that frees some states is none if they have stayed about where they were."""
    leader = state.hypotheses[0]
    fault, joint, freed = state.faults[row], leader.model.joint, False
    if fault.channel == channels.ALIGNMENT and fault.realigns:
        return fault.notice > 0 and wrap(leader.model.corrected_yaw - leader.realigned_at) ** 2 > KEPT
    for i in range(UNAIDED, SIZE if fault.notice > 0 and fault.gain == faults.UNIT else 0):
        if fault.jumps[i] > 0.0:
            freed = True
            if joint.estimate[i] ** 2 > max((0.1 * fault.jumps[i]) ** 2, 9.0 * joint.covariance[i, i]):
                return True
    return fault.notice > 0 and not freed


@kernel
def _is_noisy(state: State, index: int) -> bool:
    source, model = state.sources[index], state.hypotheses[0].model
    if source.silence > STALE[FIX] or index not in (FIX, VELOCITY):
        return False
    worst = gnss_fix.WORST_STDDEV if index == FIX else gnss_velocity.WORST_STDDEV
    return source.variance * min(model.channels[index].scale, 100.0 * model.channels[index].usual) > worst * worst


@kernel
def _count_silence(state: State) -> None:
    tally, settings, sources = state.tally, state.hypotheses[0].model.settings, state.sources
    receiving = settings.expects_gnss or sources[FIX].received + sources[VELOCITY].received > 0
    tally.odom_silent += sources[ODOMETRY].absence > SILENCE and (
        settings.expects_odometry or sources[ODOMETRY].received > 0
    )
    tally.gnss_silent += receiving and min(sources[FIX].absence, sources[VELOCITY].absence) > SILENCE
    tally.heading_silent += sources[HEADING].absence > SILENCE and sources[HEADING].received > RHYTHM


@kernel
def _explain_search(state: State, way: float) -> None:
    """Say why north has not been found after a long way."""
    yaws, tally, model = state.yaws, state.tally, state.hypotheses[0].model
    searching = model.evidence.tracked and not yaws.found and model.channels[VELOCITY].fault == faults.SOUND
    yaws.searched = yaws.searched + way if searching else 0.0
    if yaws.searched > FAR + 20.0 * math.sqrt(horizontal_square(model.now.velocity)):
        if state.search.accused >> VELOCITY & 1:
            tally.north_needs_turn += 1
        elif model.settings.platform == WHEELED or state.odom.tells_sideways:
            tally.north_needs_precision += 1
        else:
            tally.north_needs_manoeuvre += 1


@kernel
def _let_north_lapse(state: State) -> None:
    """A vector's north may have been any frame's."""
    if state.search.aligned and magnetometer.is_live(state.hypotheses[0].mag):
        for index in range(FIX, state.source_count):
            source = state.sources[index]
            if source.silence < FORGOTTEN or (index < VECTORS and source.agreed > PROVEN):
                return
        recovery.give_up_north(state)


@kernel
def standings(state: State, observed: bool) -> int:
    """Of all sources, in the bits that `standing.unpack` reads. The vectors count as the worst of them."""
    packed, vectors = magnetometer.standing_of(state.hypotheses[0].mag) << standing.BITS * standing.MAGNETOMETER, ABSENT
    for index in range(state.source_count if state.aided else 0):
        state.sources[index].standing = own = _standing_of(state, index, observed)
        if index < VECTORS:
            packed |= own << standing.BITS * index
        else:
            vectors = max(vectors, own)
    return packed | vectors << standing.BITS * VECTORS


@kernel
def _standing_of(state: State, index: int, observed: bool) -> int:
    source, channel = state.sources[index], channels.of_source(index)
    fault = state.faults[state.hypotheses[0].model.channels[channel].fault]
    if not source.started or source.silence > STALE[channel]:
        return ABSENT
    if source.repeats.frozen or _is_noisy(state, index):
        return SET_ASIDE
    if fault.notice > 0 and state.search.contested >> channel & 1:
        return ON_TRIAL
    if (
        fault.biased
        or fault.in_body_axes
        or fault.gain != faults.UNIT
        or (channel == ODOMETRY and state.held[channel] > 0.0)
    ):
        return SET_ASIDE
    return (
        ON_TRIAL
        if channels.ABSOLUTE[channel] and state.search.aligned and not (observed or state.yaws.found)
        else IN_USE
    )
