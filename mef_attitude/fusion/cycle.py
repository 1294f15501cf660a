"""One block: every source updates the joint covariance, and its marginal becomes the observer's value function."""

import math

from mef_attitude.core.algebra import ZERO, invert, matrix, scale, scale_symmetric
from mef_attitude.core.kernel import kernel
from mef_attitude.core.reversal import turn_fields
from mef_attitude.core.value import UNKNOWN_STDDEV
from mef_attitude.fusion import aiding, heading, life, platform, recovery, sensor_checks, tally, uncertainty
from mef_attitude.fusion.observer import conclude
from mef_attitude.fusion.state import State
from mef_attitude.intake.units import NO_GRAVITY, watch_accel_unit
from mef_attitude.model import standing, teaching
from mef_attitude.model.block import average, clear
from mef_attitude.model.joint import Joint, add_noise, attitude_covariance, propagate, reverse
from mef_attitude.model.rows import shrink
from mef_attitude.model.settings import Settings
from mef_attitude.model.shared import Model
from mef_attitude.model.source import Source
from mef_attitude.model.states import ATTITUDE
from mef_attitude.sources import accelerometer, general, gyro, magnetometer, rest

BLOCK_SAMPLES = 30  # with fewer, the blocks would cost more than the samples do
SHORTEST_BLOCK, LONGEST_BLOCK = 0.1, 0.3  # s
MOST_VARIANCE = 1e5  # rad²


def new_state(settings: Settings, vectors: int = 0) -> State:
    model, count = Model(Joint(), settings), standing.VECTORS + vectors
    state = State(model, source_count=count, sources=[Source() for _ in range(count)])
    state.heading.wanted = settings.expects_gnss or settings.expects_heading
    state.aided = state.heading.wanted or settings.expects_odometry or vectors > 0
    state.attitude.wxyz = state.attitude.carried = settings.start
    model.now.rotation = matrix(settings.start)
    add_noise(model.joint, ATTITUDE, 2 if settings.use_accel else 3, UNKNOWN_STDDEV**2)
    for source in (gyro, accelerometer, platform, magnetometer):
        source.start(model)
    open_block(state)
    return state


def turn_round(state: State) -> None:
    """Let time run the other way."""
    turn_fields(state, State)
    reverse(state.model.joint)


@kernel
def close_block(state: State) -> None:
    model = state.model
    if model.sums.duration > 0.0:
        average(model.block, model.sums, model.now)
        model.block.zeroed = model.block.gyro == ZERO and state.liveness.noisy
        _predict(state)
        if model.block.covered > 0.0:
            _watch_sensors(state)
        if state.tilt.acquired:
            _measure(state)
        if state.aided:
            aiding.review(state)
        heading.follow_drift(state, model.block.duration)
        tally.keep(state)
    conclude(state)


@kernel
def open_block(state: State) -> None:
    attitude, model = state.attitude, state.model
    if state.aided:
        aiding.weigh_evidence(state)
    model.evidence.heading_measured = magnetometer.is_live(state.mag) or state.heading.by_pointing
    model.evidence.heading_held = model.evidence.heading_measured or state.heading.by_track
    observed = heading.is_observed(state)
    attitude.covariance = uncertainty.marginal(state)
    attitude.information = invert(attitude.covariance, 4.0)
    inverse = scale_symmetric(0.25, attitude.information)
    clear(model.sums, model.now)
    model.sums.length = min(max(BLOCK_SAMPLES * state.clock.period, SHORTEST_BLOCK), LONGEST_BLOCK)
    gyro.reopen(state.gyro, model)
    accelerometer.reopen(state.accel, model)
    general.reopen(state.motion, model, inverse)
    magnetometer.reopen(state.mag, model, inverse)
    state.status = uncertainty.status(state, observed)
    state.standings = life.standings(state)


@kernel
def _predict(state: State) -> None:
    model = state.model
    gyro.predict(model)
    if state.tilt.acquired:
        accelerometer.predict(state.accel, model, state.clock.period)
        platform.predict(state)
    if state.mag.referenced:
        magnetometer.predict(model)
    propagate(model.joint)
    gyro.add_its_noise(state.gyro, model, state.tilt.acquired)
    _bound_variance(model)
    if state.aided:
        aiding.predict(state)
    xx, yy, zz, _, _, _ = attitude_covariance(model.joint)
    state.tilt.acquired = state.tilt.acquired and max(xx, yy) < heading.LOST
    state.mag.acquired = state.mag.acquired and zz < heading.LOST


@kernel
def _bound_variance(model: Model) -> None:
    joint = model.joint
    for axis in range(3):
        variance = float(joint.covariance[axis, axis])
        if model.settings.use_accel and variance > UNKNOWN_STDDEV**2:
            shrink(joint.covariance, axis, 1, UNKNOWN_STDDEV / math.sqrt(variance))
        elif variance > MOST_VARIANCE:  # a free direction between the axes, which scaling one axis would turn
            joint.row[axis] = 1.0
            teaching.teach(model, teaching.EVIDENCE, 0.0, MOST_VARIANCE)


@kernel
def _watch_sensors(state: State) -> None:
    model, block, mag = state.model, state.model.block, state.mag
    changed = watch_accel_unit(state.units, block.force, block.force_power, block.covered)
    contradicted = state.tilt.acquired and recovery.tilt_is_contradicted(state.tilt, model)
    named = state.accel_axes.wrong or state.rest.offset or state.rest.broken or state.units.loud > 0.0
    state.tally.tilt_retaken += contradicted and not named
    if changed or contradicted or (state.rest.widened and rest.has_come_unstuck(state.rest, model)):
        recovery.lose_attitude(state)
    if state.units.verdict == NO_GRAVITY:
        state.rest.at_rest = False
        return
    teaching.watch_motion(model)
    sensor_checks.check_imu(state)
    if mag.referenced:
        sensor_checks.check_magnetometer(state)
    field = scale(1.0 / mag.count, mag.reading_sum) if mag.count else mag.reading
    if rest.watch(state.rest, model, field if magnetometer.is_live(mag) else ZERO):
        if rest.judge_offset(state.rest, model):
            recovery.lose_attitude(state)
        rest.measure(state.rest, model, 2 if state.heading.by_pointing else 3)
        if state.rest.at_rest and state.tilt.acquired and model.evidence.age < min(state.rest.time + 1.0, 5.0):
            general.stand(state.motion, model)


@kernel
def _measure(state: State) -> None:
    model = state.model
    if model.block.covered > 0.0:
        platform.measure(state)
    if state.mag.referenced and state.mag.count > 0 and not state.mag.faulty:
        magnetometer.measure(state.mag, model)
