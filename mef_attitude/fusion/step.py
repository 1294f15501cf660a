"""One gyro sample through the filter."""

from mef_attitude.core.algebra import Vector, add_scaled, add_scaled_matrix, dot, exp, matrix, multiply, norm, scale
from mef_attitude.core.kernel import kernel
from mef_attitude.fusion import aiding, heading, recovery
from mef_attitude.fusion.cycle import close_block, open_block
from mef_attitude.fusion.observer import update_sample
from mef_attitude.fusion.state import State
from mef_attitude.intake.inbox import admit, take
from mef_attitude.intake.queue import is_due
from mef_attitude.intake.units import classify, set_verdict
from mef_attitude.model import flags, teaching
from mef_attitude.model.history import record
from mef_attitude.sources import accelerometer, gyro, magnetometer
from mef_attitude.sources.accelerometer import LONGEST_HOLD


@kernel
def step(state: State, stamp: float, dt: float, rate: Vector, absent: bool) -> int:
    """Advance by one gyro sample, with whatever else is waiting. Returns the sample's flags."""
    inbox, model = state.inbox, state.model
    state.tally.samples += 1
    found = _turn(state, dt, rate, absent)
    if state.heading.unpaid != 0.0:
        heading.pay_out(state, dt)
    lost = state.clock.lost
    _read_sensors(state, stamp, dt, min(dt - lost, LONGEST_HOLD) if lost > LONGEST_HOLD else dt)
    asked = inbox.has_orientation or (state.hurried and is_due(state.queue, state.clock.elapsed))
    urgent = asked or lost > 0.0 or recovery.wants_tilt(state) or recovery.wants_heading(state)
    rescue = found & flags.CLIPPED > 0 and recovery.field_can_stand_in(state)
    if rescue:
        model.evidence.flung = teaching.MEMORY
        state.mag.count = 0  # the block's mean field is smeared by the turn that was missed
    if urgent or rescue or model.sums.duration + 0.4 * dt >= model.sums.length:
        close_block(state)
        if inbox.has_orientation:
            recovery.place(state)
        if rescue:
            recovery.absorb_field(state)
        if recovery.wants_tilt(state):
            recovery.acquire_tilt(state)
        if recovery.wants_heading(state):
            recovery.acquire_heading(state)
        if state.aided:
            aiding.use_readings(state)
        open_block(state)
    else:
        update_sample(state, dt)
    if state.accel.screen.held:
        found |= flags.SKIPPED
    return found | state.status


@kernel
def _turn(state: State, dt: float, sample: Vector, absent: bool) -> int:
    attitude, model, lost = state.attitude, state.model, state.clock.lost
    now, sums, unit = model.now, model.sums, model.settings.gyro_scale
    if not state.liveness.dead and admit(state.inbox.gyro, sample, absent, 0.0, gyro.LARGEST_RATE / unit):
        turn = exp(gyro.read(state.gyro, model, scale(unit, sample), dt, lost))
        state.tally.clipped += state.gyro.clipped
        found = flags.CLIPPED * state.gyro.clipped | flags.SKIPPED * state.gyro.screen.held
    else:
        turn = exp(gyro.coast(state.gyro, model, dt))
        found = flags.SKIPPED
        state.rest.time = 0.0
    attitude.wxyz = multiply(attitude.wxyz, turn)
    attitude.carried = multiply(attitude.carried, turn)
    now.rotation = matrix(attitude.carried)
    if lost > gyro.LONGEST_COAST:  # what was not integrated says nothing of the calibration
        dt -= lost
        model.history.turned_since = state.clock.elapsed
    sums.duration += dt
    sums.rotation = add_scaled_matrix(sums.rotation, dt, now.rotation)
    sums.gyro = add_scaled(sums.gyro, dt, state.gyro.reading)
    sums.power += dt * dot(now.rate, now.rate)
    return found | flags.GAP * (lost > 0.0)


@kernel
def _read_sensors(state: State, stamp: float, dt: float, seen: float) -> None:
    inbox, model, accel, mag, units = state.inbox, state.model, state.accel, state.mag, state.units
    accel.age += dt
    mag.age += max(dt, 1e-9)
    if inbox.accel.fresh:
        value = inbox.accel.value
        if accel.screen.samples == 0:
            set_verdict(units, classify(norm(value), norm(value)), norm(value))
        accelerometer.read(accel, model, scale(units.accel_gain, value), take(inbox.accel, stamp))
    if accel.age < LONGEST_HOLD:
        accelerometer.integrate(accel, model, seen)
    if state.aided:
        whole = seen == dt and accel.age < LONGEST_HOLD and state.tilt.acquired
        record(model.history, state.clock.elapsed, state.attitude.carried, scale(seen, accel.force), whole)
    if inbox.mag.fresh and not magnetometer.read(mag, model, inbox.mag.value, take(inbox.mag, stamp)):
        inbox.mag.skipped += 1
