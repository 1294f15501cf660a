"""One gyro sample through the filter, and the loop over many messages."""

import math

import numpy as np
from numpy.typing import NDArray

from mef_attitude.core.algebra import (
    Vector,
    add_scaled,
    add_scaled_matrix,
    dot,
    exp,
    matrix,
    multiply,
    norm,
    rotate,
    sandwich,
    scale,
)
from mef_attitude.core.arguments import Array
from mef_attitude.core.kernel import compiled_as, kernel
from mef_attitude.core.value import UNKNOWN_STDDEV
from mef_attitude.imu import flags
from mef_attitude.imu.clock import tick
from mef_attitude.imu.events import ACCEL, FIRST_ABSENT, GYRO_ONLY, IMU, KIND, MAG, SECOND_ABSENT
from mef_attitude.imu.gravity import LONGEST_HOLD, integrate_force, read_accel
from mef_attitude.imu.gyro import LARGEST_RATE, LONGEST_COAST, coast, read_gyro, start_gyro
from mef_attitude.imu.heading import can_acquire, read_mag
from mef_attitude.imu.inbox import admit, post_accel, post_mag, take
from mef_attitude.imu.joint import ACCEL_BIAS, ATTITUDE, MAG_LAG, Joint, add_noise
from mef_attitude.imu.result import COLUMNS
from mef_attitude.imu.settings import Settings
from mef_attitude.imu.state import State
from mef_attitude.imu.tuning import Tuning
from mef_attitude.imu.units import NO_GRAVITY, classify, set_verdict
from mef_attitude.imu.update import (
    absorb_field,
    absorb_vectors,
    acquire_heading,
    acquire_tilt,
    close_block,
    open_block,
    place,
    update_sample,
)

BLOCK_SAMPLES = 20  # a block costs as much as this many samples, so at low rates it may be up to twice as long
RESCUE_DOUBT = 0.03  # rad²; variance of the turn hidden by clipping, from which the field stands in


def new_state(settings: Settings) -> State:
    joint = Joint()
    state = State(joint, settings, Tuning())
    state.attitude.wxyz = state.attitude.carried = settings.start
    state.attitude.rotation = matrix(settings.start)
    add_noise(joint, ATTITUDE, 2 if settings.use_accel else 3, UNKNOWN_STDDEV**2)
    add_noise(joint, ACCEL_BIAS, 3, settings.accel_bias_stddev**2)
    add_noise(joint, MAG_LAG, 1, settings.mag_lag_stddev**2)
    state.heading.lag = min(state.tuning.mag_lag, settings.mag_lag_stddev)
    start_gyro(state.gyro, joint, settings, state.tuning)
    open_block(state)
    return state


@kernel
def step(state: State, stamp: float, dt: float, gyro: Vector, absent: bool) -> int:
    """Advance by one gyro sample, with whatever else is waiting. Returns the sample's flags."""
    inbox, block, gravity = state.inbox, state.block, state.gravity
    state.tally.samples += 1
    found = _turn(state, dt, gyro, absent)
    lost = state.clock.lost
    _read_sensors(state, stamp, dt, min(dt - lost, LONGEST_HOLD) if lost > LONGEST_HOLD else dt)
    urgent = inbox.has_vectors or inbox.has_orientation or lost > 0.0 or _wants_tilt(state) or _wants_heading(state)
    rescue = found & flags.CLIPPED > 0 and _field_can_stand_in(state)
    if rescue:
        state.heading.count = 0  # the block's mean field is smeared by the turn that was missed
    length = min(max(BLOCK_SAMPLES * state.clock.period, state.tuning.block), 2.0 * state.tuning.block)
    if urgent or rescue or block.duration + 0.4 * dt >= length:
        close_block(state)
        if inbox.has_orientation:
            place(state)
        if rescue:
            absorb_field(state)
        if _wants_tilt(state):
            acquire_tilt(state)
        if _wants_heading(state):
            acquire_heading(state)
        if inbox.has_vectors:
            absorb_vectors(state)
        open_block(state)
    else:
        update_sample(state, dt)
    if gravity.screen.holding:
        found |= flags.SKIPPED
    return found | state.status


@kernel
def _turn(state: State, dt: float, sample: Vector, absent: bool) -> int:
    attitude, block, gyro, settings = state.attitude, state.block, state.gyro, state.settings
    lost = state.clock.lost
    if admit(state.inbox.gyro, sample, absent, 0.0, LARGEST_RATE / settings.gyro_scale):
        sample = scale(settings.gyro_scale, sample)
        turn = exp(read_gyro(gyro, sample, dt, lost, attitude.rotation, settings.gyro_range))
        state.tally.clipped += gyro.clipped
        found = flags.CLIPPED * gyro.clipped | flags.SKIPPED * gyro.screen.holding
    else:
        turn = exp(coast(gyro, dt))
        found = flags.SKIPPED
        state.rest.time = 0.0
    attitude.wxyz = multiply(attitude.wxyz, turn)
    attitude.carried = multiply(attitude.carried, turn)
    attitude.rotation = matrix(attitude.carried)
    if lost > LONGEST_COAST:  # what was not integrated says nothing of the calibration
        dt -= lost
    block.duration += dt
    block.rotation_sum = add_scaled_matrix(block.rotation_sum, dt, attitude.rotation)
    block.gyro_sum = add_scaled(block.gyro_sum, dt, gyro.reading)
    block.power_sum += dt * dot(gyro.rate, gyro.rate)
    return found | flags.GAP * (lost > 0.0)


@kernel
def _read_sensors(state: State, stamp: float, dt: float, seen: float) -> None:
    inbox, gravity, heading, units = state.inbox, state.gravity, state.heading, state.units
    rotation, rate = state.attitude.rotation, state.gyro.rate
    gravity.age += dt
    heading.age += max(dt, 1e-9)
    state.vector_age += dt
    if inbox.accel.fresh:
        accel = inbox.accel.value
        if gravity.screen.samples == 0:
            set_verdict(units, classify(norm(accel), norm(accel)), norm(accel))
        read_accel(gravity, scale(units.accel_gain, accel), take(inbox.accel, stamp), rate, rotation)
    if gravity.age < LONGEST_HOLD:
        integrate_force(gravity, rotation, seen)
    if inbox.mag.fresh and not read_mag(heading, inbox.mag.value, take(inbox.mag, stamp), rate, rotation):
        inbox.mag.skipped += 1


@kernel
def _field_can_stand_in(state: State) -> bool:
    heading, (xx, yy, zz, _, _, _) = state.heading, state.gyro.doubt
    usable = heading.age == 0.0 and heading.referenced and abs(norm(heading.measured) - 1.0) < state.tuning.field_limit
    return usable and xx + yy + zz > RESCUE_DOUBT and heading.reference_time > 1.0


@kernel
def _wants_tilt(state: State) -> bool:
    gravity = state.gravity
    return not gravity.acquired and gravity.age == 0.0 and state.units.verdict != NO_GRAVITY


@kernel
def _wants_heading(state: State) -> bool:
    heading = state.heading
    return not heading.acquired and heading.age == 0.0 and state.gravity.acquired and can_acquire(heading, state.tuning)


def _vector_loops(rows: Array, i: int) -> Vector:
    return (rows[i, 0], rows[i, 1], rows[i, 2])


@compiled_as(_vector_loops)
def _vector(rows: Array, i: int) -> Vector:
    return tuple(rows[i].tolist())


def _store_loops(out: Array, i: int, values: tuple[float, ...]) -> None:
    for j in range(COLUMNS):
        out[i, j] = values[j]


@compiled_as(_store_loops)
def _store(out: Array, i: int, values: tuple[float, ...]) -> None:
    out[i] = values


@kernel
def report(state: State, found: int, out: Array, row: int) -> None:
    attitude, settings = state.attitude, state.settings
    wxyz, covariance, residual = attitude.wxyz, attitude.covariance, attitude.residual
    to_world = settings.to_world
    if to_world[1] != 0.0 or to_world[2] != 0.0 or to_world[3] != 0.0:
        wxyz, residual = multiply(to_world, wxyz), rotate(to_world, residual)
        covariance = sandwich(matrix(to_world), covariance)
    xx, yy, zz, xy, xz, yz = covariance
    rest = (float(found), state.clock.elapsed)
    (w, x, y, z), (rx, ry, rz), (bx, by, bz) = wxyz, residual, state.gyro.bias
    _store(out, row, (w, x, y, z, xx, xy, xz, xy, yy, yz, xz, yz, zz, rx, ry, rz, bx, by, bz) + rest)


@kernel
def _is_sound(state: State) -> bool:
    attitude = state.attitude
    return (
        0.0 < attitude.covariance[0] < math.inf
        and abs(attitude.wxyz[0]) + dot(state.gyro.bias, state.gyro.bias) < 400.0
    )


@kernel
def run(
    state: State,
    codes: NDArray[np.uint8],
    stamps: Array,
    arrivals: Array,
    first: Array,
    second: Array,
    mags: Array,
    out: Array,
) -> tuple[int, int]:
    """Feed messages, and write a row of `out` for each gyro sample. Returns how many of each were done.

    The arrays are those of `Events`, with the values in two halves. `mags` is empty, or holds a reading or NaN
    beside each message. It stops before a sample that needs a fresh state, as when a bag loops.
    """
    inbox, settings, clock = state.inbox, state.settings, state.clock
    row = 0
    for i in range(len(stamps)):
        code, stamp, values = int(codes[i]), float(stamps[i]), _vector(first, i)
        kind, absent = code & KIND, code & FIRST_ABSENT > 0
        state.position = i
        if kind == IMU:
            dt = tick(clock, stamp, float(arrivals[i]), settings.constant_dt)
            if clock.rewound:
                return i, row
            found = 0
            if settings.use_accel and not code & GYRO_ONLY:
                post_accel(inbox.accel, stamp, _vector(second, i), code & SECOND_ABSENT > 0, settings)
                found = flags.SKIPPED * (not inbox.accel.fresh)
            if len(mags):
                mag = _vector(mags, i)
                if mag[0] == mag[0]:
                    post_mag(inbox.mag, stamp, mag, False, settings)
            found |= step(state, stamp, dt, values, absent)
            if not _is_sound(state):
                return i, row
            report(state, found, out, row)
            row += 1
        elif kind == MAG:
            post_mag(inbox.mag, stamp, values, absent, settings)
        elif kind == ACCEL and settings.use_accel:
            post_accel(inbox.accel, stamp, values, absent, settings)
    return len(stamps), row
