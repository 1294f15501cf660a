"""Turns stamps that may be missing, jittery, reordered or reset into time steps."""

import math
from dataclasses import dataclass

from mef_attitude.core.kernel import kernel

LONGEST_PERIOD = 2.0  # s
SHORTEST_GAP = 0.1  # s
REWIND = 1.0  # s; a longer step back may be a new run
CLOCK_SET = 3600.0  # s; a longer jump is the clock being set, and no time has passed
FROZEN = 0.25  # s of arrival time for which the stamps may stand still
STANDING = 1e-3  # s; microseconds in the nanosecond field move a stamp by less
WALL_CLOCK = 1e8  # s; a smaller stamp counts from a boot or from the start of a simulation
IRREGULAR_SAMPLES = 200  # steps are smoothed for this long after a stamp out of rhythm


@dataclass(slots=True)
class Clock:
    stamp: float = math.nan  # the last stamp as it came
    anchor: float = math.nan  # the last one that had moved
    standing: float = 0.0  # arrival time since then
    arrival: float = math.nan
    use_arrival: bool = False
    first: float = math.nan
    last: float = math.nan  # the last reading of the clock in use
    before_jump: float = math.nan
    owed: float = 0.0  # time that the stamps show and the steps have not yet covered
    period: float = 0.0
    stride: float = 0.0  # the longest recent distance between stamps, which bursts make long
    steps: int = 0
    irregular: int = 0
    elapsed: float = 0.0
    lost: float = 0.0  # time just before this sample for which samples are missing
    rewound: bool = False
    frozen: int = 0
    gaps: int = 0
    jumps: int = 0
    out_of_order: int = 0
    wrong_seconds: int = 0
    unfilled: float = 0.0  # of the last gap's first half, what samples with bunched stamps have not made up for
    held_up: int = 0  # gaps that they have


@kernel
def tick(clock: Clock, stamp: float, arrival: float, constant_dt: float) -> float:
    """The time since the last sample. Sets `lost` after a gap and `rewound` when a new run begins."""
    clock.lost = 0.0
    if constant_dt > 0.0:
        dt = constant_dt if clock.period > 0.0 else 0.0
        clock.period = constant_dt
        clock.stamp = stamp
    else:
        dt = _step(clock, _reading(clock, stamp, arrival))
    clock.elapsed += dt
    return dt


@kernel
def _reading(clock: Clock, stamp: float, arrival: float) -> float:
    """The stamp, or the arrival time while the stamps stand still, be it only within each second."""
    waited = arrival - clock.arrival
    if abs(stamp) < 1e18 and not abs(stamp - clock.anchor) < STANDING:
        if clock.use_arrival and clock.standing < 0.3 * FROZEN:
            clock.use_arrival = False
            clock.first = clock.last = stamp - clock.period
        elif not clock.use_arrival and abs(waited) < 3.0 * clock.period:
            _mend_second(clock, stamp)
        clock.anchor, clock.standing = stamp, 0.0
    elif arrival == arrival:
        stood = not (clock.standing < FROZEN and abs(stamp) < 1e18) or (stamp == 0.0 and clock.steps == 0)
        if stood and not clock.use_arrival:
            clock.use_arrival = True
            clock.first = clock.last = clock.arrival
            clock.owed += clock.standing
        clock.standing += min(waited, 0.1) if waited > 0.0 else 0.0  # one long wait is this process being held up
    clock.stamp, clock.arrival = stamp, arrival
    clock.frozen += clock.use_arrival
    return arrival if clock.use_arrival else stamp


@kernel
def _mend_second(clock: Clock, stamp: float) -> None:
    """A sample that comes on time, and whose stamp is off by just a second, has its two fields out of step."""
    off = stamp - clock.last - clock.period
    if abs(abs(off) - 1.0) < 0.5 * clock.period < 0.05:
        clock.last += math.copysign(1.0, off)
        clock.wrong_seconds += 1


@kernel
def _step(clock: Clock, now: float) -> float:
    if not abs(now) < 1e18:
        clock.last += clock.period
        return clock.period
    last, period = clock.last, clock.period
    step = now - last
    clock.last = now
    if last != last:
        clock.first = now
        return 0.0
    shortest_gap = FROZEN if clock.irregular or period < 1e-4 else SHORTEST_GAP
    longest = max(shortest_gap, 3.0 * clock.stride) if clock.stride > 0.0 else LONGEST_PERIOD
    if clock.use_arrival:  # a pause in arrivals is more likely this process being held up than samples lost
        longest, clock.irregular = LONGEST_PERIOD, IRREGULAR_SAMPLES
    if not -longest < step < longest:
        return _jump(clock, last, now, longest)
    clock.before_jump = math.nan
    clock.steps += 1
    clock.period = max(period + (step - period) / min(clock.steps, 200), 0.0)
    clock.stride = max(step, 0.99 * clock.stride)
    unfilled, clock.unfilled = clock.unfilled, 0.0
    if step <= 0.1 * period:
        clock.unfilled = unfilled - period
        clock.held_up += clock.unfilled <= 0.0 < unfilled
        clock.irregular = IRREGULAR_SAMPLES
        clock.out_of_order += step <= 0.0
    if clock.irregular == 0:
        dt = step + clock.owed
        clock.owed = min(dt, 0.0)
        if step > 2.5 * period and clock.steps > 10:
            clock.lost = step - period
        return max(dt, 0.0)
    # The sensor samples evenly, whatever its stamps say: step by the period, and follow the stamps slowly.
    clock.irregular -= 1
    owed = clock.owed + step - clock.period
    dt = max(clock.period + 0.05 * owed, 0.0)
    clock.owed += step - dt
    return dt


@kernel
def _jump(clock: Clock, last: float, now: float, longest: float) -> float:
    step = now - last
    returned = 0.0 <= now - clock.before_jump < longest  # the last stamp was a stray one
    clock.before_jump = math.nan if returned else last
    if returned:
        return clock.period
    if 0.0 < step < CLOCK_SET:
        clock.gaps += 1
        clock.lost, clock.unfilled = step - clock.period, 0.5 * step
        if step < LONGEST_PERIOD:
            clock.stride *= 1.2  # if it keeps happening, the rate has changed
        return step
    if step < -REWIND and now > clock.first - CLOCK_SET and not clock.use_arrival:
        clock.rewound = True
        clock.last = last
    else:
        clock.jumps += 1
    return clock.period


@kernel
def may_have_been_set(clock: Clock, stamp: float) -> bool:
    """Of stamps that went back. A bag that loops returns to its start, and a simulation to zero."""
    return stamp > clock.first + REWIND or WALL_CLOCK < stamp < clock.first - 2.0 * REWIND


@kernel
def accept_setting(clock: Clock, stamp: float) -> None:
    clock.rewound, clock.last, clock.first = False, stamp, min(clock.first, stamp)
    clock.jumps += 1
