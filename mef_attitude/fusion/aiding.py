"""Takes the aiding sources' readings from the queue, and gives each to every hypothesis."""

import math

from mef_attitude.core.algebra import GRAVITY, ZERO, Vector, apply, horizontal_square, outer, scale, share
from mef_attitude.core.items import copy_item
from mef_attitude.core.kernel import kernel
from mef_attitude.fusion import recovery, search
from mef_attitude.fusion.hypothesis import LOST, SMALL_TURN, Hypothesis, conclude, yaw_variance
from mef_attitude.fusion.state import SPARE, State
from mef_attitude.intake.queue import Reading, is_due, peek
from mef_attitude.intake.references import look_up
from mef_attitude.model import channels, states
from mef_attitude.model.channels import (
    ABSOLUTE,
    CONSTRAINTS,
    DIRECT,
    FIX,
    HEADING,
    ODOMETRY,
    REST,
    VECTORS,
    VELOCITY,
    WHEEL_TURN,
)
from mef_attitude.model.history import SMOOTHING, Past, earliest, has_force_since, look_back
from mef_attitude.model.joint import attitude_covariance, give_prior
from mef_attitude.model.settings import WHEELED
from mef_attitude.model.shared import Model, gravity
from mef_attitude.model.standing import ABSENT, ON_TRIAL
from mef_attitude.model.velocity import unsure_yaw
from mef_attitude.sources import (
    general,
    gnss,
    gnss_fix,
    gnss_velocity,
    heading,
    odometry,
    rest,
    vectors,
    vehicle,
    wheel_turn,
    wheeled,
)

LONGEST_DELAY = 1.0  # s


@kernel
def predict(state: State, model: Model) -> None:
    fading = share(model.block.duration, model.tuning.linearising_time)
    model.recent_yaw_variance = unsure_yaw(model) * (1.0 - fading)
    if state.sources[FIX].started:
        gnss_fix.predict(model)
    if state.sources[HEADING].started:
        heading.predict(model)


@kernel
def _start(state: State, one: Hypothesis, reading: Reading) -> None:
    """Give the source's states their priors. The paper's set-up trusts its stamps."""
    model, channel = one.model, channels.of_source(reading.source)
    model.joint.used = states.SIZE
    if model.settings.use_accel:
        # Stamps that lag may as well be from a clock that is a little behind, unless the source is a slow one.
        lag = abs(state.sources[reading.source].timebase.first_lag)
        lag = lag if lag < LONGEST_DELAY and not DIRECT[channel] else 0.0
        stddev = math.hypot(channels.DELAY_STDDEV[channel], 0.5 * lag)
        give_prior(model.joint, states.DELAYS + channel, 1, stddev, (channels.USUAL_DELAY[channel], 0.0, 0.0))
    if channel == ODOMETRY:
        odometry.start(model, reading)
        wheel_turn.start(model)
    elif channel == VELOCITY:
        gnss_velocity.start(model)
    elif channel == HEADING:
        heading.start(model)


@kernel
def _screen(state: State, reading: Reading, reference: Vector) -> bool:
    source, model = state.sources[reading.source], state.hypotheses[0].model
    if reading.source == ODOMETRY:  # whose axes are the body's only if `mounting` is about right
        askew = vehicle.is_overturned(model) and model.evidence.mounted > 0.5 and model.evidence.watched > 0.0
        state.tally.odom_askew += askew and odometry.exceeds(state.odom, odometry.JITTER)
        return not askew
    if reading.source == FIX:
        return gnss_fix.screen(source, state.fixes, model, reading)
    past = _past(model, reading)
    if reading.source == VELOCITY:
        return gnss_velocity.screen(source, model, past, reading)
    if reading.source == HEADING:
        return heading.screen(source, model, past, reading)
    return vectors.screen(source, model, past, reading.value, reference)


@kernel
def _fuse(state: State, one: Hypothesis, reading: Reading, reference: Vector, interval: float) -> None:
    model, source, channel = one.model, state.sources[reading.source], channels.of_source(reading.source)
    past, stated = _past(model, reading), source.given.stddev + reading.variance[0] > 0.0
    model.channels[channel].rejected = model.channels[channel].alarm = False
    if channel == ODOMETRY:
        odometry.fuse(state.odom, model, past, reading, interval)
    elif channel == FIX:
        gnss_fix.fuse(one.last_fix, model, past, state.fixes.way, source.variance, stated, interval)
    elif channel == VELOCITY:
        gnss_velocity.fuse(model, past, reading, source.variance, interval)
    elif channel == HEADING:
        heading.fuse(model, past, reading, source.variance, stated, interval)
    else:
        weight = vectors.fuse(model, channel, past, (reading.value, reference), source.variance, interval)
        if weight > 0.0:
            conclude(one)
            recovery.absorb(one, outer(scale(weight, apply(_past(model, reading).rotation, reading.value)), reference))
            state.placed = True
    if abs(model.joint.shift[states.YAW]) > SMALL_TURN:
        conclude(one)


@kernel
def use_readings(state: State) -> None:
    """All that the gyro has reached, in the order of their times; and then the alarms that the block has raised."""
    queue, now = state.queue, state.clock.elapsed
    while is_due(queue, now):
        reading = peek(queue)
        reference, settled = _reference(state, reading)
        if not settled and now - reading.time < vectors.REFERENCE_WAIT:
            break
        queue.first += 1
        _take(state, reading, reference)
    state.hurried = state.hurried and queue.first < queue.end
    # Energies are comparable only over the same measurements, so the leader decides for all.
    telling = wheel_turn.is_telling(state.hypotheses[0].last_turn, state.odom, state.hypotheses[0].model)
    for i in range(state.search.count):
        one = state.hypotheses[i]
        if state.odom.fresh and state.sources[ODOMETRY].started:
            _fuse_turn(state, one, telling)
        conclude(one)
        if one.mag.expected_north != one.model.settings.expected_north and state.sources[FIX].used > 1:
            recovery.expect_north(state, one)
    state.odom.fresh = False
    for channel in (WHEEL_TURN, CONSTRAINTS, REST):
        if search.wants_branch(state, channel) and (
            channel != CONSTRAINTS or state.hypotheses[0].model.evidence.tracked
        ):
            search.branch(
                state, channel, 0, 0.0 if channel == REST else state.hypotheses[0].model.evidence.age, 0.0, False
            )
        state.hypotheses[0].model.channels[channel].alarm = False


@kernel
def _take(state: State, reading: Reading, reference: Vector) -> None:
    source, channel, time = (
        state.sources[reading.source],
        channels.of_source(reading.source),
        reading.time + reading.delay,
    )
    if channel == ODOMETRY:
        odometry.keep(state.odom, reading, abs(time - source.times.received) < channels.STALE[channel])
    source.times.received, source.absence = time, 0.0
    if channel >= VECTORS and reference == ZERO:
        source.unreferenced += 1
    elif _can_place(state, reading):
        source.silence = 0.0
        if abs(time - source.times.fused) > 1e-3 and _screen(state, reading, reference):
            _prepare(state, reading, reference)
            _fuse_all(state, reading, reference, min(abs(time - source.times.fused), 1e3))
            source.times.fused = time
        elif not source.repeats.stale and source.unconfirmed < channels.STALE[channel]:
            source.unconfirmed = 0.0  # a repeat agrees as the first did


@kernel
def _prepare(state: State, reading: Reading, reference: Vector) -> None:
    """Make way for a source that is new, or that has been absent."""
    source, channel = state.sources[reading.source], channels.of_source(reading.source)
    is_gnss = channel in (FIX, VELOCITY)
    for i in range(state.search.count):
        one = state.hypotheses[i]
        if not source.started:
            _start(state, one, reading)
        if is_gnss and not state.antenna_placed:
            gnss.place_antenna(one.model)
            if one.model.settings.platform == WHEELED:
                wheeled.start_side_slip(one.model)
        if source.standing == ABSENT and not DIRECT[channel]:
            general.give_way(one.motion, one.model)
    source.started, state.antenna_placed = True, state.antenna_placed or is_gnss
    source.standing = source.standing or ON_TRIAL
    if not state.search.aligned and ABSOLUTE[channel] and (channel < VECTORS or vectors.shows_heading(reference)):
        recovery.align(state)


@kernel
def _fuse_all(state: State, reading: Reading, reference: Vector, interval: float) -> None:
    """The leader is first. If it raises an alarm, faults are tried from where it stood before the reading."""
    source, channel, leader = state.sources[reading.source], channels.of_source(reading.source), state.hypotheses[0]
    shows_motion = (
        odometry.exceeds(state.odom, odometry.JITTER)
        if channel == ODOMETRY
        else channel == VELOCITY and horizontal_square(reading.value) > 16.0 * source.variance
    )
    if not source.tried and (
        shows_motion or leader.model.evidence.moving or source.in_body_frame
    ):  # wrong wiring shows from now on
        source.tried = True
        search.branch(state, channel, 0, 0.0, 0.0, True)
        if source.in_body_frame:
            search.favour_body_axes(state)
    may_branch, i = state.search.since[channel] > search.SOON, 0
    while i < state.search.count:
        one = state.hypotheses[i]
        by_track = ABSOLUTE[channel] and not (DIRECT[channel] or one.model.channels[channel].in_body_axes)
        if by_track and yaw_variance(one) > LOST:
            search.split(state, i)
        if i == 0 and may_branch:
            copy_item(state.hypotheses, SPARE, 0)
        _fuse(state, one, reading, reference, interval)
        if i == 0 and one.model.channels[channel].rejected and _is_unfelt(state, channel):
            search.start_afresh(state, channel)
        elif i == 0 and may_branch and search.wants_branch(state, channel):
            search.branch(state, channel, SPARE, source.agreed, interval, False)
        i += 1
    if leader.model.channels[channel].guessed and not state.yaws.found:
        search.share_noise(state, channel)
    if leader.model.channels[channel].rejected:
        source.rejected += 1
    else:
        source.used, source.unconfirmed, source.agreed = source.used + 1, 0.0, source.agreed + min(interval, 1.0)
        if channel >= VECTORS:
            vectors.watch_length(
                source, source.variance * leader.model.channels[channel].scale, reading.value, reference
            )


@kernel
def _is_unfelt(state: State, channel: int) -> bool:
    """Whether a track that has yet to give north has just changed, while the IMU has felt nothing at all."""
    leader = state.hypotheses[0]
    by_track = ABSOLUTE[channel] and not DIRECT[channel] and not (state.yaws.found or leader.mag.acquired)
    return by_track and rest.feels_nothing(leader.model) and not odometry.exceeds(state.odom, odometry.JITTER)


@kernel
def _fuse_turn(state: State, one: Hypothesis, telling: bool) -> None:
    model, odom = one.model, state.odom
    time, ahead = odom.time - float(model.joint.estimate[odometry.DELAY]), 0.0
    if time < model.history.turned_since:  # inside a gap only its end is known
        time, ahead = model.history.turned_since, model.history.turned_since - time
    if ahead < odometry.WINDOW * 3.0 and time >= earliest(model.history):
        past = look_back(model.history, model.now.velocity, gravity(model), time, 0.0, 1.0)
        wheel_turn.fuse(one.last_turn, odom, model, past, ahead, telling)
    else:
        one.last_turn.time = math.nan


@kernel
def _can_place(state: State, reading: Reading) -> bool:
    """Whether the filter knows enough of the motion at the reading's time."""
    leader = state.hypotheses[0]
    if not DIRECT[channels.of_source(reading.source)]:
        return has_force_since(leader.model.history, reading.time - 0.5 * reading.window)
    known = reading.time >= max(
        leader.model.history.turned_since, state.clock.elapsed - channels.LATEST[HEADING] - LONGEST_DELAY
    )
    return known and (leader.tilt.acquired or reading.source >= VECTORS)


@kernel
def _reference(state: State, reading: Reading) -> tuple[Vector, bool]:
    """A vector's, and whether no better one is to be waited for."""
    fixed = state.sources[reading.source].given.reference
    if reading.source < VECTORS or fixed != ZERO:
        return fixed, True
    return look_up(state.references, reading.source, reading.stamp)


@kernel
def _past(model: Model, reading: Reading) -> Past:
    """Each hypothesis has its own delay, which may also have changed while the reading waited."""
    time = (
        reading.time + reading.delay - float(model.joint.estimate[states.DELAYS + channels.of_source(reading.source)])
    )
    xx, yy, _, _, _, _ = attitude_covariance(model.joint)
    noise = model.block.force_noise / (2.0 * SMOOTHING) + min(GRAVITY**2 * (xx + yy) / 6.0, 0.01)
    return look_back(model.history, model.now.velocity, gravity(model), time, reading.window, noise)
