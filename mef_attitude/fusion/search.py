"""The search for the least energy: a beam of hypotheses, which branches when a channel's innovations call for it."""

import math

from mef_attitude.core.algebra import horizontal_square, wrap
from mef_attitude.core.items import copy_item, swap_items
from mef_attitude.core.kernel import kernel
from mef_attitude.fusion import uncertainty, yaws
from mef_attitude.fusion.hypothesis import (
    ANY_YAW,
    Hypothesis,
    assume_yaw,
    conclude,
    difference,
    trust_compass,
    unalign,
    yaw_variance,
)
from mef_attitude.fusion.state import CAPACITY, State
from mef_attitude.model import channels, faults, states
from mef_attitude.model.faults import ALARMED, SOUND, UNIT, Fault
from mef_attitude.model.joint import add_noise, attitude_covariance, decay, forget
from mef_attitude.model.shared import Model
from mef_attitude.model.standing import ABSENT
from mef_attitude.model.velocity import add_unknown_speed
from mef_attitude.sources import rest

SECTORS = 6
SECTOR_VARIANCE = 0.42**2  # rad²; at which neighbouring sectors add up to a level density
SOON, LATER = 2.0, 10.0  # s between a channel's branchings: at an alarm, and while it is at fault
ALIKE = 0.3  # rad; hypotheses with the same faults and so near a yaw are one
LEAD = 1.0  # the energy by which a rival must be cheaper to take over
FADING = 2.0  # and over which its share in σ falls to nothing
TRUSTED = 60.0  # s of agreement, from which a new fault is as unlikely as it gets


@kernel
def wants_branch(state: State, channel: int) -> bool:
    """The leader's innovations are too large; or they are so only because it holds the channel to be at fault."""
    own, since = state.hypotheses[0].model.channels[channel], float(state.search.since[channel])
    troubled = own.fault != SOUND or own.scale > 10.0 * min(own.usual, 1.0)
    return (own.alarm and since > SOON) or (troubled and since > LATER)


@kernel
def branch(state: State, channel: int, first: int, agreed: float, interval: float, only_wiring: bool) -> None:
    """Let each fault that may explain the channel's alarm befall the leader, which is at `first`, and its near rivals.

    The longer a source has `agreed`, the less likely is a fault at any one moment. The longer the `interval` since its
    last reading, the likelier it is that the yaw has gone astray meanwhile.
    """
    search, tuning = state.search, state.hypotheses[0].model.tuning
    search.since[channel] = 0.0
    _make_room(state)
    parents, at_work, reserved = search.count, _at_work(state), 0
    least, near = state.hypotheses[first].model.energy, 1
    for i in range(1, parents):
        near += state.hypotheses[i].model.energy < least + tuning.cover
    # A track that stands shows nothing of the yaw.
    unseen = state.hypotheses[0].model.evidence.parked and not (only_wiring or channels.DIRECT[channel])
    for row in range(faults.COUNT):
        fault = state.faults[row]
        possible = fault.needs & at_work and (
            fault.channel >= channels.DELAYED or fault.channel == ALARMED or at_work >> fault.channel & 1
        )
        if not (possible and fault.alarms >> channel & 1 and (fault.wiring or not only_wiring)):
            continue
        if fault.realigns and unseen:
            continue
        # A fault that is tried for some of the near rivals and not for all would pass for evidence between them.
        reserved += (SECTORS - 1) * fault.realigns
        if search.count + reserved + near > CAPACITY:
            break
        waited = 0.0 if row == SOUND else min(agreed, TRUSTED)
        energy = fault.energy + (-tuning.from_start if only_wiring else 2.0 * math.log(1.0 + waited))
        if fault.channel == channels.ALIGNMENT:
            energy -= 2.0 * math.log(min(max(interval, 1.0), TRUSTED))
        for i in range(1 if fault.realigns else parents):
            parent = i or first
            if i == 0 or state.hypotheses[i].model.energy < least + tuning.cover:
                _spawn(
                    state, parent, row, channel, energy, only_wiring and not state.hypotheses[0].model.evidence.moving
                )


@kernel
def _at_work(state: State) -> int:
    """What a fault may need, as bits."""
    leader, found = state.hypotheses[0], 1 << channels.ALIGNMENT
    for index in range(state.source_count):
        if state.sources[index].standing != ABSENT:
            found |= 1 << channels.of_source(index)
    if _has_sound_compass(leader):
        found |= 1 << faults.COMPASS
    return found if leader.model.settings.use_accel else found | 1 << faults.NO_GRAVITY


@kernel
def _has_sound_compass(one: Hypothesis) -> bool:
    return one.mag.acquired and abs(wrap(float(one.model.joint.estimate[states.NORTH]) - one.mag.expected_north)) < 0.5


@kernel
def _spawn(state: State, parent: int, row: int, alarmed: int, energy: float, fresh: bool) -> None:
    fault, search = state.faults[row], state.search
    owner = alarmed if fault.channel == ALARMED else fault.channel
    present = state.hypotheses[parent].model.channels[owner].fault
    if (
        (present == row and (row == SOUND or fault.biased))
        or (row == SOUND and state.faults[present].wiring)
        or (owner == channels.ALIGNMENT and fault.realigns and not search.aligned)
    ):
        return
    copy_item(state.hypotheses, search.count, parent)
    one = state.hypotheses[search.count]
    search.count += 1
    one.faults += (1 + row * channels.COUNT + owner) ** 3
    one.age = one.idle = one.behind = 0.0
    one.model.energy += energy - (one.model.tuning.from_start if present == row and fault.wiring else 0.0)
    conclude(one)
    missed = state.hypotheses[0].model.channels[alarmed].last
    if fault.realigns and search.aligned:
        one.realigned_at = one.model.corrected_yaw
        unalign(one, ANY_YAW, fault.keeps_heading)
        if fault.keeps_compass and _has_sound_compass(one):
            trust_compass(one)
    _jump(
        one,
        fault,
        fresh,
        math.hypot(missed[0], missed[1]) if alarmed in (channels.ODOMETRY, channels.VELOCITY) else 0.0,
    )
    _set_condition(state, one, row, owner, alarmed)
    if owner == channels.REST:
        rest.forget_bias(one.rest, one.model)
        conclude(one)


@kernel
def _set_condition(state: State, one: Hypothesis, row: int, owner: int, alarmed: int) -> None:
    fault, joint = state.faults[row], one.model.joint
    channel, raised = one.model.channels[owner], one.model.channels[alarmed]
    if fault.noise > 1.0 and owner == alarmed:
        channel.scale *= fault.noise
        return
    # The fault explains the misfit, so what had been made of that goes.
    raised.scale = max(min(raised.scale, raised.usual), raised.least)
    raised.sums.fill(0.0)
    if raised.biased:
        raised.biased, raised.fault = False, SOUND
    if row == SOUND or (fault.wiring and channel.fault == row):  # wiring is put right by the jump that it took
        for i in range(states.UNAIDED, states.SIZE):
            if state.faults[channel.fault].jumps[i] > 0.0:
                forget(joint, i, 1, float(joint.prior_stddev[i]))
        channel.fault, channel.gain, channel.in_body_axes = SOUND, UNIT, False
        return
    if fault.gain != UNIT or fault.in_body_axes:
        channel.gain, channel.in_body_axes = fault.gain, fault.in_body_axes
    if fault.lasting or (fault.notice > 0 and (owner != channels.ALIGNMENT or state.sources[alarmed].agreed > SOON)):
        channel.fault = row
    channel.biased, channel.scale = (
        fault.biased,
        min(channel.scale * fault.noise, 1e4 if fault.noise > 1.0 else math.inf),
    )


@kernel
def _jump(one: Hypothesis, fault: Fault, fresh: bool, missed: float) -> None:
    """`missed` is the speed by which the leader has missed the reading in hand."""
    model, joint = one.model, one.model.joint
    if fault.wiring and not fresh:
        one.vehicle.misfit = 0.0
        decay(joint, 1e9, 1e9)
    for i in range(states.UNAIDED if fresh else 0, states.SIZE):
        if fault.jumps[i] > 0.0:
            add_noise(joint, i, 1, float(fault.jumps[i]) ** 2)
    if fault.speed > 0.0 and not fresh:
        _free_velocity(model, fault.speed, missed)


@kernel
def _free_velocity(model: Model, relative: float, missed: float) -> None:
    stddev = relative * (1.0 + missed + math.sqrt(horizontal_square(model.now.velocity)))
    for axis in range(3):
        add_unknown_speed(model, model.now.rotation[axis], stddev if axis < 2 else relative)
    add_noise(model.joint, states.POSITION, 2, (0.3 * stddev) ** 2)


@kernel
def start_afresh(state: State, channel: int) -> None:
    """Void what the track has seemed to show of the motion and the yaw."""
    leader, state.search.count = state.hypotheses[0], 1
    unalign(leader, ANY_YAW, False)
    _free_velocity(leader.model, 1.0, 0.0)
    leader.model.channels[channel].sums.fill(0.0)
    leader.model.channels[channel].scale *= leader.model.tuning.unfelt
    leader.vehicle.reversed = 0.0


@kernel
def share_noise(state: State, channel: int) -> None:
    """While a guess of the noise is falling, the hypothesis that happened to be ahead in that would win by it."""
    least = 1.0
    for i in range(state.search.count):
        least = min(least, state.hypotheses[i].model.channels[channel].scale)
    for i in range(state.search.count):
        own = state.hypotheses[i].model.channels[channel]
        own.scale = own.scale if own.scale > 1.0 else least


@kernel
def favour_body_axes(state: State) -> None:
    """A velocity that has the body's frame id is as likely to be in its axes as not."""
    for i in range(1, state.search.count):
        if state.hypotheses[i].model.channels[channels.VELOCITY].in_body_axes:
            state.hypotheses[i].model.energy -= (
                state.faults[faults.BODY_AXES].energy - state.hypotheses[0].model.tuning.from_start
            )


@kernel
def split(state: State, index: int) -> None:
    """A track shows the yaw through its sine and cosine, so an unknown one is several hypotheses, a sector each."""
    search, one = state.search, state.hypotheses[index]
    if search.count + SECTORS - 1 > CAPACITY:
        return
    conclude(one)
    variance = yaw_variance(one)
    one.model.energy += math.log(min(variance, ANY_YAW) * SECTORS**2 / ANY_YAW)
    one.age = 0.0
    for sector in range(1, SECTORS):
        angle = wrap(2.0 * math.pi * sector / SECTORS)
        copy_item(state.hypotheses, search.count, index)
        other = state.hypotheses[search.count]
        search.count += 1
        other.model.energy += angle * angle * max(1.0 / variance - 1.0 / ANY_YAW, 0.0)
        assume_yaw(other, angle * (1.0 + SECTOR_VARIANCE / variance), SECTOR_VARIANCE)
    assume_yaw(one, 0.0, SECTOR_VARIANCE)


@kernel
def _drop(state: State, index: int) -> None:
    state.search.count -= 1
    if index < state.search.count:
        swap_items(state.hypotheses, index, state.search.count)


@kernel
def _make_room(state: State) -> None:
    least, cover = state.hypotheses[0].model.energy, state.hypotheses[0].model.tuning.cover
    while state.search.count > CAPACITY // 4:
        dearest = 1
        for i in range(2, state.search.count):
            if state.hypotheses[i].model.energy > state.hypotheses[dearest].model.energy:
                dearest = i
        if state.hypotheses[dearest].model.energy < least + cover and state.search.count < CAPACITY // 2:
            return
        _drop(state, dearest)


@kernel
def prune(state: State, time: float) -> None:
    """Put the cheapest hypothesis first, and drop those that are too dear, that gain nothing, or that have met."""
    _choose_leader(state)
    leader = state.hypotheses[0]
    least, tuning = leader.model.energy, leader.model.tuning
    for i in range(state.search.count):
        one = state.hypotheses[i]
        one.model.energy -= least
        one.age, one.idle, one.behind = one.age + time, one.idle + time, max(one.behind, one.model.energy)
        if one.model.energy < max(one.behind - 2.0 * LEAD, tuning.cover):
            one.idle, one.behind = 0.0, one.model.energy
    for i in range(state.search.count - 1, 0, -1):
        one = state.hypotheses[i]
        hopeful = one.model.energy < tuning.beam and one.idle * one.model.energy < tuning.patience
        if not (hopeful and yaw_variance(one) >= 0.0) or _has_cheaper_twin(state, i):
            _drop(state, i)
    for channel in range(channels.COUNT):
        state.search.since[channel] += time
    _cover_rivals(state)


@kernel
def _choose_leader(state: State) -> None:
    best, least = 0, state.hypotheses[0].model.energy - LEAD
    for i in range(1, state.search.count):
        energy = state.hypotheses[i].model.energy
        if energy < least or (math.isnan(least) and not math.isnan(energy)):
            best, least = i, energy
    if best > 0:
        yaws.hand_over(state.yaws, state.hypotheses[0], state.hypotheses[best])
        swap_items(state.hypotheses, 0, best)


@kernel
def _has_cheaper_twin(state: State, index: int) -> bool:
    """A young one has yet to show what it is."""
    one = state.hypotheses[index]
    for i in range(state.search.count if one.age > SOON else 0):
        other = state.hypotheses[i]
        cheaper = i == 0 or other.model.energy < one.model.energy
        if cheaper and other.faults == one.faults and other.age > SOON and abs(difference(one, other)[1]) < ALIKE:
            return True
    return False


@kernel
def _from_north(one: Hypothesis) -> float:
    """The corrections of its yaw that the continuous yaw has not had."""
    return one.model.corrected_yaw - one.model.reckoned_yaw


@kernel
def _cover_rivals(state: State) -> None:
    """Find what the leader's variances lack for each near rival to lie within 2σ."""
    search, leader = state.search, state.hypotheses[0]
    search.tilt_spread = search.yaw_spread = search.drift_spread = 0.0
    search.contested = search.accused = 0
    own = attitude_covariance(leader.model.joint)
    # Robots seldom set off backwards, and a slow one pays too little for each metre of that.
    cover = leader.model.tuning.cover * (2.0 if leader.vehicle.reversed > 0.0 and not state.yaws.found else 1.0)
    for i in range(search.count):
        one = state.hypotheses[i]
        weight = min((cover - one.model.energy) / FADING, 1.0)
        if weight > 0.0:
            (tilt, yaw), (xx, yy, zz, _, _, _) = difference(one, leader), attitude_covariance(one.model.joint)
            drift = wrap(yaw - _from_north(one) + _from_north(leader))
            more = uncertainty.drift_variance(one) - uncertainty.drift_variance(leader)
            search.tilt_spread = max(search.tilt_spread, weight * (0.125 * tilt + 0.5 * (xx + yy - own[0] - own[1])))
            search.yaw_spread = max(search.yaw_spread, weight * (0.25 * yaw * yaw + zz - own[2]))
            search.drift_spread = max(search.drift_spread, weight * (0.25 * drift * drift + more))
        for channel in range(channels.COUNT if one.model.energy < leader.model.tuning.naming else 0):
            notice = state.faults[one.model.channels[channel].fault].notice
            search.contested |= (notice != state.faults[leader.model.channels[channel].fault].notice) << channel
            search.accused |= (notice > 0) << channel
