"""Counts each block's troubles, and sums the sources' energies."""

import math

from mef_attitude.core.algebra import add, norm
from mef_attitude.core.kernel import kernel
from mef_attitude.fusion.state import State
from mef_attitude.intake.units import IN_G, TOO_STRONG
from mef_attitude.model import standing
from mef_attitude.model.energy import fade
from mef_attitude.model.source import CERTAIN
from mef_attitude.model.states import NORTH
from mef_attitude.sources import accelerometer

SILENCE = 5.0  # s
FADED = 0.77  # of the field's first strength
RHYTHM = 20  # readings
FALSE_NORTH = math.cos(math.radians(25.0))  # further off than most of the Earth's declinations


@kernel
def keep(state: State) -> None:
    tally, units, tilt, block = state.tally, state.units, state.tilt, state.model.block
    tally.blocks += 1
    has_tilt = tilt.acquired and state.accel.age < accelerometer.LONGEST_HOLD
    tilt.missing = 0.0 if has_tilt or not state.model.settings.use_accel else tilt.missing + block.duration
    tilt.missing *= not state.liveness.dead
    tally.no_gravity += tilt.missing > 0.9
    tally.accel_in_g += units.verdict == IN_G and units.held > 0.5
    tally.accel_too_strong += units.verdict == TOO_STRONG and units.held > 0.5
    tally.gyro_in_degrees += units.gyro_in_degrees
    tally.gyro_too_fast += block.power > 3.0 * 70.0**2  # 4000°/s about all three axes
    tally.gyro_too_noisy += units.loud > SILENCE
    tally.gyro_offset += state.rest.offset or state.rest.broken
    tally.accel_miscounts += accelerometer.is_off_scale(state.accel, state.model)
    # Of three sensors, the one that disagrees with both others is to blame.
    accel_wrong, mag_wrong = state.accel_axes.wrong, state.mag_axes.wrong
    tally.gyro_axes += accel_wrong and mag_wrong
    tally.accel_axes += accel_wrong and not mag_wrong
    tally.mag_axes += mag_wrong and not accel_wrong and state.mag.count > 0
    tally.mag_frozen += state.mag.stuck and state.mag.count > 0
    tally.mag_disturbed += state.mag.disturbed and state.mag.count > 0 and not state.mag.faulty
    tally.mag_faded += state.mag.acquired and not FADED < norm(state.mag.reference) < 1.0 / FADED
    if state.model.joint.estimate[NORTH] != 0.0:
        sure = state.model.joint.covariance[NORTH, NORTH] < 0.1**2
        apart = math.cos(state.model.joint.estimate[NORTH] - state.mag.expected_north)
        tally.mag_overruled += apart < FALSE_NORTH and sure and state.mag.count > 0
    tally.gyro_mirrored += state.gyro_mirrored
    if state.aided:
        _count_silence(state, block.duration)
        wheels = state.sources[standing.ODOMETRY]
        opposed = wheels.mirrored == CERTAIN and wheels.standing != standing.ABSENT
        tally.odom_mirrored += opposed and state.gyro_confirmed
        tally.turns_opposed += opposed and not state.heading.wanted
    _sum_energy(state, block.duration)


@kernel
def _count_silence(state: State, time: float) -> None:
    tally, settings, sources = state.tally, state.model.settings, state.sources
    wheels, receiver, heading = state.unheard = add(state.unheard, (time, time, time))
    receiving = sources[standing.FIX].received + sources[standing.VELOCITY].received > 0
    tally.odom_silent += wheels > SILENCE and (settings.expects_odometry or sources[standing.ODOMETRY].received > 0)
    tally.gnss_silent += receiver > SILENCE and (settings.expects_gnss or receiving)
    # A dock gives one heading and no more, so only a source that has kept a rhythm is missed.
    tally.heading_silent += heading > SILENCE and sources[standing.HEADING].received > RHYTHM


@kernel
def _sum_energy(state: State, time: float) -> None:
    spent = expected = 1e-3
    for more, allowed in (
        fade(state.motion.energy, time),
        fade(state.vehicle.energy, time),
        fade(state.mag.energy, time),
    ):
        spent, expected = spent + more, expected + allowed
    for index in range(state.source_count * state.aided):
        more, allowed = fade(state.sources[index].energy, time)
        spent, expected = spent + more, expected + allowed
    state.energy = spent / expected
