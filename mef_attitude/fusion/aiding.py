"""Takes the aiding sources' readings from the queue, and gives each to every hypothesis."""

import math

from mef_attitude.core.algebra import GRAVITY, ZERO, ZERO_MATRIX, Vector, share
from mef_attitude.core.items import copy_item
from mef_attitude.core.kernel import kernel
from mef_attitude.fusion import branching, recovery
from mef_attitude.fusion.hypothesis import SMALL_TURN, Hypothesis, inject
from mef_attitude.fusion.state import SPARE, State
from mef_attitude.intake.queue import Reading, is_due, peek
from mef_attitude.intake.references import look_up
from mef_attitude.model import channels, states
from mef_attitude.model.channels import CONSTRAINTS, DIRECT, LONGEST_DELAY, ODOMETRY, REST, TRACK, VECTORS, WHEEL_TURN
from mef_attitude.model.history import SMOOTHING, Past, has_force_since, look_back
from mef_attitude.model.joint import attitude_covariance, give_prior
from mef_attitude.model.shared import Model, gravity
from mef_attitude.model.standing import ABSENT, ON_TRIAL
from mef_attitude.model.velocity import unsure_yaw
from mef_attitude.sources import aids, general, odometry, stillness, vectors, wheel_turn


@kernel
def predict(state: State, model: Model) -> None:
    model.recent_yaw_variance = unsure_yaw(model) * (1.0 - share(model.block.duration, model.tuning.linearising_time))
    for channel in range(VECTORS):
        if state.sources[channel].started:
            aids.predict(channel, model)


@kernel
def use_readings(state: State) -> None:
    """All that the gyro has reached, in the order of their times; and then the alarms that the block has raised."""
    queue, now, model = state.queue, state.clock.elapsed, state.hypotheses[0].model
    while is_due(queue, now):
        reading = peek(queue)
        state.sources[reading.source].reference, settled = _reference(state, reading)
        if not settled and now - reading.time < vectors.REFERENCE_WAIT:
            break
        queue.first += 1
        _take(state, reading)
    state.hurried = state.hurried and queue.first < queue.end
    # Energies are comparable only over the same measurements, so the leader decides for all.
    telling = wheel_turn.is_telling(state.odom, model)
    for i in range(state.search.count):
        one = state.hypotheses[i]
        if state.odom.fresh and state.sources[ODOMETRY].started:
            wheel_turn.fuse(state.odom, one.model, telling)
        inject(one)
        if one.mag.expected_north != one.model.settings.expected_north and state.sources[channels.FIX].used > 1:
            recovery.expect_north(state, one)
    state.odom.fresh = False
    for channel in (WHEEL_TURN, CONSTRAINTS, REST):
        if branching.is_alarmed(state, channel) and (channel != CONSTRAINTS or model.evidence.gnss_aided):
            branching.try_faults(state, channel, 0, 0.0 if channel == REST else model.evidence.age, 0.0)
        model.channels[channel].alarm = False


@kernel
def _reference(state: State, reading: Reading) -> tuple[Vector, bool]:
    """A vector's, and whether no better one is to be waited for."""
    fixed = state.sources[reading.source].given.reference
    if reading.source < VECTORS or fixed != ZERO:
        return fixed, True
    return look_up(state.references, reading.source, reading.stamp)


@kernel
def _take(state: State, reading: Reading) -> None:
    source, channel, model = (
        state.sources[reading.source],
        channels.of_source(reading.source),
        state.hypotheses[0].model,
    )
    time = reading.time + reading.delay
    if channel == ODOMETRY:
        odometry.keep(state.odom, reading)
    source.absence, source.interval = 0.0, min(abs(time - source.timebase.fused), 1e3)
    if channel >= VECTORS and source.reference == ZERO:
        source.unusable += 1
    elif _can_place(state, reading):
        source.silence = 0.0
        if source.interval > 1e-3 and aids.screen(channel, source, model, _past(model, reading), reading):
            _prepare(state, reading)
            _fuse_all(state, reading)
            source.timebase.fused = time
        elif not source.repeats.stale and source.unconfirmed < channels.STALE[channel]:
            source.unconfirmed = 0.0  # a repeat agrees as the first did


@kernel
def _can_place(state: State, reading: Reading) -> bool:
    """Whether the filter knows enough of the motion at the reading's time."""
    leader, channel = state.hypotheses[0], channels.of_source(reading.source)
    if not DIRECT[channel]:
        return has_force_since(leader.model.history, reading.time - 0.5 * reading.window)
    earliest = max(leader.model.history.turned_since, state.clock.elapsed - channels.LATEST[channel] - LONGEST_DELAY)
    return reading.time >= earliest and (leader.tilt.acquired or channel >= VECTORS)


@kernel
def _past(model: Model, reading: Reading) -> Past:
    """Each hypothesis has its own delay, which may also have changed while the reading waited."""
    delay = float(model.joint.estimate[states.DELAYS + channels.of_source(reading.source)])
    xx, yy, _, _, _, _ = attitude_covariance(model.joint)
    noise = model.block.force_noise / (2.0 * SMOOTHING) + min(GRAVITY**2 * (xx + yy) / 6.0, 0.01)
    time = reading.time + reading.delay - delay
    return look_back(model.history, model.now.velocity, gravity(model), time, reading.window, noise)


@kernel
def _prepare(state: State, reading: Reading) -> None:
    """Make way for a source that is new, or that has been absent."""
    source, channel = state.sources[reading.source], channels.of_source(reading.source)
    for i in range(state.search.count):
        one = state.hypotheses[i]
        if not source.started:
            _start(one.model, channel, abs(source.timebase.first_lag))
        if source.standing == ABSENT and not DIRECT[channel]:
            general.give_way(one.motion, one.model)
    source.started, source.standing = True, source.standing or ON_TRIAL
    shows_north = TRACK[channel] or (DIRECT[channel] and (channel < VECTORS or vectors.shows_heading(source.reference)))
    if shows_north and not state.search.aligned:
        recovery.align(state)


@kernel
def _start(model: Model, channel: int, lag: float) -> None:
    """`lag` is that of the source's first stamp. The paper's set-up, with no accelerometer, trusts its stamps."""
    model.joint.used = states.SIZE
    aids.start(channel, model)
    if model.settings.use_accel:
        # Stamps that lag may as well be from a clock that is a little behind, unless the source is a slow one.
        offset = lag if lag < LONGEST_DELAY and not DIRECT[channel] else 0.0
        stddev = math.hypot(channels.DELAY_STDDEV[channel], 0.5 * offset)
        give_prior(model.joint, states.DELAYS + channel, 1, stddev, (channels.USUAL_DELAY[channel], 0.0, 0.0))


@kernel
def _fuse_all(state: State, reading: Reading) -> None:
    """The leader is first. If it raises an alarm, faults are tried from where it stood before the reading."""
    source, channel, leader = state.sources[reading.source], channels.of_source(reading.source), state.hypotheses[0]
    branching.split_unknown_yaws(state, channel, 0)
    branching.try_wiring(state)
    may_branch = state.search.since[channel] > branching.SOON
    if may_branch:
        copy_item(state.hypotheses, SPARE, 0)
    _fuse(state, leader, reading)
    rejected = leader.model.channels[channel].rejected
    if rejected and _is_false_track(state, channel):
        branching.start_afresh(state, channel)
    elif may_branch and branching.is_alarmed(state, channel):
        branching.try_faults(state, channel, SPARE, source.agreed, source.interval if source.used else 0.0)
    branching.split_unknown_yaws(state, channel, 1)
    for i in range(1, state.search.count):
        _fuse(state, state.hypotheses[i], reading)
    if rejected:
        source.rejected += 1
    else:
        source.used, source.unconfirmed, source.agreed = source.used + 1, 0.0, source.agreed + min(source.interval, 1.0)


@kernel
def _fuse(state: State, one: Hypothesis, reading: Reading) -> None:
    model, channel = one.model, channels.of_source(reading.source)
    model.channels[channel].rejected = model.channels[channel].alarm = False
    aids.fuse(channel, state.sources[reading.source], model, _past(model, reading), reading)
    if model.profile != ZERO_MATRIX:
        recovery.absorb(one, model.profile)
        model.profile, state.placed = ZERO_MATRIX, True
    elif abs(model.joint.shift[states.YAW]) > SMALL_TURN:
        inject(one)


@kernel
def _is_false_track(state: State, channel: int) -> bool:
    """Whether a track that has yet to give north has just changed, while the IMU has felt nothing at all."""
    leader = state.hypotheses[0]
    aligning = TRACK[channel] and not (state.yaws.found or leader.mag.acquired)
    return aligning and stillness.feels_nothing(leader.model) and not odometry.exceeds(state.odom, odometry.JITTER)
