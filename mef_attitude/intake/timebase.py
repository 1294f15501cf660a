"""Puts one source's stamps on the filter's own clock, whatever clock they were taken from.

A stamp far from the IMU's may be on another clock, or may come from a pause, a gap or a backlog. Those pass, and
another clock keeps its distance while the IMU's runs on. So only a lag that lasts is taken for an offset.
"""

import math
from dataclasses import dataclass

from mef_attitude.core.kernel import kernel
from mef_attitude.intake.clock import Clock

JITTER = 0.3  # s by which arrivals may vary, and by which the IMU may be the later one
SLEW = 0.002  # s/s; faster than any two clocks part
LASTING, LEAST_READINGS = 2.0, 3  # s and readings for which a lag must stay the same
LONGEST_BACKLOG = 30.0  # s for which the IMU may stay behind, and by which


@dataclass(slots=True)
class Timebase:
    offset: float = 0.0  # added to the stamps; 0 while they are on the IMU's clock
    settled: bool = False  # that has been shown
    first_lag: float = math.nan  # of the first reading, beyond the offset
    arrival: float = 0.0  # of the last reading, on the filter's clock
    fused: float = -math.inf  # and the time of the last one that was used
    # The readings in a row that have been out of place by about the same lag.
    lag: float = math.nan
    since: float = 0.0
    readings: int = 0


@kernel
def locate(base: Timebase, clock: Clock, stamp: float, latest: float) -> float:
    """The filter's time of a reading that has just come. `latest` is the longest latency that such a source has."""
    lag, now, earliest = clock.stamp - stamp, clock.elapsed, -JITTER - clock.period
    waited, base.arrival = now - base.arrival, now
    if not abs(lag) < 1e18 or clock.use_arrival:
        return now
    if earliest < lag < latest and not abs(lag - base.offset) < min(JITTER, abs(lag)):
        base.offset, base.settled, base.lag = 0.0, True, math.nan
    elif base.settled and earliest < lag - base.offset < latest:
        base.lag = math.nan
        if base.offset != 0.0:
            base.offset += min(max(lag - base.offset, -SLEW * waited), SLEW * waited)
    elif stamp == 0.0:  # it was never filled in
        base.offset, base.settled = lag, True
    else:
        _watch_lag(base, lag, now)
    if base.settled and math.isnan(base.first_lag):
        base.first_lag = lag - base.offset
    return now - (lag - base.offset) if base.settled else now


@kernel
def _watch_lag(base: Timebase, lag: float, now: float) -> None:
    if not abs(lag - base.lag) < JITTER:
        base.lag, base.since, base.readings = lag, now, 0
    base.readings += 1
    may_be_backlog = base.settled and -LONGEST_BACKLOG < lag - base.offset < 0.0
    if base.readings >= LEAST_READINGS and now - base.since > (LONGEST_BACKLOG if may_be_backlog else LASTING):
        base.offset, base.settled = lag, True
