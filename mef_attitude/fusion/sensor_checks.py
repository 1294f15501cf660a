"""Sets each block's readings against each other, to find a sensor in wrong units or axes, or one that has stuck."""

from mef_attitude.core.algebra import (
    GRAVITY,
    ZERO,
    add,
    apply_symmetric,
    cross,
    direction,
    distance_squared,
    dot,
    scale,
    share,
    subtract,
)
from mef_attitude.core.kernel import kernel
from mef_attitude.fusion.hypothesis import Hypothesis
from mef_attitude.fusion.state import State
from mef_attitude.intake.axes import watch_axes
from mef_attitude.intake.units import watch_gyro_unit
from mef_attitude.model.joint import group_covariance
from mef_attitude.model.states import GYRO_BIAS
from mef_attitude.sources.stillness import MOST_NOISE

LEAST_TILTING, LEAST_SWEEP = 0.04, 0.01  # rad in a block, for gravity and for the field
STUCK_SWEEP = 0.1  # of the field, by which a reading should have moved; no magnetometer's counts are that coarse
STUCK_TIME = 1.5  # s; a slow magnetometer's driver repeats a reading for less
STILL_FORCE = 0.15  # m/s²


@kernel
def check_imu(state: State) -> None:
    leader = state.hypotheses[0]
    model, units, block = leader.model, state.units, leader.model.block
    rate, last_up = subtract(block.gyro, leader.gyro.bias), units.last_up
    change = distance_squared(block.gyro, units.last_gyro)
    watch_gyro_unit(units, block.accel, block.gyro, block.duration)
    unaccelerated = abs(dot(block.accel, block.accel) / leader.accel.strength**2 - 1.0) < 0.1
    watch_axes(state.accel_axes, block.accel if unaccelerated else ZERO, rate, block.duration, LEAST_TILTING)
    # White noise of the density N gives second differences whose `jitter` is 18 N² a second.
    loud = block.jitter > 18.0 * max(MOST_NOISE, 5.0 * model.settings.gyro_noise) ** 2 and state.clock.period < 0.06
    # Vibration has such differences too, but it cancels over a block, and noise does not.
    units.scatter += (change * block.duration - units.scatter) * share(block.duration, 2.0)
    loud = loud and units.scatter > 3.0 * MOST_NOISE**2
    still = leader.accel.screen.roughness < 6.0 * STILL_FORCE**2
    still = still and distance_squared(units.last_up, last_up) < (0.3 * STILL_FORCE / GRAVITY) ** 2
    units.loud = units.loud + block.duration if loud and still else max(units.loud - 3.0 * block.duration, 0.0)


@kernel
def check_magnetometer(state: State, one: Hypothesis, leads: bool) -> None:
    model, mag, block = one.model, one.mag, one.model.block
    rate = subtract(block.gyro, one.gyro.bias)
    field = subtract(scale(1.0 / mag.count, mag.reading_sum), mag.hard_iron) if mag.count else ZERO
    if leads:
        watch_axes(state.mag_axes, field, rate, block.duration, LEAST_SWEEP)
    if mag.repeated == 0.0:
        mag.unswept = ZERO
    elif mag.count:
        along = direction(rate)
        if dot(rate, rate) > 9.0 * dot(along, apply_symmetric(group_covariance(model.joint, GYRO_BIAS), along)):
            mag.unswept = add(mag.unswept, scale(block.duration, cross(direction(field), rate)))
    stuck = dot(mag.unswept, mag.unswept) > STUCK_SWEEP**2
    mag.stuck = mag.repeated > STUCK_TIME and (stuck or mag.stuck)
    mag.faulty = mag.stuck or (state.mag_axes.wrong and not state.accel_axes.wrong)
    mag.acquired = mag.acquired and not (mag.faulty and state.mag_axes.wrong)
