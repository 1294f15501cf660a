"""The loop over messages, and the row of output for each gyro sample."""

import math

import numpy as np
from numpy.typing import NDArray

from mef_attitude.core.algebra import (
    ZERO,
    Quaternion,
    Vector,
    distance_squared,
    dot,
    exp,
    matrix,
    multiply,
    rotate,
    sandwich,
    scale,
)
from mef_attitude.core.arguments import Array
from mef_attitude.core.kernel import kernel, twin_of
from mef_attitude.fusion.readings import receive
from mef_attitude.fusion.state import State
from mef_attitude.fusion.step import step
from mef_attitude.intake.clock import accept_setting, may_have_been_set, tick
from mef_attitude.intake.inbox import post_accel, post_mag
from mef_attitude.intake.kinds import ACCEL, FIRST_ABSENT, GYRO_ONLY, IMU, KIND, MAG, SECOND_ABSENT
from mef_attitude.intake.liveness import watch_liveness
from mef_attitude.model import flags


def _vector(rows: Array, i: int) -> Vector:
    return tuple(rows[i].tolist())


@twin_of(_vector)
def _fast_vector(rows: Array, i: int) -> Vector:
    return (rows[i, 0], rows[i, 1], rows[i, 2])


def store_row(out: Array, i: int, values: tuple[float, ...]) -> None:
    """Its twin needs Numba, and is in `imu/compiled.py`."""
    out[i] = values


@kernel
def to_published(state: State) -> Quaternion:
    """From the filter's world to the published one, whose yaw may be behind."""
    model = state.hypotheses[0].model
    to_world, angle = model.settings.to_world, state.yaws.offset - model.corrected_yaw
    return to_world if angle == 0.0 else multiply(to_world, exp((0.0, 0.0, angle)))


@kernel
def report(state: State, found: int, out: Array, row: int) -> None:
    attitude, settings, yaws = state.attitude, state.hypotheses[0].model.settings, state.yaws
    wxyz, covariance, residual = attitude.wxyz, attitude.covariance, attitude.residual
    to_world = to_published(state)
    if to_world[1] != 0.0 or to_world[2] != 0.0 or to_world[3] != 0.0:
        wxyz, residual = multiply(to_world, wxyz), rotate(to_world, residual)
        covariance = sandwich(matrix(to_world), covariance)
    if settings.to_body[0] != 1.0:
        wxyz = multiply(wxyz, settings.to_body)
    xx, yy, zz, xy, xz, yz = covariance
    turn = settings.yaw_sense * (yaws.continuous_offset - yaws.offset - attitude.corrected[2]) - settings.first_yaw
    rest = (float(found), state.clock.elapsed, state.energy, float(state.standings), turn, yaws.continuous_variance)
    (w, x, y, z), (rx, ry, rz), (bx, by, bz) = wxyz, residual, state.hypotheses[0].gyro.bias
    store_row(out, row, (w, x, y, z, xx, xy, xz, xy, yy, yz, xz, yz, zz, rx, ry, rz, bx, by, bz) + rest)


@kernel
def _is_sound(state: State) -> bool:
    attitude, bias = state.attitude, state.hypotheses[0].gyro.bias
    return (
        0.0 < attitude.covariance[0] < math.inf
        and state.energy + abs(state.yaws.offset) + state.yaws.continuous_variance < math.inf
        and abs(attitude.wxyz[0]) + dot(bias, bias) < 400.0
    )


@kernel
def _carries_on(state: State, gyro: Vector, accel: Vector) -> bool:
    """Whether these readings, as they came, follow on from the last ones."""
    leader = state.hypotheses[0]
    settings, last, mag = leader.model.settings, state.liveness, leader.mag
    turn = distance_squared(gyro, last.gyro) * settings.gyro_scale**2
    force = distance_squared(accel, last.accel) * (settings.accel_scale * state.units.accel_gain) ** 2
    field = distance_squared(scale(mag.gain, state.inbox.mag.value), mag.reading)
    return (
        turn < 0.05**2 + 20.0 * leader.gyro.screen.roughness
        and force < 0.3**2 + 20.0 * leader.accel.screen.roughness
        and field < 0.1**2 + 0.01 * leader.model.block.power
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
) -> int:
    """Feed messages, and write a row of `out` for each gyro sample. Returns how many messages were done.

    The arrays are those of `Events`, with the values in two halves. `mags` is empty, or holds a reading or NaN
    beside each message. It stops before a sample that needs a fresh state, as when a bag loops.
    """
    inbox, settings, clock = state.inbox, state.hypotheses[0].model.settings, state.clock
    row = 0
    for i in range(len(stamps)):
        code, stamp, values = int(codes[i]), float(stamps[i]), _vector(first, i)
        kind, absent = code & KIND, code & FIRST_ABSENT > 0
        state.position = i
        if kind == IMU:
            dt = tick(clock, stamp, float(arrivals[i]), settings.constant_dt)
            has_accel = settings.use_accel and not code & GYRO_ONLY
            accel = _vector(second, i) if has_accel else ZERO
            if clock.rewound and not (may_have_been_set(clock, stamp) and _carries_on(state, values, accel)):
                return i
            if clock.rewound:
                accept_setting(clock, stamp)
            watch_liveness(state.liveness, values, accel, settings.accel_scale * state.units.accel_gain, dt)
            found = 0
            if has_accel and not state.liveness.dead:
                post_accel(inbox.accel, stamp, accel, code & SECOND_ABSENT > 0, settings)
                found = flags.SKIPPED * (not inbox.accel.fresh)
            if len(mags):
                mag = _vector(mags, i)
                if mag[0] == mag[0]:
                    post_mag(inbox.mag, stamp, mag, False, settings)
            found |= step(state, stamp, dt, values, absent)
            if not _is_sound(state):
                return i
            report(state, found, out, row)
            row += 1
        elif kind == MAG:
            post_mag(inbox.mag, stamp, values, absent, settings)
        elif kind == ACCEL and settings.use_accel:
            post_accel(inbox.accel, stamp, values, absent, settings)
        elif kind != ACCEL:
            receive(state, code, stamp, values, _vector(second, i))
    return len(stamps)
