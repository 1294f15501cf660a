"""Where the search's hypotheses come from: faults befall the leader, and an unknown yaw is split into sectors."""

import math

from mef_attitude.core.algebra import horizontal_square, wrap
from mef_attitude.core.items import copy_item
from mef_attitude.core.kernel import kernel
from mef_attitude.fusion.hypothesis import (
    ANY_YAW,
    LOST,
    Hypothesis,
    assume_yaw,
    inject,
    trust_compass,
    unalign,
    yaw_variance,
)
from mef_attitude.fusion.state import CAPACITY, State
from mef_attitude.model import channels, faults, states
from mef_attitude.model.faults import ALARMED, INSTANT, SAME_YAW, SOUND, UNIT, WIRING, Fault
from mef_attitude.model.joint import add_noise, decay, forget
from mef_attitude.model.shared import Model
from mef_attitude.model.standing import ABSENT
from mef_attitude.model.velocity import add_unknown_speed
from mef_attitude.sources import rest

SECTORS = 6
SECTOR_VARIANCE = 0.42**2  # rad²; at which neighbouring sectors add up to a level density
SOON, LATER = 2.0, 10.0  # s between a channel's branchings: at an alarm, and while it is at fault
MOTION = sum(1 << channel for channel in range(channels.QUEUED) if not channels.DIRECT[channel])
NOISY = 10.0  # times its nominal or usual variance, at which a channel counts as at fault
TURNING = 0.03  # rad/s
DISCREDIT, MOST_DISCREDIT = 0.5, 15.0  # the energy of each second for which a source has been at fault, and of all
WILD = 6.0  # the energy of a second of wild readings
TRUSTED = 60.0  # s of agreement, from which a new fault is as unlikely as it gets


@kernel
def is_alarmed(state: State, channel: int) -> bool:
    """The leader's innovations are too large; or they are not only because it holds the channel to be at fault."""
    own, since = state.hypotheses[0].model.channels[channel], float(state.search.since[channel])
    troubled = own.fault != SOUND or own.scale * max(own.level, 1.0) > NOISY
    return (own.alarm and since > SOON) or (troubled and since > LATER)


@kernel
def try_faults(state: State, channel: int, leader: int, agreed: float, interval: float) -> None:
    """Try each that may explain the channel's alarm. `leader` is the place of the leader as it was before that.

    The longer a source has `agreed`, the less likely is a fault at any one moment.
    """
    state.search.since[channel], at_work = 0.0, _at_work(state)
    _mark_parents(state, leader)
    for row in range(faults.COUNT):
        fault = state.faults[row]
        if fault.alarms >> channel & 1 and _is_possible(fault, at_work) and _can_show(state, fault, channel):
            energy = fault.energy + (0.0 if row == SOUND else 2.0 * math.log(1.0 + min(agreed, TRUSTED)))
            if fault.channel == channels.ALIGNMENT:
                energy = _price_of_lost_yaw(state, channel, energy, interval)
            _branch(state, leader, row, channel, energy, False)


@kernel
def _can_show(state: State, fault: Fault, channel: int) -> bool:
    """A track that stands shows nothing of the yaw, and a heading shows its sense only in a turn."""
    model = state.hypotheses[0].model
    if channels.DIRECT[channel]:
        return fault.gain == UNIT or model.block.power > TURNING**2
    return fault.yaw == SAME_YAW or not model.evidence.parked


@kernel
def _price_of_lost_yaw(state: State, channel: int, energy: float, interval: float) -> float:
    """It is likelier after a long `interval` between readings, and less so on the word of a source long at fault.

    It never costs more than to hold all that has shown the yaw for wild readings, as the very first may be.
    """
    energy += min(DISCREDIT * state.held[channel], MOST_DISCREDIT) - 2.0 * math.log(min(max(interval, 1.0), TRUSTED))
    if not channels.DIRECT[channel] or state.hypotheses[0].mag.referenced:
        return energy
    agreed = 0.0
    for index in range(channels.FIX, state.source_count):
        agreed += state.sources[index].agreed
    return min(energy, WILD * agreed)


@kernel
def try_wiring(state: State) -> None:
    """Wrong wiring shows too slowly in the motion to raise an alarm, so it is tried as soon as it could show."""
    search, model = state.search, state.hypotheses[0].model
    at_work, tried = _at_work(state), search.tried
    if at_work & ~tried == 0 or model.evidence.parked:
        return
    search.tried |= at_work
    _mark_parents(state, 0)
    for row in range(faults.COUNT):
        fault = state.faults[row]
        is_new = not (fault.alarms & tried & MOTION and _is_possible(fault, tried))
        if fault.lasts == WIRING and fault.alarms & at_work & MOTION and _is_possible(fault, at_work) and is_new:
            _branch(state, 0, row, fault.channel, fault.energy - faults.FROM_START, True)


@kernel
def _at_work(state: State) -> int:
    """What a fault may need, as bits."""
    leader, found = state.hypotheses[0], 1 << channels.ALIGNMENT
    for index in range(state.source_count):
        if state.sources[index].standing != ABSENT:
            found |= 1 << channels.of_source(index) | state.sources[index].in_body_frame << faults.BODY_FRAME
    if _has_sound_compass(leader):
        found |= 1 << faults.COMPASS
    return found if leader.model.settings.use_accel else found | 1 << faults.NO_GRAVITY


@kernel
def _is_possible(fault: Fault, at_work: int) -> bool:
    is_absent = 0 <= fault.channel < channels.QUEUED and not at_work >> fault.channel & 1
    return fault.needs & at_work != 0 and not is_absent


@kernel
def _has_sound_compass(one: Hypothesis) -> bool:
    return one.mag.acquired and abs(wrap(float(one.model.joint.estimate[states.NORTH]) - one.mag.expected_north)) < 0.5


@kernel
def _mark_parents(state: State, leader: int) -> None:
    """A fault that is tried for the leader and not for its near rivals would pass for evidence between them."""
    model = state.hypotheses[leader].model
    for i in range(1, state.search.count):
        state.hypotheses[i].is_parent = state.hypotheses[i].model.energy < model.energy + model.tuning.cover


@kernel
def _branch(state: State, leader: int, row: int, alarmed: int, energy: float, from_start: bool) -> None:
    """Let one fault befall the leader and its near rivals; or if it frees the yaw, in which they differ, the leader."""
    fault = state.faults[row]
    owner = alarmed if fault.channel == ALARMED else fault.channel
    if owner == channels.ALIGNMENT and fault.yaw != SAME_YAW and not state.search.aligned:
        return
    for i in range(state.search.count if fault.yaw == SAME_YAW else 1):
        parent = state.hypotheses[i or leader].model
        present = parent.channels[owner].fault
        # Wrong wiring does not end. To try it again is to find that it never was, which costs as it does at the start.
        undoes = present == row and fault.lasts == WIRING
        idle = present == row and (row == SOUND or fault.biased or from_start)
        idle = idle or (row == SOUND and state.faults[present].lasts == WIRING)
        if (i == 0 or state.hypotheses[i].is_parent) and not idle:
            child = _copy(state, i or leader, energy - (faults.FROM_START if undoes else 0.0))
            if child > 0:
                one = state.hypotheses[child]
                one.signature += (1 + row * channels.COUNT + owner) ** 3
                one.needs_motion |= from_start or (fault.yaw != SAME_YAW and not channels.DIRECT[alarmed])
                _jump(state, one, fault, alarmed, from_start)
                _set_condition(state, one.model, SOUND if undoes else row, owner, alarmed)


@kernel
def _copy(state: State, parent: int, energy: float) -> int:
    """Make a hypothesis that is dearer by `energy`, if need be in place of the dearest. Returns where, or 0."""
    search, place, most = state.search, 0, state.hypotheses[parent].model.energy + energy
    if search.count < CAPACITY:
        place, search.count = search.count, search.count + 1
    for i in range(1, 0 if place else search.count):
        if state.hypotheses[i].model.energy > most and i != parent:
            place, most = i, state.hypotheses[i].model.energy
    if place > 0:
        copy_item(state.hypotheses, place, parent)
        one = state.hypotheses[place]
        one.model.energy += energy
        one.age, one.idle, one.behind, one.is_parent = 0.0, 0.0, 0.0, False
    return place


@kernel
def _jump(state: State, one: Hypothesis, fault: Fault, alarmed: int, from_start: bool) -> None:
    """Free the states. What has been learnt under wrong wiring is void, unless that is nothing yet."""
    model, joint = one.model, one.model.joint
    inject(one)
    if fault.yaw != SAME_YAW and state.search.aligned:
        if from_start:  # it would have paid for its sector once
            model.energy -= math.log(ANY_YAW / min(max(yaw_variance(one), SECTOR_VARIANCE), ANY_YAW))
        unalign(one, ANY_YAW, fault.yaw == faults.ANY_ZERO)
        if fault.yaw == faults.COMPASS_YAW and _has_sound_compass(one):
            trust_compass(one)
    if fault.lasts == WIRING and not from_start:
        one.vehicle.misfit = 0.0
        decay(joint, 1e9, 1e9)
    for i in range(states.UNAIDED if from_start else 0, states.SIZE):
        add_noise(joint, i, 1, float(fault.jumps[i]) ** 2)
    if fault.speed > 0.0 and not from_start:
        _free_velocity(state, model, fault.speed, alarmed)
    if fault.jumps[states.GYRO_BIAS] > 0.0 and fault.lasts == INSTANT:
        rest.forget_bias(one.rest, model)
        inject(one)


@kernel
def _free_velocity(state: State, model: Model, relative: float, alarmed: int) -> None:
    """Far enough to reach a reading of it that the leader has just missed."""
    last = state.hypotheses[0].model.channels[alarmed].last
    missed = math.hypot(last[0], last[1]) if alarmed in (channels.ODOMETRY, channels.VELOCITY) else 0.0
    stddev = relative * (1.0 + missed + math.sqrt(horizontal_square(model.now.velocity)))
    for axis in range(3):
        add_unknown_speed(model, model.now.rotation[axis], stddev if axis < 2 else relative)
    add_noise(model.joint, states.POSITION, 2, (0.3 * stddev) ** 2)


@kernel
def _set_condition(state: State, model: Model, row: int, owner: int, alarmed: int) -> None:
    fault, channel, raised = state.faults[row], model.channels[owner], model.channels[alarmed]
    before, noisier = channel.fault, min(channel.scale * fault.noise, 1e4 if owner != alarmed else math.inf)
    # The fault explains the misfit, so what had been made of that goes.
    raised.scale = 1.0
    raised.sums.fill(0.0)
    if raised.biased:
        raised.biased, raised.fault = False, raised.wiring
    if fault.noise > 1.0:
        channel.scale = noisier
    elif row == SOUND:
        for i in range(states.UNAIDED, states.SIZE):
            if state.faults[before].jumps[i] > 0.0:
                forget(model.joint, i, 1, float(model.joint.prior_stddev[i]))
        if before == channel.wiring:
            channel.wiring, channel.gain, channel.in_body_axes = SOUND, UNIT, False
        channel.fault = channel.wiring
    elif fault.notice > 0 and (owner != channels.ALIGNMENT or state.sources[alarmed].agreed > SOON):
        channel.fault, channel.biased = row, fault.biased
        if fault.gain != UNIT or fault.in_body_axes:
            channel.wiring, channel.gain, channel.in_body_axes = row, fault.gain, fault.in_body_axes


@kernel
def start_afresh(state: State, channel: int) -> None:
    """Void what the track has seemed to show of the motion and the yaw."""
    leader, state.search.count = state.hypotheses[0], 1
    unalign(leader, ANY_YAW, False)
    _free_velocity(state, leader.model, 1.0, channel)
    leader.model.channels[channel].sums.fill(0.0)
    leader.model.channels[channel].scale *= 2.0
    leader.vehicle.reversed = 0.0


@kernel
def split_unknown_yaws(state: State, channel: int, first: int) -> None:
    """A track shows the yaw through its sine and cosine, so an unknown one is several hypotheses, a sector each."""
    for i in range(first, state.search.count if channels.TRACK[channel] else 0):
        one = state.hypotheses[i]
        if yaw_variance(one) > LOST and not one.model.channels[channel].in_body_axes:
            inject(one)
            variance, one.age = yaw_variance(one), 0.0
            one.model.energy += math.log(min(variance, ANY_YAW) * SECTORS**2 / ANY_YAW)
            for sector in range(1, SECTORS):
                angle = wrap(2.0 * math.pi * sector / SECTORS)
                child = _copy(state, i, angle * angle * max(1.0 / variance - 1.0 / ANY_YAW, 0.0))
                if child > 0:
                    assume_yaw(state.hypotheses[child], angle * (1.0 + SECTOR_VARIANCE / variance), SECTOR_VARIANCE)
            assume_yaw(one, 0.0, SECTOR_VARIANCE)
