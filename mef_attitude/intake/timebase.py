"""Puts one source's stamps on the filter's own clock, whatever clock they were taken from.

A stamp far from the IMU's is either on another clock, or has overtaken the IMU in a backlog. In a backlog the
stamps keep their rhythm, so the clock is judged at the first reading, and afterwards only if that rhythm breaks.
"""

import math
from dataclasses import dataclass

from mef_attitude.core.kernel import kernel
from mef_attitude.intake.clock import Clock

JITTER = 0.3  # s by which arrivals may vary, and by which the IMU may be the later one
SLEW = 0.002  # s/s; faster than any two clocks part
LONGEST_DELAY, LONGEST_BACKLOG = 2.0, 30.0  # s for which readings may keep coming late, or early


@dataclass(slots=True)
class Timebase:
    offset: float = 0.0  # added to the stamps; 0 while they are on the IMU's clock
    stamp: float = math.nan  # of the last reading
    arrival: float = 0.0  # on the filter's clock
    origin: float = 0.0  # where that clock started, by the IMU's stamps
    period: float = 1.0
    misplaced: float = 0.0  # time for which readings have come too late or too early
    lead: float = 0.0  # and the most by which they were too early


@kernel
def locate(base: Timebase, clock: Clock, stamp: float, latest: float) -> float:
    """The filter's time of a reading that has just come. `latest` is the longest latency that such a source has."""
    lag, now = clock.stamp - stamp, clock.elapsed
    if not abs(lag) < 1e18:
        return now
    step, waited, origin = stamp - base.stamp, now - base.arrival, clock.stamp - now
    earliest, age = -JITTER - clock.period, lag - base.offset
    in_rhythm = 0.0 < step < 2.5 * base.period
    unbroken = (in_rhythm or (step > 0.0 and abs(step - waited) < JITTER)) and abs(origin - base.origin) < JITTER
    base.misplaced = 0.0 if earliest < age < latest else base.misplaced + waited
    base.lead = max(base.lead, earliest - age) if base.misplaced > 0.0 and base.offset == 0.0 else 0.0
    # Stamps that were on the IMU's clock can leave it only as fast as clocks part. A quicker lead is a backlog.
    if not unbroken or base.misplaced > (LONGEST_DELAY if age > 0.0 else max(LONGEST_BACKLOG, base.lead / SLEW)):
        base.offset, base.misplaced = 0.0 if earliest < lag < latest else lag, 0.0
    elif base.offset != 0.0:
        base.offset += min(max(age, -SLEW * waited), SLEW * waited)
    if unbroken:
        base.period = max(min(step, 2.0 * base.period), 0.7 * base.period)
    base.stamp, base.arrival, base.origin = stamp, now, origin
    return now - (lag - base.offset)
