"""Counts each block's troubles, and sums the sources' energies."""

import math

from mef_attitude.core.algebra import norm
from mef_attitude.core.kernel import kernel
from mef_attitude.fusion import platform
from mef_attitude.fusion.diagnosis import LASTING
from mef_attitude.fusion.state import State
from mef_attitude.intake.units import IN_G, TOO_STRONG
from mef_attitude.model import channels
from mef_attitude.model.energy import fade
from mef_attitude.model.settings import GENERAL
from mef_attitude.model.states import NORTH
from mef_attitude.sources import accelerometer, vehicle

FADED = 0.77  # of the field's first strength
FALSE_NORTH = math.cos(math.radians(25.0))  # further off than most of the Earth's declinations


@kernel
def keep(state: State) -> None:
    leader = state.hypotheses[0]
    tally, units, tilt, block = state.tally, state.units, leader.tilt, leader.model.block
    tally.blocks += 1
    has_tilt = tilt.acquired and leader.accel.age < accelerometer.LONGEST_HOLD
    excused = state.liveness.dead or not leader.model.settings.use_accel
    tilt.missing = 0.0 if has_tilt or excused else tilt.missing + block.duration
    tally.no_gravity += tilt.missing > 0.9
    tally.accel_in_g += units.unit == IN_G and units.held > 0.5
    tally.accel_too_strong += units.unit == TOO_STRONG and units.held > 0.5
    tally.gyro_in_degrees += units.gyro_in_degrees
    tally.gyro_too_fast += block.power > 3.0 * 70.0**2  # 4000°/s about all three axes
    tally.gyro_too_noisy += units.loud > LASTING
    tally.gyro_offset += leader.rest.offset.large or leader.rest.offset.broken
    tally.accel_miscounts += accelerometer.is_off_scale(leader.accel, leader.model)
    # Of three sensors, the one that disagrees with both others is to blame.
    accel_wrong, mag_wrong = state.accel_axes.wrong, state.mag_axes.wrong
    tally.gyro_axes += accel_wrong and mag_wrong
    tally.accel_axes += accel_wrong and not mag_wrong
    tally.mag_axes += mag_wrong and not accel_wrong and leader.mag.count > 0
    tally.mag_frozen += leader.mag.stuck and leader.mag.count > 0
    tally.mag_disturbed += leader.mag.disturbed and leader.mag.count > 0 and not leader.mag.faulty
    tally.mag_faded += leader.mag.acquired and not FADED < norm(leader.mag.reference) < 1.0 / FADED
    if leader.model.joint.estimate[NORTH] != 0.0:
        sure = leader.model.joint.covariance[NORTH, NORTH] < 0.1**2
        apart = math.cos(leader.model.joint.estimate[NORTH] - leader.mag.expected_north)
        tally.mag_overruled += apart < FALSE_NORTH and sure and leader.mag.count > 0
    if leader.vehicle.misfit > platform.PATIENCE:
        _count_misfit(state)
    _sum_energy(state, block.duration)


@kernel
def _count_misfit(state: State) -> None:
    leader, tally = state.hypotheses[0], state.tally
    if leader.model.settings.platform == GENERAL:
        tally.platform_unset = 1  # advice, which is given once
    elif vehicle.is_askew(leader.vehicle, leader.model):
        tally.mounting_misfit += 1
    elif leader.vehicle.strained:
        tally.platform_misfit += 1


@kernel
def _sum_energy(state: State, time: float) -> None:
    leader = state.hypotheses[0]
    (spent, expected), (more, allowed) = fade(leader.motion.energy, time), fade(leader.mag.energy, time)
    spent, expected = spent + more + 1e-3, expected + allowed + 1e-3
    for index in range(0 if state.aided else channels.CONSTRAINTS, channels.MEASURED):
        more, allowed = fade(leader.model.channels[index].energy, time)
        spent, expected = spent + more, expected + allowed
    state.energy = spent / expected
