"""Takes the aiding sources' readings from the queue: each is heard and judged, and if its source is in use, fused."""

import math

from mef_attitude.core.algebra import GRAVITY, ZERO, Vector, apply, horizontal_square, norm, outer, scale, trace
from mef_attitude.core.kernel import kernel
from mef_attitude.core.value import UNKNOWN_STDDEV
from mef_attitude.fusion import disputes, heading, life, recovery
from mef_attitude.fusion.observer import conclude
from mef_attitude.fusion.readings import DELAY_STDDEV, delay_state
from mef_attitude.fusion.state import State
from mef_attitude.intake.queue import Reading, is_due, peek
from mef_attitude.intake.references import look_up
from mef_attitude.model import standing, states
from mef_attitude.model.history import SMOOTHING, Moment, has_force_since, look_back
from mef_attitude.model.joint import add_noise, age, attitude_covariance, forget, group_covariance
from mef_attitude.model.settings import WHEELED
from mef_attitude.model.shared import gravity
from mef_attitude.model.source import conclude_reading
from mef_attitude.model.standing import FIX, HEADING, IN_USE, ODOMETRY, VECTORS, VELOCITY
from mef_attitude.model.track import sure_speed
from mef_attitude.model.velocity import add_unknown_speed
from mef_attitude.sources import gnss, gnss_fix, gnss_velocity, odometry, vectors, vehicle
from mef_attitude.sources import heading as heading_source

COASTING = 10.0  # s over which the assumptions take over again from a measured velocity
LINEAR = 0.2**2  # rad²; the variance of the attitude up to which a vector's linear form holds
SPOILT_ANGLE = 0.03  # rad
HEEDING = 2.0  # s over which the joint covariance comes to allow for an error that a track has shown
MOVING = 0.03  # m/s


@kernel
def predict(state: State) -> None:
    model, sources = state.model, state.sources
    if sources[FIX].anchored:
        gnss_fix.predict(model)
    for index in range(min(state.source_count, states.DELAYED)):
        if sources[index].standing == IN_USE and model.settings.use_accel:
            age(model.joint, states.DELAYS + index, 1, DELAY_STDDEV[min(index, HEADING)], model.block.duration)


@kernel
def review(state: State) -> None:
    """Once a block: settle the disputes, and move each source on in its life."""
    time, evidence = state.model.block.duration, state.model.evidence
    disputes.compare_speeds(state, time)
    disputes.judge_gyro(state)
    life.pass_time(state, time)
    for index in range(HEADING):
        if life.has_just_fallen(state, index) and state.sources[index].fault != standing.FROZEN:
            _unlearn(state, index)
    heading.review(state, time)
    spread = trace(group_covariance(state.model.joint, states.VELOCITY))
    speed = max(math.sqrt(horizontal_square(state.model.block.velocity)) - 2.0 * math.sqrt(abs(spread)), 0.0)
    state.speed = speed
    evidence.travelled += speed * time
    evidence.resting = state.rest.at_rest
    evidence.parked = state.rest.at_rest and speed == 0.0
    whole = state.sources[ODOMETRY].standing == IN_USE and (evidence.modelled or state.odom.tells_sideways)
    evidence.aided = 1.0 if whole or evidence.tracked else max(evidence.aided - time / COASTING, 0.0)


@kernel
def _unlearn(state: State, index: int) -> None:
    """A source of velocity has been set aside. Until then the filter bent all that it could to agree with it."""
    model, joint = state.model, state.model.joint
    state.misfit = 0.0
    add_unknown_speed(model, model.settings.body_axes[0], 1.0 + norm(model.now.velocity))
    add_noise(joint, states.ATTITUDE, 3 if model.evidence.tracked else 2, SPOILT_ANGLE**2)
    if index == ODOMETRY:
        forget(joint, states.SPEED_SCALE, 1, odometry.SCALE_STDDEV)
    if model.evidence.tracked or index != ODOMETRY:
        for delay in range(states.DELAYS, states.DELAYS + HEADING):
            forget(joint, delay, 1, DELAY_STDDEV[delay - states.DELAYS] * (joint.covariance[delay, delay] > 0.0))
        gnss.place_antenna(model)
        vehicle.forget_trim(model)
        state.sources[FIX].anchored = False


@kernel
def weigh_evidence(state: State) -> None:
    """What the sources that are at work say of the motion."""
    model, odom, evidence, body = state.model, state.odom, state.model.evidence, state.vehicle
    heading.survey(state)
    has_wheels = state.sources[ODOMETRY].standing == IN_USE
    rolling, turning = has_wheels and odometry.is_rolling(odom), has_wheels and odometry.is_turning(odom)
    evidence.seeking_north = state.heading.wanted and not state.heading.true
    evidence.imu_doubted = state.gyro_doubted or state.rest.broken
    evidence.tracked = state.heading.by_track
    evidence.aided = max(evidence.aided, 1.0 * evidence.tracked)
    evidence.standing = has_wheels and not (rolling or turning)
    evidence.straight = rolling and odom.tells_turns and not turning
    evidence.moving = rolling or turning or (evidence.tracked and state.speed > MOVING and not evidence.standing)
    for index in (FIX, VELOCITY):
        source = state.sources[index]
        if source.standing == IN_USE or source.standing == standing.ON_TRIAL:
            evidence.moving = evidence.moving or (sure_speed(state.tracks[index]) > MOVING and not evidence.standing)
    on_wheels = model.settings.platform == WHEELED and not (body.overturned or body.set_aside)
    evidence.follows_nose = on_wheels or (has_wheels and odom.tells_sideways)
    evidence.way = odometry.way_of_travel(odom, model) if has_wheels else ZERO
    if on_wheels and not (odom.holonomic and has_wheels):
        evidence.way = model.settings.body_axes[0]
    evidence.wheels_sense = model.sense * math.copysign(1.0, odom.velocity[0]) * rolling


@kernel
def use_readings(state: State) -> None:
    """All that the gyro has reached, in the order of their times."""
    queue, now, fused = state.queue, state.clock.elapsed, False
    placed = state.tracks[FIX].variance < math.inf and not state.tracks[FIX].outlier  # one stray fix is no place
    if placed and state.mag.expected_north != state.model.settings.expected_north:
        recovery.expect_north(state)
    while is_due(queue, now):
        reading = peek(queue)
        reference, settled = _reference(state, reading)
        if not settled and now - reading.time < vectors.REFERENCE_WAIT:
            break
        queue.first += 1
        wheels, receiver, pointer = state.unheard  # from here, since a backlog may bring it long before its time
        is_gnss = reading.source in (FIX, VELOCITY)
        state.unheard = (
            wheels * (reading.source != ODOMETRY),
            receiver * (not is_gnss),
            pointer * (reading.source != HEADING),
        )
        if reading.source >= VECTORS and reference == ZERO:
            state.sources[reading.source].unreferenced += 1
        elif _can_place(state, reading):
            fused = _use(state, reading, reference) or fused
    state.hurried = state.hurried and queue.first < queue.end
    if fused:
        conclude(state)


@kernel
def _can_place(state: State, reading: Reading) -> bool:
    """Whether the filter knows enough of the motion at the reading's time."""
    if reading.source < HEADING:
        return has_force_since(state.model.history, reading.time - 0.5 * reading.window)
    history = state.model.history
    return (state.tilt.acquired or reading.source >= VECTORS) and reading.time >= history.turned_since


@kernel
def _reference(state: State, reading: Reading) -> tuple[Vector, bool]:
    """A vector's, and whether no better one is to be waited for."""
    fixed = state.sources[reading.source].given.reference
    if reading.source < VECTORS or fixed != ZERO:
        return fixed, True
    return look_up(state.references, reading.source, reading.stamp)


@kernel
def _moment(state: State, reading: Reading) -> Moment:
    model, delay = state.model, delay_state(state, reading.source)
    # The delay may have been learnt better while the reading waited.
    time = reading.time + reading.delay - float(model.joint.estimate[delay]) * (delay >= 0)
    xx, yy, _, _, _, _ = attitude_covariance(model.joint)
    noise = model.block.force_noise / (2.0 * SMOOTHING) + min(GRAVITY**2 * (xx + yy) / 6.0, 0.01)
    return look_back(model.history, model.now.velocity, gravity(model), time, reading.window, noise)


@kernel
def _use(state: State, reading: Reading, reference: Vector) -> bool:
    """Returns whether it has left something for `conclude` to do."""
    index, moment = reading.source, _moment(state, reading)
    source = state.sources[index]
    step = _hear(state, reading, reference, moment)
    source.silence, source.heard = 0.0, moment.time
    if step > 0.0 and index != ODOMETRY and heading.consider(state, index, step):
        _take_heading(state, index)
        moment = _moment(state, reading)
    life.update(state, index)
    if source.standing == IN_USE and step > 0.0:
        return _fuse(state, reading, reference, moment, step)
    if source.standing == IN_USE:
        source.unconfirmed *= source.repeats.value != reading.value  # a repeat that is not frozen still agrees
    elif step > 0.0 and index >= HEADING:
        source.rejected += 1
    return False


@kernel
def _hear(state: State, reading: Reading, reference: Vector, moment: Moment) -> float:
    """Let the source judge a reading. Returns the time that it stands for, or 0 if it is none to use."""
    index, model = reading.source, state.model
    source = state.sources[index]
    if index == ODOMETRY:
        return odometry.hear(source, state.odom, state.tracks[index], model, moment, reading)
    if index == FIX:
        return gnss_fix.hear(source, state.fixes, state.tracks[index], model, moment, reading)
    if index == VELOCITY:
        return gnss_velocity.hear(source, state.tracks[index], model, moment, reading)
    step = min(max(abs(moment.time - source.heard), 1e-3), 1e3)
    if index == HEADING:
        usable = heading_source.hear(source, model, moment, reading, step)
    else:
        usable = vectors.hear(source, model, moment, (reading.value, reference), delay_state(state, index), step)
    return min(step, 1.0) * usable


@kernel
def _take_heading(state: State, index: int) -> None:
    opinion, model = state.sources[index].opinion, state.model
    conclude(state)
    turn = heading.turn_to(state, index)
    if opinion.against_tilt or not model.settings.use_accel:  # only a vector can be, and its update is a global one
        turn, variance = 0.0, recovery.FIRST_TILT**2 if model.settings.use_accel else UNKNOWN_STDDEV**2
        add_noise(model.joint, states.ATTITUDE, 2, variance * (not opinion.agrees))
    elif index < HEADING and state.mag.acquired and turn * turn < 4.0 * opinion.variance:
        turn = 0.0  # a magnetometer that agrees is the better start
    if turn != 0.0:
        recovery.turn_heading(state, turn)
    heading.take(state, index, turn)
    opinion.agrees = True


@kernel
def _fuse(state: State, reading: Reading, reference: Vector, moment: Moment, step: float) -> bool:
    index, model = reading.source, state.model
    source = state.sources[index]
    if index < HEADING and not (source.anchored or state.tracks[index].credible):  # it would be taken on trust
        source.rejected += 1
    elif index == ODOMETRY:
        odometry.fuse(source, state.odom, state.tracks[index], model, moment, reading, step)
    elif index == HEADING:
        heading_source.fuse(source, model, moment, reading)
    elif index >= VECTORS:
        return _fuse_vector(state, reading, reference, moment)
    else:
        if source.opinion.sure:
            share = min(step / HEEDING, 1.0) if source.anchored else 1.0
            gnss.heed_track(source, state.tracks[index], model, share)
        if source.needs_velocity or not (state.sources[FIX].anchored or state.sources[VELOCITY].anchored):
            gnss.take_velocity(state.tracks[index], model, moment)
            conclude(state)
            moment, source.needs_velocity = _moment(state, reading), False
        if index == FIX:
            gnss_fix.fuse(source, state.fixes, state.tracks[index], model, moment, step)
        else:
            gnss_velocity.fuse(source, state.tracks[index], model, moment, reading, step)
        source.needs_velocity = not source.anchored
    return True


@kernel
def _fuse_vector(state: State, reading: Reading, reference: Vector, moment: Moment) -> bool:
    source, model = state.sources[reading.source], state.model
    conclude_reading(source, source.opinion.agrees, 0.0, math.inf, False)
    if not source.opinion.agrees:
        return False
    vectors.watch_length(source, reading.value, reference)
    xx, yy, zz, _, _, _ = attitude_covariance(model.joint)
    if model.settings.use_accel and max(xx, yy, zz) < LINEAR:
        vectors.fuse(source, model, moment, (reading.value, reference), delay_state(state, reading.source))
        return True
    conclude(state)
    seen = apply(_moment(state, reading).rotation, reading.value)
    recovery.absorb(state, outer(scale(1.0 / source.opinion.variance, seen), reference))
    state.placed = True
    return False
