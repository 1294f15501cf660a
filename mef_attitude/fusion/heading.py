"""The one owner of the heading. It alone takes it from a source, sets the flag, steps yaw and adds to its σ."""

import math

from mef_attitude.core.algebra import ZERO_SYMMETRIC, add_square, horizontal_square
from mef_attitude.core.circle import wrap
from mef_attitude.core.kernel import kernel
from mef_attitude.core.value import UNKNOWN_STDDEV
from mef_attitude.fusion import disputes, life
from mef_attitude.fusion.disputes import OBJECTIONS
from mef_attitude.fusion.state import State
from mef_attitude.model import flags, pointing, standing
from mef_attitude.model.joint import add_noise, attitude_covariance, forget, spread_along_row, widen
from mef_attitude.model.noise import hindsight
from mef_attitude.model.opinion import bias_variances, turn_density
from mef_attitude.model.source import Source, is_suspect
from mef_attitude.model.states import ACCEL_BIAS, ATTITUDE, GYRO_BIAS, HEADING, NORTH
from mef_attitude.model.track import sure_speed
from mef_attitude.sources import general, magnetometer, rest

LOST = 0.6**2  # rad²; past this variance a linear model of the error fails, and a global update is made
ANY_HEADING = math.pi**2 / 3.0
FOUND, KEPT = math.radians(9.0) ** 2, math.radians(12.0) ** 2  # variances that set the flag for a track, and keep it
YOUNG = 1.0  # s; a heading that has been confirmed for less gives way to any reading
LONGEST_FALSE_FIX = 10.0  # s
HEARING = 2.0  # s that a contradiction must last before the other sources decide it
PAYOUT = 0.3  # s over which a correction reaches the output
PROBATION = 20.0  # s in which a heading falls with the noise that its source was thought to have
FORGOTTEN = 30.0  # s
FAR = 50.0  # m of travel in which north should have been found
VAGUE = math.radians(7.0) ** 2  # variance of a track's heading, from which its errors no longer average out


@kernel
def consider(state: State, index: int, step: float) -> bool:
    """Weigh the opinion of a source that has just been heard. Returns whether the heading is to be taken from it."""
    source, heading = state.sources[index], state.heading
    opinion = source.opinion
    if source.fault != standing.SOUND or source.wrong_speed or state.gyro_mirrored:
        return False
    if is_suspect(source) or opinion.opposed:
        source.trusted = False
        return False
    credible = opinion.sure or (index >= standing.HEADING and heading.confirmed < YOUNG)
    if opinion.agrees and (credible or index >= standing.HEADING):
        source.objections, source.contradicted = min(source.objections // 2, OBJECTIONS), 0.0
        source.wrong_heading = source.undecided = False
        source.agreed += min(step, 0.25 * disputes.SETTLED) * (opinion.independent and heading.true)
        if opinion.of_heading and not heading.true:
            return disputes.may_lead(state, index)
        source.trusted = True
    elif credible:
        source.objections += 1
        source.contradicted += step
        return source.objections >= OBJECTIONS and _challenge(state, index)
    elif index >= standing.HEADING:  # it does not even agree with itself
        source.objections = max(source.objections - 1, 0)
        source.contradicted *= source.objections > 0
    return False


@kernel
def _challenge(state: State, index: int) -> bool:
    source, heading = state.sources[index], state.heading
    verdict, source.trusted = disputes.weigh_challenge(state, index), False
    if verdict == disputes.UNOPPOSED:
        source.undecided = False
        # A heading that was confirmed only briefly gives way sooner.
        wins = source.contradicted > min(LONGEST_FALSE_FIX, 0.3 + 3.0 * heading.confirmed) and not source.wrong_heading
        if wins and heading.confirmed > YOUNG:
            state.tally.vector_overruled += index >= standing.VECTORS
            state.tally.heading_overruled += index < standing.VECTORS
        return wins
    source.wrong_heading = source.wrong_heading or verdict == disputes.LOSES
    source.undecided = verdict == disputes.UNDECIDED
    return verdict == disputes.WINS and source.contradicted > HEARING


@kernel
def turn_to(state: State, index: int) -> float:
    """The turn that brings the heading to this source's opinion."""
    return wrap(state.sources[index].opinion.angle - state.model.history.turned)


@kernel
def take(state: State, index: int, turn: float) -> None:
    """The heading has been turned by `turn` to this source's. Make way for it in the covariance."""
    source, model, joint = state.sources[index], state.model, state.model.joint
    for other in range(standing.FIX, state.source_count):
        _start_trial(state.sources[other])
        life.update(state, other)
    source.trusted = True
    joint.estimate[NORTH] += turn * state.mag.referenced
    variance = 4.0 * source.opinion.variance if index < standing.HEADING else UNKNOWN_STDDEV**2
    if state.mag.acquired:  # until now the heading was from its north, and the two stay tied
        joint.row[HEADING] = joint.row[NORTH] = 1.0
        spread_along_row(joint, min(variance, 0.5 * LOST))
    elif model.settings.use_accel or not source.opinion.agrees:  # without one, every heading is a true one
        forget(joint, HEADING, 1, math.sqrt(variance))
    if index < standing.HEADING:  # what the motion's model taught was an assumption, and now there is evidence
        add_noise(joint, ATTITUDE, 2, 4.0 * general.tilt_doubt(state.motion, model))
        widen(joint, GYRO_BIAS, add_square(ZERO_SYMMETRIC, 1.0, state.motion.taught))
    widen(joint, GYRO_BIAS, add_square(ZERO_SYMMETRIC, 4.0 * state.rest.doubted_rate**2, model.block.rotation[2]))
    rest.forget_doubts(state.rest)
    state.heading.holder, state.heading.unheld = index, 0.0
    state.heading.true = state.heading.wanted = model.evidence.true_north = True
    state.heading.marked, state.heading.confirmed = False, 0.0


@kernel
def _start_trial(source: Source) -> None:
    source.trusted = source.wrong_heading = source.undecided = False
    source.agreed = source.contradicted = 0.0
    source.objections = 0


@kernel
def lose(state: State) -> None:
    """The heading is no longer tied to true north."""
    if is_withheld(state):  # its turn was never published, and must not be now
        state.heading.shelved, state.heading.unpaid = wrap(state.heading.shelved + state.heading.unpaid), 0.0
    if state.heading.true:
        state.heading.true = state.heading.marked = state.model.evidence.true_north = False
        state.heading.confirmed = 0.0
        joint, mag = state.model.joint, state.mag  # the magnetometer's north was learnt from it
        mag.acquired = mag.acquired and abs(joint.estimate[NORTH] - mag.expected_north) < 0.02
        forget(joint, NORTH, 1, 0.0)
        joint.estimate[NORTH] = mag.expected_north
        for index in range(standing.FIX, state.source_count):
            _start_trial(state.sources[index])
            life.update(state, index)


@kernel
def _is_discredited(state: State) -> bool:
    """Whether the heading rests on nothing but a source whose axes have turned out to be wrong all along."""
    discredited = state.gyro_mirrored
    for index in range(state.source_count):
        source = state.sources[index]
        if index >= standing.HEADING and disputes.holds_heading(source):
            return state.gyro_mirrored
        newly = life.has_just_fallen(state, index) and standing.MIRRORED <= source.fault <= standing.ASKEW
        discredited = discredited or newly
    return discredited


@kernel
def _let_lapse(state: State) -> None:
    """A heading that nothing holds any more."""
    heading, forgotten = state.heading, state.heading.unheld > FORGOTTEN
    # A vector's north may have been any frame's, so the magnetometer's holds again.
    outlived = forgotten and heading.holder >= standing.VECTORS and state.mag.referenced
    vague = state.model.joint.covariance[HEADING, HEADING] > LOST and (forgotten or heading.holder < standing.HEADING)
    if outlived or vague:
        lose(state)


@kernel
def review(state: State, time: float) -> None:
    """Once a block, if there are aiding sources."""
    heading, model, tally = state.heading, state.model, state.tally
    if heading.true and _is_discredited(state):  # unlearn what it has taught
        lose(state)
        state.accel.opened = False
        forget(model.joint, ACCEL_BIAS, 3, model.settings.accel_bias_stddev)
        add_noise(model.joint, ATTITUDE, 2, 0.1 * LOST)
        add_noise(model.joint, GYRO_BIAS, 3, (0.2 * model.settings.gyro_bias_stddev) ** 2)
    fixes = state.sources[standing.FIX]
    if fixes.overrated and fixes.used > 0 and heading.confirmed < PROBATION and not heading.by_pointing:
        lose(state)
    fixes.overrated = False
    heading.unheld += time
    if heading.true:
        _let_lapse(state)
    heading.confirmed += time * (heading.by_track or heading.by_pointing or not model.settings.use_accel)
    if heading.by_pointing or (heading.by_track and model.evidence.moving):
        rest.forget_doubts(state.rest)
    receiving = state.sources[standing.FIX].standing + state.sources[standing.VELOCITY].standing > standing.ABSENT
    if heading.true or state.mag.acquired or not receiving:
        heading.searched = 0.0
    else:
        fix, velocity = state.tracks[standing.FIX], state.tracks[standing.VELOCITY]
        heading.searched += time * max(
            sure_speed(fix), sure_speed(velocity), sure_speed(state.tracks[standing.ODOMETRY])
        )
        unexplained = heading.searched > FAR + 20.0 * math.sqrt(horizontal_square(model.now.velocity))
        for index in range(standing.HEADING):
            unexplained = unexplained and life.cause_against(state.sources[index]) == standing.SOUND
        if unexplained and not state.gyro_mirrored:
            framed = state.sources[standing.VELOCITY].in_body_frame
            tally.north_needs_turn += framed
            tally.north_needs_manoeuvre += not framed and not model.evidence.follows_nose
            tally.north_needs_precision += not framed and model.evidence.follows_nose


@kernel
def survey(state: State) -> None:
    """Which sources hold the heading, and what they and their disputes add to its variance."""
    heading = state.heading
    heading.by_track = heading.by_pointing = False
    heading.sided = heading.marked
    heading.disputed, lasting, suspected = 0.0, math.inf, False
    for index in range(standing.FIX, state.source_count):
        source = state.sources[index]
        if heading.true and disputes.holds_heading(source) and source.unconfirmed < life.STALE:
            heading.by_track = heading.by_track or index < standing.HEADING
            heading.sided = heading.sided or source.opinion.sided
            heading.by_pointing = heading.by_pointing or index >= standing.HEADING
            heading.holder, heading.unheld = min(heading.holder, index), 0.0
            lasting = min(lasting, _lasting_variance(state, index))
        elif source.standing == standing.ON_TRIAL and source.objections >= OBJECTIONS:
            heading.disputed = max(heading.disputed, 0.25 * turn_to(state, index) ** 2 + 1e-9)
        elif (
            source.standing == standing.ON_TRIAL and (is_suspect(source) or source.opinion.opposed) and source.used > 0
        ):
            suspected = True
    if (suspected and lasting == math.inf) or state.gyro_doubted:
        heading.disputed = ANY_HEADING
    if lasting < math.inf:
        heading.lasting = lasting


@kernel
def _lasting_variance(state: State, index: int) -> float:
    """Of the errors that a source's readings share."""
    if index < standing.HEADING:
        # The track is a second opinion, which owes nothing to the joint filter's linear model.
        opinion, tuning = state.sources[index].opinion, state.model.tuning
        apart = math.sin(turn_to(state, index)) ** 2 - 2.0 * opinion.variance
        # A weak track is hardly straighter than its errors, and the joint filter makes too much of it.
        weak = max(float(state.model.joint.covariance[HEADING, HEADING]) - tuning.yaw_trim**2, 0.0)
        weak *= hindsight(state.sources[index].noise)
        vague = max(min(opinion.variance, LOST) - VAGUE, 0.0)
        return (
            tuning.track_alignment**2 + 0.25 * max(apart, 0.0) + tuning.weak_margin * weak + tuning.vague_margin * vague
        )
    return pointing.LASTING * state.sources[index].opinion.variance * (index == standing.HEADING)


@kernel
def doubt(state: State) -> float:
    """The variance of the heading's errors that the joint covariance does not hold."""
    heading, mag = state.heading, state.mag
    if state.accel_axes.wrong or state.gyro_doubted or state.rest.broken:
        return ANY_HEADING
    if heading.true:
        return heading.lasting + heading.disputed + rest.heading_doubt(state.rest) * (not _compass_holds(state))
    if state.mag_axes.wrong:
        return ANY_HEADING
    if mag.referenced:
        return magnetometer.heading_doubt(mag, state.model)
    return ANY_HEADING if heading.wanted else rest.heading_doubt(state.rest)


@kernel
def _compass_holds(state: State) -> bool:
    return magnetometer.standing_of(state.mag) == standing.IN_USE


@kernel
def is_observed(state: State) -> bool:
    """The flag. When it is first set for true north, yaw makes its one step."""
    heading, variance = state.heading, attitude_covariance(state.model.joint)[2] + doubt(state)
    if heading.disputed > 0.0:
        return False
    limit = KEPT if state.status & flags.HEADING_OBSERVED and heading.marked else FOUND
    observed = heading.by_pointing or (heading.by_track and heading.sided and variance < limit) or _compass_holds(state)
    if observed:
        if not heading.marked or not heading.by_track or heading.by_pointing:
            heading.omitted = wrap(heading.omitted + heading.unpaid + heading.shelved)
            heading.unpaid = heading.shelved = 0.0
        heading.marked = heading.true
    return observed


@kernel
def is_withheld(state: State) -> bool:
    """Whether the filter works with a true heading that is not yet sure enough to publish."""
    return state.heading.true and not state.heading.marked and not state.mag.referenced


@kernel
def follow_correction(state: State, angle: float) -> None:
    """The attitude has been turned about the vertical. Only a source that measures the heading may step the output."""
    heading = state.heading
    state.model.history.turned = wrap(state.model.history.turned + angle)
    if state.model.evidence.heading_measured or not state.tilt.acquired:
        heading.omitted = wrap(heading.omitted + angle * state.placed)
    else:
        heading.unpaid = wrap(heading.unpaid + angle)


@kernel
def pay_out(state: State, dt: float) -> None:
    heading = state.heading
    if not is_withheld(state):
        paid = heading.unpaid * min(dt / PAYOUT, 1.0) if abs(heading.unpaid) > 1e-7 else heading.unpaid
        heading.unpaid -= paid
        heading.omitted += paid * heading.true


@kernel
def follow_drift(state: State, time: float) -> None:
    """The continuous yaw rests on the gyro alone, whatever holds the heading."""
    model, heading = state.model, state.heading
    drift = heading.drift + math.sqrt(bias_variances(model)[0]) * time * (not state.rest.at_rest)
    heading.continuous += drift * drift - heading.drift**2 + turn_density(model) * time
    heading.drift = drift
