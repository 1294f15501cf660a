"""Screens the messages of the aiding sources, gives each its time, and puts it in the queue."""

import math

from mef_attitude.core.algebra import ZERO, Vector, dot, rotate
from mef_attitude.core.kernel import kernel
from mef_attitude.fusion.state import State
from mef_attitude.intake import kinds, references
from mef_attitude.intake.fixes import is_place, step_to
from mef_attitude.intake.inbox import admit
from mef_attitude.intake.queue import UNMEASURED, UNSTATED, Reading, push, withdraw
from mef_attitude.intake.timebase import JITTER, locate
from mef_attitude.model import channels
from mef_attitude.model.channels import LONGEST_DELAY
from mef_attitude.model.standing import ABSENT
from mef_attitude.model.states import DELAYS
from mef_attitude.sources import gnss_fix, odometry

FASTEST = 500.0  # m/s
LONGEST_VECTOR = 1e12
UNFIXED = 1.5  # s after "no fix" in which drivers go on sending a velocity of zero


@kernel
def receive(state: State, code: int, stamp: float, first: Vector, second: Vector) -> None:
    kind, absent, settings = code & kinds.KIND, code & kinds.FIRST_ABSENT > 0, state.hypotheses[0].model.settings
    state.aided = True
    if kind == kinds.VECTOR or kind == kinds.REFERENCE:
        if 0.0 <= second[0] < state.source_count - channels.VECTORS:
            _receive_vector(state, channels.VECTORS + int(second[0]), kind == kinds.REFERENCE, stamp, first)
    elif settings.use_accel:
        variance = second[0] ** 2 if 0.0 < second[0] < 1e3 else UNSTATED
        if kind == kinds.ODOMETRY:
            _receive_odometry(state, stamp, first, variance, second[1], absent)
        elif kind == kinds.FIX:
            _receive_fix(state, stamp, first, variance, absent)
        elif kind == kinds.VELOCITY:
            state.sources[channels.VELOCITY].in_body_frame = code & kinds.BODY_FRAME > 0
            _receive_velocity(state, stamp, first, variance, absent)
        else:
            _receive_number(state, kind, stamp, (first[0], 0.0, 0.0), variance, absent)


@kernel
def _receive_number(state: State, kind: int, stamp: float, value: Vector, variance: float, absent: bool) -> None:
    """From any source whose drivers have no conventions to undo."""
    for index in range(channels.VECTORS):
        if channels.MESSAGE[index] == kind and _screen(state, index, value, absent):
            _enqueue(state, _timed(state, index, stamp, 0.0, value, (variance, UNMEASURED, UNMEASURED)))


@kernel
def _screen(state: State, index: int, value: Vector, absent: bool) -> bool:
    """Count a message, and say whether it holds a reading. NaN is no reading, and no fault."""
    source = state.sources[index]
    state.yaws.wanted |= channels.TRACK[index] or channels.DIRECT[index]
    if math.isnan(value[0] + value[1]) and not math.isinf(value[0]) and not absent:
        source.received += 1
        return False
    return admit(source, value, absent, 0.0, FASTEST)


@kernel
def _measured(value: float, variance: float) -> tuple[float, float]:
    return (value, variance) if abs(value) < FASTEST else (0.0, UNMEASURED)


@kernel
def _receive_odometry(state: State, stamp: float, velocity: Vector, variance: float, turn: float, absent: bool) -> None:
    if _screen(state, channels.ODOMETRY, (velocity[0], 0.0, 0.0), absent):
        (left, left_variance), (up, up_variance) = _measured(velocity[1], variance), _measured(velocity[2], variance)
        value, variances = (velocity[0], left, up), (variance, left_variance, up_variance)
        reading = _timed(state, channels.ODOMETRY, stamp, _measured(turn, 0.0)[0], value, variances)
        full, mean = odometry.gather(state.odom, reading)
        if full:
            _enqueue(state, mean)


@kernel
def _receive_fix(state: State, stamp: float, place: Vector, variance: float, absent: bool) -> None:
    value = (place[0], place[1], 0.0)
    if _screen(state, channels.FIX, value, absent or not is_place(place[0], place[1])):
        state.fixes.lost, rounding = -math.inf, step_to(state.fixes, value)
        # Rounding errs by half a step for as long as the next one takes.
        if 2.0 * rounding * rounding > (variance or gnss_fix.USUAL_STDDEV**2):
            variance = 2.0 * rounding * rounding
        _enqueue(state, _timed(state, channels.FIX, stamp, 0.0, state.fixes.position, (variance, variance, UNMEASURED)))
    else:
        state.fixes.lost = state.clock.elapsed


@kernel
def _receive_velocity(state: State, stamp: float, velocity: Vector, variance: float, absent: bool) -> None:
    east, north, up = velocity
    usable = _screen(state, channels.VELOCITY, (east, north, 0.0), absent)
    if not absent and state.clock.elapsed - state.fixes.lost > UNFIXED:
        if not usable:  # NMEA has no course while it stands
            state.sources[channels.VELOCITY].absence = 0.0
        else:
            up, up_variance = _measured(up if up != 0.0 else math.nan, variance)  # nor ever a vertical, which stays 0
            value = (east, north, up)
            _enqueue(state, _timed(state, channels.VELOCITY, stamp, 0.0, value, (variance, variance, up_variance)))


@kernel
def _receive_vector(state: State, index: int, is_reference: bool, stamp: float, value: Vector) -> None:
    source = state.sources[index]
    source.received += not is_reference
    if not (abs(stamp) < math.inf and 0.0 < dot(value, value) < LONGEST_VECTOR**2):
        source.skipped += 1
    elif is_reference:
        to_own_world = state.hypotheses[0].model.settings.from_given_world
        references.keep(state.references, index, stamp, rotate(to_own_world, value))
    else:
        _enqueue(state, _timed(state, index, stamp, 0.0, value, ZERO))


@kernel
def _timed(state: State, index: int, stamp: float, turn_rate: float, value: Vector, variance: Vector) -> Reading:
    source, channel = state.sources[index], channels.of_source(index)
    offset = source.timebase.offset
    time = locate(source.timebase, state.clock, stamp, float(channels.LATEST[channel]))
    if abs(source.timebase.offset - offset) > JITTER:  # those that wait were timed by another clock
        withdraw(state.queue, index)
    source.off_clock += source.timebase.offset != 0.0
    delay = min(max(float(state.hypotheses[0].model.joint.estimate[DELAYS + channel]), -LONGEST_DELAY), LONGEST_DELAY)
    return Reading(time - delay, index, stamp, delay, 0.0, turn_rate, 0.0, value, variance)


@kernel
def _enqueue(state: State, reading: Reading) -> None:
    source = state.sources[reading.source]
    source.dropped += not push(state.queue, reading)
    if channels.DIRECT[channels.of_source(reading.source)]:
        state.hurried = state.hurried or source.standing == ABSENT or not state.hypotheses[0].model.settings.use_accel
