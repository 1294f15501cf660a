"""One block: every source updates each hypothesis, and the cheapest one's marginal becomes the value function."""

import math

from mef_attitude.core.algebra import (
    ZERO,
    add_symmetric,
    conjugate,
    diagonal,
    matrix,
    multiply,
    rotate,
    scale,
    scale_symmetric,
)
from mef_attitude.core.kernel import kernel
from mef_attitude.core.reversal import turn_fields
from mef_attitude.core.value import UNKNOWN_STDDEV
from mef_attitude.fusion import (
    aiding,
    diagnosis,
    evidence,
    observer,
    platform,
    pruning,
    recovery,
    sensor_checks,
    tally,
    uncertainty,
    yaws,
)
from mef_attitude.fusion.hypothesis import LOST, Hypothesis, inject
from mef_attitude.fusion.state import CAPACITY, State
from mef_attitude.intake.source import Source
from mef_attitude.intake.units import NO_GRAVITY, watch_accel_unit
from mef_attitude.model import channels, faults, partial
from mef_attitude.model.block import average, clear
from mef_attitude.model.joint import (
    Joint,
    add_noise,
    attitude_covariance,
    decay,
    propagate,
    reverse,
    symmetrise,
    variance_between,
)
from mef_attitude.model.rows import shrink
from mef_attitude.model.settings import Settings
from mef_attitude.model.shared import Model
from mef_attitude.model.states import ATTITUDE, CALIBRATION, NORTH, YAW
from mef_attitude.sources import accelerometer, general, gyro, gyro_offset, magnetometer, rest, stillness

BLOCK_SAMPLES = 30  # with fewer, the blocks would cost more than the samples do
SHORTEST_BLOCK, LONGEST_BLOCK = 0.1, 0.3  # s
MOST_VARIANCE = 1e5  # rad²
DEAD_GYRO = diagonal((0.02**2, 0.02**2, 0.5**2))  # rad²/s; how a body on wheels may turn
AGEING = 10.0  # s between two steps of the calibrations' decay


def new_state(settings: Settings, vectors: int = 0) -> State:
    model, count = Model(Joint(), settings), channels.VECTORS + vectors
    room: list = [None] * CAPACITY
    state = State(
        [Hypothesis(model, settings.start), *room], source_count=count, sources=[Source() for _ in range(count)]
    )
    state.yaws.wanted = settings.expects_gnss or settings.expects_heading
    state.aided = state.yaws.wanted or settings.expects_odometry or vectors > 0
    state.attitude.wxyz, model.now.rotation = settings.start, matrix(settings.start)
    add_noise(model.joint, ATTITUDE, 2 if settings.use_accel else 3, UNKNOWN_STDDEV**2)
    for source in (gyro, accelerometer, platform, magnetometer):
        source.start(model)
    _open(state)
    return state


def turn_round(state: State) -> None:
    """Let time run the other way."""
    turn_fields(state, State)
    for i in range(state.search.count):
        reverse(state.hypotheses[i].model.joint)


@kernel
def run(state: State, rescue: bool) -> None:
    """Close the block, and open the next. With `rescue`, the field stands in for a gyro that clips."""
    leader = state.hypotheses[0]
    time, before, ageing = leader.model.sums.duration, leader.wxyz, _ageing(state)
    corrected_yaw, is_running = leader.model.corrected_yaw, state.placed and not state.inbox.has_orientation
    for i in range(state.search.count):
        if rescue:
            state.hypotheses[i].model.evidence.clipped_time = partial.MEMORY
            state.hypotheses[i].mag.count = 0  # the block's mean field is smeared by the turn that was missed
        if time > 0.0:
            _close(state, state.hypotheses[i], i == 0, ageing)
        inject(state.hypotheses[i])
    if time > 0.0:
        tally.keep(state)
    if state.inbox.has_orientation:
        recovery.place(state)
    for i in range(state.search.count):
        _acquire(state, state.hypotheses[i], rescue)
    if state.aided:
        aiding.use_readings(state)
        if is_running and pruning.choose_leader(state):
            yaws.hand_over(state.yaws, before, corrected_yaw, state.hypotheses[0])
        pruning.prune(state, time)
        evidence.advance(state, time)
        diagnosis.review(state, time)
    state.units.force = rotate(multiply(state.hypotheses[0].wxyz, conjugate(before)), state.units.force)
    _open(state)


@kernel
def _ageing(state: State) -> float:
    """The time by which the calibrations decay in this block.

    On an upright body some are barely observable, and the model's errors, which repeat with every lap, would add up in
    them for ever. So there their memory grows only so far, and least where they rest on assumptions alone.
    """
    leader = state.hypotheses[0]
    model = leader.model
    aided, tuning = model.evidence.velocity_aided, model.tuning
    rate = model.evidence.mounted * (aided / tuning.aided_life + (1.0 - aided) / tuning.assumed_life)
    is_fresh = leader.rest.at_rest or model.evidence.elapsed < tuning.assumed_life
    state.unaged += model.sums.duration * (1.0 if is_fresh else 1.0 + rate * CALIBRATION)
    if state.tally.blocks % int(AGEING / LONGEST_BLOCK) > 0:
        return 0.0
    ageing, state.unaged = state.unaged, 0.0
    return ageing


@kernel
def _close(state: State, one: Hypothesis, leads: bool, ageing: float) -> None:
    model = one.model
    average(model.block, model.sums, model.now)
    model.block.zeroed = model.block.gyro == ZERO and state.liveness.noisy
    _predict(state, one, ageing)
    if model.block.covered > 0.0:
        _watch_sensors(state, one, leads)
    if one.tilt.acquired and model.block.covered > 0.0:
        platform.measure(one)
    if one.tilt.acquired and one.mag.referenced and one.mag.count > 0 and not one.mag.faulty:
        magnetometer.measure(one.mag, model)


@kernel
def _acquire(state: State, one: Hypothesis, rescue: bool) -> None:
    if rescue:
        recovery.absorb_field(one)
    if recovery.wants_tilt(state, one):
        recovery.acquire_tilt(state, one)
    if recovery.wants_heading(one):
        recovery.acquire_heading(state, one)


@kernel
def _open(state: State) -> None:
    leader = state.hypotheses[0]
    seen, has_compass = leader.model.evidence, magnetometer.is_live(leader.mag)
    if state.aided:
        evidence.gather(state)
    seen.yaw_observable = has_compass or seen.yaw_aided or (seen.gnss_aided and state.yaws.found)
    seen.north_referenced = state.search.aligned or leader.mag.referenced or not leader.model.settings.use_accel
    observed = yaws.follow(state, has_compass)
    observer.follow(state.attitude, leader.wxyz, uncertainty.marginal(state))
    inverse = scale_symmetric(0.25, state.attitude.information)
    length = min(max(BLOCK_SAMPLES * state.clock.period, SHORTEST_BLOCK), LONGEST_BLOCK)
    for i in range(state.search.count):
        one = state.hypotheses[i]
        if i > 0:
            evidence.share(leader.model, one.model)
        clear(one.model.sums, one.model.now)
        one.model.sums.length = length
        gyro.reopen(one.gyro, one.model)
        accelerometer.reopen(one.accel, one.model)
        general.reopen(one.motion, one.model)
        magnetometer.reopen(one.mag, one.model)
    general.linearise(leader.motion, leader.model, inverse)
    magnetometer.linearise(leader.mag, leader.model, inverse)
    state.status = uncertainty.status(state, observed)
    state.standings = diagnosis.standings(state)


@kernel
def _predict(state: State, one: Hypothesis, ageing: float) -> None:
    model = one.model
    gyro.predict(one.gyro, model, one.rest.at_rest)
    if one.tilt.acquired:
        accelerometer.predict(one.accel, model, state.clock.period)
        platform.predict(one)
    if one.mag.referenced:
        magnetometer.predict(model)
    propagate(model.joint)
    if state.gyro_dead:
        one.gyro.missed, one.rest.still.time = add_symmetric(one.gyro.missed, model.block.duration, DEAD_GYRO), 0.0
    gyro.add_its_noise(one.gyro, model, one.tilt.acquired)
    _bound_variance(model)
    if state.aided:
        aiding.predict(state, model)
    decay(model.joint, model.block.duration, ageing)
    if ageing > 0.0:
        symmetrise(model.joint)
    xx, yy, _, _, _, _ = attitude_covariance(model.joint)
    one.tilt.acquired = one.tilt.acquired and max(xx, yy) < LOST
    one.mag.acquired = one.mag.acquired and variance_between(model.joint, YAW, NORTH) < LOST


@kernel
def _bound_variance(model: Model) -> None:
    joint = model.joint
    for axis in range(3):
        variance = float(joint.covariance[axis, axis])
        if model.settings.use_accel and variance > UNKNOWN_STDDEV**2:
            shrink(joint.covariance, axis, 1, UNKNOWN_STDDEV / math.sqrt(variance), joint.used)
        elif variance > MOST_VARIANCE:  # a free direction between the axes, which scaling one axis would turn
            joint.row[axis] = 1.0
            partial.update(model, partial.FULL, 0.0, MOST_VARIANCE)


@kernel
def _watch_sensors(state: State, one: Hypothesis, leads: bool) -> None:
    model, block, mag = one.model, one.model.block, one.mag
    if leads and watch_accel_unit(state.units, block.force, block.force_power, block.covered):
        state.search.count = 1
        recovery.lose_attitude(state, one)
    contradicted = one.tilt.acquired and recovery.tilt_is_contradicted(one.tilt, model)
    named = state.accel_axes.wrong or one.rest.offset.large or one.rest.offset.broken or state.units.loud > 0.0
    state.tally.tilt_retaken += leads and contradicted and not named
    if contradicted:
        recovery.lose_attitude(state, one)
    elif one.rest.offset.widened and gyro_offset.has_come_unstuck(one.rest.offset, model):
        one.rest.stops, one.rest.rested = 0, 0.0
        recovery.lose_attitude(state, one)
    if state.units.unit == NO_GRAVITY:
        one.rest.at_rest = False
        return
    partial.watch_motion(model)
    if leads:
        sensor_checks.check_imu(state)
    if mag.referenced:
        sensor_checks.check_magnetometer(state, one, leads)
    field = scale(1.0 / mag.count, mag.reading_sum) if mag.count else mag.reading
    hum = one.accel.screen.roughness / 6.0 * state.clock.period
    if rest.watch(one.rest, model, field if magnetometer.is_live(mag) else ZERO, hum):
        _measure_rest(state, one)


@kernel
def _measure_rest(state: State, one: Hypothesis) -> None:
    model = one.model
    if gyro_offset.judge(one.rest.offset, one.rest.still, one.rest.drift, model, one.rest.stops == 0):
        recovery.lose_attitude(state, one)
    rest.measure(one.rest, model)
    if not state.aided and one.rest.creep.energy >= state.faults[faults.BIAS_STEP].energy:
        rest.forget_bias(one.rest, model)  # with no rival to hold the fault, this takes it once it is cheaper
        state.tally.gyro_bias_changed += 1
    if one.rest.at_rest:
        one.gyro.noise = stillness.gyro_density(one.rest.still)
        if one.tilt.acquired and model.evidence.age < min(one.rest.still.time + 1.0, 5.0):
            general.stand(one.motion, model)
