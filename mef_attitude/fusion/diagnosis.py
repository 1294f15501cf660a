"""Reads off the search the faults to name, and each source's standing."""

import math

from mef_attitude.core.algebra import horizontal_square, wrap
from mef_attitude.core.kernel import kernel
from mef_attitude.fusion.evidence import PROVEN
from mef_attitude.fusion.hypothesis import NORTH_STDDEV, yaw_variance
from mef_attitude.fusion.state import State
from mef_attitude.fusion.yaws import KEPT
from mef_attitude.model import channels, faults, flags, standing
from mef_attitude.model.channels import FIX, HEADING, ODOMETRY, STALE, VECTORS, VELOCITY, WHEEL_TURN
from mef_attitude.model.settings import WHEELED
from mef_attitude.model.standing import ABSENT, IN_USE, ON_TRIAL, SET_ASIDE
from mef_attitude.model.states import SIZE, UNAIDED
from mef_attitude.sources import gnss_fix, gnss_velocity, magnetometer

LASTING = 5.0  # s for which a fault, or a silence, must last before it is named
RHYTHM = 20  # readings before a source's noise is judged, or it is missed; a dock gives one heading and no more
OVERRULED, SURE = math.radians(30.0), 2.0  # a change of a heading that has been observed for so many s is named
SETTING_OFF = 3.0  # s
FAR = 50.0  # m of travel in which north should have been found


@kernel
def review(state: State, time: float) -> None:
    _cover_stalemate(state)
    _name_faults(state, time)
    _count_troubles(state, time)
    _explain_search(state)
    _watch_alignment(state, time)


@kernel
def _cover_stalemate(state: State) -> None:
    """Of two sources of the yaw that have never agreed, the cheaper to keep is no likelier to be right."""
    model = state.hypotheses[0].model
    if model.evidence.gnss_aided or not model.evidence.yaw_aided:
        return
    for index in range(HEADING, state.source_count):
        source, channel = state.sources[index], model.channels[channels.of_source(index)]
        if channel.biased and source.agreed < PROVEN and source.silence < STALE[HEADING]:
            state.search.yaw_spread = max(state.search.yaw_spread, 0.25 * float(channel.last[0]) ** 2)
            state.tally.heading_disputed += state.held[channels.of_source(index)] > LASTING
            for other in range(HEADING, state.source_count):  # whichever leads, it agrees only with itself
                state.sources[other].agreed = min(state.sources[other].agreed, 0.5 * PROVEN)


@kernel
def _name_faults(state: State, time: float) -> None:
    """The leader's, once no near rival has another. A fault that does not last is named once."""
    search, tally, model = state.search, state.tally, state.hypotheses[0].model
    disputed = False
    for channel in range(channels.COUNT):
        row, ambiguous = model.channels[channel].fault, search.ambiguous >> channel & 1 > 0
        shows, lasts = _shows(state, row), state.faults[row].lasts != faults.INSTANT
        disputed |= shows and lasts and ambiguous
        state.held[channel] = state.held[channel] + time if shows and not ambiguous else 0.0
        if state.held[channel] > LASTING:
            state.named[channel, row] += 1
            for i in range(0 if lasts else search.count):
                state.hypotheses[i].model.channels[channel].fault = faults.SOUND
    state.disputed = state.disputed + time if disputed else 0.0
    if state.disputed > 2.0 * LASTING:
        if search.suspected >> WHEEL_TURN & 1:
            tally.turns_opposed += 1
        elif search.suspected >> ODOMETRY & 1 and search.suspected >> VELOCITY & 1:
            tally.speeds_disputed += 1
        elif search.yaw_spread > NORTH_STDDEV**2 and search.suspected >> HEADING & 1:
            tally.heading_disputed += 1


@kernel
def _shows(state: State, row: int) -> bool:
    """Whether a fault is one to name. One that frees some states is none if they have stayed about where they were."""
    fault, joint, freed = state.faults[row], state.hypotheses[0].model.joint, False
    for i in range(UNAIDED, SIZE if fault.notice > 0 and fault.gain == faults.UNIT else 0):
        if fault.jumps[i] > 0.0:
            freed = True
            if joint.estimate[i] ** 2 > max((0.1 * fault.jumps[i]) ** 2, 9.0 * joint.covariance[i, i]):
                return True
    return fault.notice > 0 and not freed


@kernel
def _is_noisy(state: State, index: int) -> bool:
    source, model = state.sources[index], state.hypotheses[0].model
    if index not in (FIX, VELOCITY) or source.silence > STALE[FIX] or source.used + source.rejected < RHYTHM:
        return False
    worst = gnss_fix.WORST_STDDEV if index == FIX else gnss_velocity.WORST_STDDEV
    return source.variance * model.channels[index].level > worst * worst


@kernel
def _count_troubles(state: State, time: float) -> None:
    tally, settings, sources = state.tally, state.hypotheses[0].model.settings, state.sources
    has_wheels = settings.expects_odometry or sources[ODOMETRY].received > 0
    has_receiver = settings.expects_gnss or sources[FIX].received + sources[VELOCITY].received > 0
    tally.odom_silent += has_wheels and sources[ODOMETRY].absence > LASTING
    tally.gnss_silent += has_receiver and min(sources[FIX].absence, sources[VELOCITY].absence) > LASTING
    tally.heading_silent += sources[HEADING].received > RHYTHM and sources[HEADING].absence > LASTING
    tally.gnss_noisy += _is_noisy(state, FIX) or _is_noisy(state, VELOCITY)
    tally.gyro_dead += state.gyro_dead
    # A receiver may hold its fix at a stop and as it sets off, so the speed that is reckoned then proves nothing.
    for index in range(state.source_count if state.hypotheses[0].model.evidence.steady < 1.0 else 0):
        source = sources[index]
        is_frozen = source.repeats.frozen and source.silence < STALE[channels.of_source(index)]
        source.repeats.shaken = source.repeats.shaken + time if is_frozen else 0.0
        source.frozen += source.repeats.shaken > SETTING_OFF


@kernel
def _explain_search(state: State) -> None:
    """Say why north has not been found after a long way."""
    yaws, tally, model = state.yaws, state.tally, state.hypotheses[0].model
    if yaws.found or not model.evidence.gnss_aided or model.channels[VELOCITY].fault != faults.SOUND:
        yaws.sought_from = model.evidence.travelled
    elif model.evidence.travelled - yaws.sought_from > FAR + 20.0 * math.sqrt(horizontal_square(model.now.velocity)):
        if state.search.suspected >> VELOCITY & 1:
            tally.north_needs_turn += 1
        elif model.settings.platform == WHEELED or state.odom.tells_sideways:
            tally.north_needs_precision += 1
        else:
            tally.north_needs_manoeuvre += 1


@kernel
def _watch_alignment(state: State, time: float) -> None:
    """Whichever hypothesis brings it, a user must hear of a large change. Vectors and the field have own notices."""
    yaws, leader = state.yaws, state.hypotheses[0]
    by_vector = leader.model.channels[channels.ALIGNMENT].fault != faults.SOUND
    alignment = leader.model.corrected_yaw - yaws.continuous_offset
    if yaw_variance(leader) > KEPT or by_vector or leader.mag.referenced or not state.search.aligned:
        yaws.sure = 0.0
    elif yaws.sure > SURE and abs(wrap(alignment - yaws.alignment)) > OVERRULED:
        yaws.overruled += time
        if yaws.overruled > LASTING:
            state.tally.heading_overruled, yaws.sure = state.tally.heading_overruled + 1, 0.0
    elif state.status & flags.HEADING_OBSERVED:
        yaws.alignment, yaws.sure, yaws.overruled = alignment, yaws.sure + time, 0.0


@kernel
def standings(state: State) -> int:
    """Of all sources, in the bits that `standing.unpack` reads. The vectors count as the worst of them."""
    packed, vectors = magnetometer.standing_of(state.hypotheses[0].mag) << standing.BITS * standing.MAGNETOMETER, ABSENT
    for index in range(state.source_count if state.aided else 0):
        state.sources[index].standing = own = _standing_of(state, index)
        if index < VECTORS:
            packed |= own << standing.BITS * index
        else:
            vectors = max(vectors, own)
    return packed | vectors << standing.BITS * VECTORS


@kernel
def _standing_of(state: State, index: int) -> int:
    source, channel = state.sources[index], channels.of_source(index)
    own = state.hypotheses[0].model.channels[channel]
    if not source.started or source.silence > STALE[channel]:
        return ABSENT
    if source.repeats.frozen or _is_noisy(state, index):
        return SET_ASIDE
    if state.faults[own.fault].notice > 0 and state.search.ambiguous >> channel & 1:
        return ON_TRIAL
    if own.biased or own.wiring != faults.SOUND or (channel == ODOMETRY and state.held[channel] > 0.0):
        return SET_ASIDE
    shows_north = state.search.aligned and (channels.TRACK[channel] or channels.DIRECT[channel])
    return ON_TRIAL if shows_north and not state.yaws.found else IN_USE
