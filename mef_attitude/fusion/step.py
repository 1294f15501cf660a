"""One gyro sample through the filter."""

from mef_attitude.core.algebra import (
    ZERO,
    Quaternion,
    Vector,
    add_scaled,
    add_scaled_matrix,
    dot,
    exp,
    matrix,
    multiply,
    norm,
    scale,
)
from mef_attitude.core.kernel import kernel
from mef_attitude.fusion import cycle, recovery, yaws
from mef_attitude.fusion.hypothesis import Hypothesis
from mef_attitude.fusion.observer import update_sample
from mef_attitude.fusion.state import State
from mef_attitude.intake.inbox import admit, take
from mef_attitude.intake.queue import is_due
from mef_attitude.intake.units import classify, set_unit
from mef_attitude.model import flags
from mef_attitude.model.history import record
from mef_attitude.sources import accelerometer, gyro, magnetometer
from mef_attitude.sources.accelerometer import LONGEST_HOLD


@kernel
def step(state: State, stamp: float, dt: float, rate: Vector, absent: bool) -> int:
    """Advance by one gyro sample, with whatever else is waiting. Returns the sample's flags."""
    inbox, leader, lost = state.inbox, state.hypotheses[0], state.clock.lost
    unit = leader.model.settings.gyro_scale
    state.tally.samples += 1
    state.gyro_dead = state.gyro_dead and rate == ZERO
    usable = not state.liveness.dead and admit(inbox.gyro, rate, absent, 0.0, gyro.LARGEST_RATE / unit)
    if inbox.accel.fresh and leader.accel.screen.samples == 0:
        set_unit(state.units, classify(norm(inbox.accel.value), norm(inbox.accel.value)), norm(inbox.accel.value))
    fresh = inbox.accel.fresh, inbox.mag.fresh
    ages = take(inbox.accel, stamp) if fresh[0] else 0.0, take(inbox.mag, stamp) if fresh[1] else 0.0
    for i in range(state.search.count):
        turn = _turn(state, state.hypotheses[i], dt, scale(unit, rate), usable)
        field_is_sound = _read_sensors(state, state.hypotheses[i], dt, fresh, ages)
        if i == 0:
            state.attitude.wxyz = multiply(state.attitude.wxyz, turn)
            inbox.mag.skipped += not field_is_sound
    clipped = usable and leader.gyro.clipped
    state.tally.clipped += clipped
    skipped = not usable or leader.gyro.screen.held or leader.accel.screen.held

    asked = inbox.has_orientation or (state.hurried and is_due(state.queue, state.clock.elapsed))
    urgent = asked or lost > 0.0 or recovery.wants_tilt(state, leader) or recovery.wants_heading(leader)
    rescue = clipped and recovery.field_can_stand_in(leader)
    if urgent or rescue or leader.model.sums.duration + 0.4 * dt >= leader.model.sums.length:
        cycle.run(state, rescue)
    else:
        update_sample(state, dt)
    if state.yaws.due != 0.0 or state.yaws.continuous_due != 0.0:
        yaws.slew(state.yaws, dt, lost > gyro.LONGEST_COAST or state.gyro_dead)
    return flags.CLIPPED * clipped | flags.SKIPPED * skipped | flags.GAP * (lost > 0.0) | state.status


@kernel
def _turn(state: State, one: Hypothesis, dt: float, rate: Vector, usable: bool) -> Quaternion:
    model, lost = one.model, state.clock.lost
    now, sums = model.now, model.sums
    if usable:
        turn = exp(gyro.read(one.gyro, model, rate, dt, lost))
    else:
        turn, one.rest.still.time = exp(gyro.coast(one.gyro, model, dt)), 0.0
    one.wxyz = multiply(one.wxyz, turn)
    now.rotation = matrix(one.wxyz)
    if lost > gyro.LONGEST_COAST:  # what was not integrated says nothing of the calibration
        dt -= lost
        model.history.turned_since = state.clock.elapsed
    sums.duration += dt
    sums.rotation = add_scaled_matrix(sums.rotation, dt, now.rotation)
    sums.gyro = add_scaled(sums.gyro, dt, one.gyro.reading)
    sums.power += dt * dot(now.rate, now.rate)
    return turn


@kernel
def _read_sensors(
    state: State, one: Hypothesis, dt: float, fresh: tuple[bool, bool], ages: tuple[float, float]
) -> bool:
    """`fresh` and `ages` are of the accelerometer and the magnetometer. Returns False if that one's reading is wild."""
    inbox, model, accel, lost = state.inbox, one.model, one.accel, state.clock.lost
    seen = min(dt - lost, LONGEST_HOLD) if lost > LONGEST_HOLD else dt
    accel.age += dt
    one.mag.age += max(dt, 1e-9)
    if fresh[0]:
        accelerometer.read(accel, model, scale(state.units.accel_gain, inbox.accel.value), ages[0])
    if accel.age < LONGEST_HOLD:
        accelerometer.integrate(accel, model, seen)
    if state.aided:
        whole = seen == dt and accel.age < LONGEST_HOLD and one.tilt.acquired
        record(model.history, state.clock.elapsed, one.wxyz, scale(seen, accel.force), whole)
    return not fresh[1] or magnetometer.read(one.mag, model, inbox.mag.value, ages[1])
