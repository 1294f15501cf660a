"""Screens the messages of the aiding sources, gives each its time, and puts it in the queue."""

import math

from mef_attitude.core.algebra import ZERO, Vector, dot, rotate
from mef_attitude.core.kernel import kernel
from mef_attitude.fusion.state import State
from mef_attitude.intake import kinds, references
from mef_attitude.intake.fixes import is_place
from mef_attitude.intake.inbox import admit
from mef_attitude.intake.queue import UNMEASURED, UNSTATED, Reading, push
from mef_attitude.intake.timebase import locate
from mef_attitude.model import pointing, standing
from mef_attitude.model.joint import add_noise, forget
from mef_attitude.model.states import DELAYED, DELAYS, SPEED_SCALE
from mef_attitude.sources import gnss, odometry

FASTEST = 500.0  # m/s
LONGEST_VECTOR = 1e12
UNFIXED = 1.5  # s after "no fix" in which drivers go on sending a velocity of zero
LONGEST_DELAY = 1.0  # s
# For the odometry, the fixes, the velocity, and the rest: the longest latency, and the uncertainty of the delay, s.
LATEST = (odometry.LATEST, gnss.LATEST, gnss.LATEST, pointing.LATEST)
DELAY_STDDEV = (0.05, 0.15, 0.15, 0.1)


@kernel
def receive(state: State, code: int, stamp: float, first: Vector, second: Vector) -> None:
    kind, absent, settings = code & kinds.KIND, code & kinds.FIRST_ABSENT > 0, state.model.settings
    state.aided = True
    if kind == kinds.VECTOR or kind == kinds.REFERENCE:
        if 0.0 <= second[0] < state.source_count - standing.VECTORS:
            _receive_vector(state, standing.VECTORS + int(second[0]), kind == kinds.REFERENCE, stamp, first)
    elif settings.use_accel:
        variance = second[0] ** 2 if 0.0 < second[0] < 1e3 else UNSTATED
        if kind == kinds.ODOMETRY:
            _receive_odometry(state, stamp, first, variance, second[1], absent)
        elif kind == kinds.FIX:
            _receive_fix(state, stamp, first, variance, absent)
        elif kind == kinds.VELOCITY:
            state.sources[standing.VELOCITY].in_body_frame = code & kinds.BODY_FRAME > 0
            _receive_velocity(state, stamp, first, variance, absent)
        elif kind == kinds.HEADING and _screen(state, standing.HEADING, (first[0], 0.0, 0.0), absent):
            state.heading.wanted, state.unheard = True, (state.unheard[0], state.unheard[1], 0.0)
            value = (first[0] + settings.heading_turn, 0.0, 0.0)
            _enqueue(state, _timed(state, standing.HEADING, stamp, 0.0, value, (variance, UNMEASURED, UNMEASURED)))


@kernel
def _screen(state: State, index: int, value: Vector, absent: bool) -> bool:
    """Count a message, and say whether it holds a reading. NaN is no reading, and no fault."""
    source = state.sources[index]
    if source.received == 0 and index == standing.ODOMETRY:
        forget(state.model.joint, SPEED_SCALE, 1, odometry.SCALE_STDDEV)
    elif index in (standing.FIX, standing.VELOCITY) and not state.antenna_placed:
        state.antenna_placed = state.heading.wanted = True
        gnss.place_antenna(state.model)
    if math.isnan(value[0] + value[1]) and not math.isinf(value[0]) and not absent:
        source.received += 1
        return False
    return admit(source, value, absent, 0.0, FASTEST)


@kernel
def _measured(value: float, variance: float) -> tuple[float, float]:
    return (value, variance) if abs(value) < FASTEST else (0.0, UNMEASURED)


@kernel
def _receive_odometry(state: State, stamp: float, velocity: Vector, variance: float, turn: float, absent: bool) -> None:
    if _screen(state, standing.ODOMETRY, (velocity[0], 0.0, 0.0), absent):
        state.unheard = (0.0, state.unheard[1], state.unheard[2])
        (left, left_variance), (up, up_variance) = _measured(velocity[1], variance), _measured(velocity[2], variance)
        value, variances = (velocity[0], left, up), (variance, left_variance, up_variance)
        reading = _timed(state, standing.ODOMETRY, stamp, _measured(turn, 0.0)[0], value, variances)
        full, mean = odometry.gather(state.odom, reading)
        if full:
            _enqueue(state, mean)


@kernel
def _receive_fix(state: State, stamp: float, place: Vector, variance: float, absent: bool) -> None:
    value = (place[0], place[1], 0.0)
    if _screen(state, standing.FIX, value, absent or not is_place(place[0], place[1])):
        state.fixes.lost, state.unheard = -math.inf, (state.unheard[0], 0.0, state.unheard[2])
        _enqueue(state, _timed(state, standing.FIX, stamp, 0.0, value, (variance, variance, UNMEASURED)))
    else:
        state.fixes.lost = state.clock.elapsed


@kernel
def _receive_velocity(state: State, stamp: float, velocity: Vector, variance: float, absent: bool) -> None:
    east, north, up = velocity
    usable = _screen(state, standing.VELOCITY, (east, north, 0.0), absent)
    if not absent and state.clock.elapsed - state.fixes.lost > UNFIXED:
        state.unheard = (state.unheard[0], 0.0, state.unheard[2])  # NMEA has no course while it stands
        if usable:
            up, up_variance = _measured(up if up != 0.0 else math.nan, variance)  # nor ever a vertical, which stays 0
            value = rotate(state.model.settings.from_true_north, (east, north, up))
            _enqueue(state, _timed(state, standing.VELOCITY, stamp, 0.0, value, (variance, variance, up_variance)))


@kernel
def _receive_vector(state: State, index: int, is_reference: bool, stamp: float, value: Vector) -> None:
    source = state.sources[index]
    source.received += not is_reference
    if not (abs(stamp) < math.inf and 0.0 < dot(value, value) < LONGEST_VECTOR**2):
        source.skipped += 1
    elif is_reference:
        references.keep(state.references, index, stamp, rotate(state.model.settings.from_given_world, value))
    else:
        _enqueue(state, _timed(state, index, stamp, 0.0, value, ZERO))


@kernel
def delay_state(state: State, index: int) -> int:
    """Where this source's delay is among the states, or −1. The paper's set-up trusts its stamps."""
    return DELAYS + index if index < DELAYED and state.model.settings.use_accel else -1


@kernel
def _timed(state: State, index: int, stamp: float, turn_rate: float, value: Vector, variance: Vector) -> Reading:
    source, joint, delay, like = state.sources[index], state.model.joint, delay_state(state, index), min(index, 3)
    time = locate(source.timebase, state.clock, stamp, LATEST[like])
    source.off_clock += source.timebase.offset != 0.0
    if delay >= 0:
        if joint.covariance[delay, delay] == 0.0:
            # Stamps that lag may as well be from a clock that is a little behind.
            lag = max(abs(state.clock.elapsed - time) - state.clock.period, 0.0)
            add_noise(joint, delay, 1, DELAY_STDDEV[like] ** 2 + 0.25 * min(lag, LONGEST_DELAY) ** 2)
        joint.estimate[delay] = source.delay = min(max(float(joint.estimate[delay]), -LONGEST_DELAY), LONGEST_DELAY)
    return Reading(time - source.delay, index, stamp, source.delay, 0.0, turn_rate, value, variance)


@kernel
def _enqueue(state: State, reading: Reading) -> None:
    source = state.sources[reading.source]
    source.dropped += not push(state.queue, reading)
    unsettled = source.standing != standing.IN_USE and source.standing != standing.SET_ASIDE
    state.hurried |= reading.source >= standing.HEADING and (unsettled or not state.model.settings.use_accel)
