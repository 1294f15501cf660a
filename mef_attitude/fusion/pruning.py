"""Ranks the search's hypotheses: the cheapest leads, σ covers its near rivals, and the hopeless are dropped."""

import math

from mef_attitude.core.algebra import wrap
from mef_attitude.core.items import swap_items
from mef_attitude.core.kernel import kernel
from mef_attitude.fusion.branching import SOON
from mef_attitude.fusion.hypothesis import (
    ANY_YAW,
    Hypothesis,
    difference,
    drift_variance,
    north_corrections,
    unalign,
    yaw_variance,
)
from mef_attitude.fusion.state import State
from mef_attitude.model import channels
from mef_attitude.model.joint import attitude_covariance

ALIKE = 0.3  # rad; hypotheses with the same faults and so near a yaw are one
LEAD = 1.0  # the energy by which a rival must be cheaper to take over
FADING = 2.0  # and over which its share in σ falls to nothing
TELLING = 0.2  # the share of the yaw's variance that a rival must add, to be kept for that alone
LONG_STAND = 60.0  # s
FIRST_WAY = 2.0  # m within which wrong wiring may not have shown


@kernel
def prune(state: State, time: float) -> None:
    """Drop the rivals that are too dear, that gain nothing, or that have met."""
    search, model = state.search, state.hypotheses[0].model
    least, tuning = model.energy, model.tuning
    _forget_chance(state)
    # Until the body sets off, what only its motion can show would gain or lose by chance. That is tried again then.
    waits = model.evidence.parked and model.evidence.travelled < FIRST_WAY and not state.hypotheses[0].needs_motion
    if waits:
        search.tried = 0
    for i in range(search.count):
        one = state.hypotheses[i]
        one.model.energy -= least
        one.age, one.idle, one.behind = one.age + time, one.idle + time, max(one.behind, one.model.energy)
        if i == 0 or one.model.energy < one.behind - 2.0 * LEAD:
            one.idle, one.behind = 0.0, one.model.energy
    for i in range(search.count - 1, 0, -1):
        one = state.hypotheses[i]
        hopeful = one.model.energy < tuning.beam and one.idle * max(one.model.energy, tuning.cover) < tuning.patience
        if not (hopeful and yaw_variance(one) >= 0.0) or (waits and one.needs_motion) or _has_cheaper_twin(state, i):
            search.count -= 1
            swap_items(state.hypotheses, i, search.count)
    for channel in range(channels.COUNT):
        search.since[channel] += time
    search.tilt_spread = search.yaw_spread = search.drift_spread = 0.0
    search.ambiguous = search.suspected = 0
    for i in range(search.count):
        _cover(state, state.hypotheses[i])


@kernel
def _forget_chance(state: State) -> None:
    """A long stand with the yaw unknown shows nothing of it, and would thin out its sectors by chance."""
    leader = state.hypotheses[0]
    is_unknown = state.search.aligned and state.search.count > 1 and not leader.model.evidence.yaw_observable
    if is_unknown and not state.yaws.found and min(leader.rest.still.time, leader.age) > LONG_STAND:
        state.search.count = 1
        unalign(leader, ANY_YAW, False)


@kernel
def choose_leader(state: State) -> bool:
    """Put the cheapest hypothesis first. Returns whether that is a new one."""
    best, least = 0, state.hypotheses[0].model.energy - LEAD
    for i in range(1, state.search.count):
        energy = state.hypotheses[i].model.energy
        if energy < least or (math.isnan(least) and not math.isnan(energy)):
            best, least = i, energy
    if best > 0:
        swap_items(state.hypotheses, 0, best)
    return best > 0


@kernel
def _has_cheaper_twin(state: State, index: int) -> bool:
    """A young one has yet to show what it is."""
    one = state.hypotheses[index]
    for i in range(state.search.count if one.age > SOON else 0):
        other = state.hypotheses[i]
        cheaper = i == 0 or other.model.energy < one.model.energy
        if cheaper and other.signature == one.signature and other.age > SOON and abs(difference(one, other)[1]) < ALIKE:
            return True
    return False


@kernel
def _cover(state: State, one: Hypothesis) -> None:
    """Find what the leader's variances lack for a near rival to lie within 2σ, and on which faults they disagree."""
    search, leader, tuning = state.search, state.hypotheses[0], one.model.tuning
    # Robots seldom set off backwards, and a slow one pays too little for each metre of that.
    is_doubtful = leader.vehicle.reversed > 0.0 and not state.yaws.found and one.signature == leader.signature
    weight = min((tuning.cover * (2.0 if is_doubtful else 1.0) - one.model.energy) / FADING, 1.0)
    if weight > 0.0:
        (xx, yy, zz, _, _, _), own = attitude_covariance(one.model.joint), attitude_covariance(leader.model.joint)
        tilt, yaw = difference(one, leader)
        drift = wrap(yaw - north_corrections(one) + north_corrections(leader))
        more_yaw, more_drift = 0.25 * yaw * yaw + zz - own[2], drift_variance(one) - drift_variance(leader)
        search.tilt_spread = max(search.tilt_spread, weight * (0.125 * tilt + 0.5 * (xx + yy - own[0] - own[1])))
        search.yaw_spread = max(search.yaw_spread, weight * more_yaw)
        search.drift_spread = max(search.drift_spread, weight * (0.25 * drift * drift + more_drift))
        if more_yaw > TELLING * own[2]:
            one.idle = 0.0
    for channel in range(channels.COUNT if one.model.energy < tuning.naming else 0):
        notice = state.faults[one.model.channels[channel].fault].notice
        if notice > 0:
            search.suspected |= 1 << channel
        if notice != state.faults[leader.model.channels[channel].fault].notice:
            search.ambiguous |= 1 << channel
            one.idle = 0.0 if one.model.energy < tuning.cover else one.idle
