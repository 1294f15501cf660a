"""Time from a recording's first sample, and the part of it between two such times."""

import itertools
import math
from collections.abc import Callable, Generator, Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from mef_attitude.core.arguments import Array
from mef_attitude.errors import InputError
from mef_attitude.imu.events import Events
from mef_attitude.intake.clock import CLOCK_SET
from mef_attitude.intake.kinds import IMU
from mef_attitude.recordings.recording import Chunk, Recording

OUT_OF_ORDER = 1.0  # s by which a stamp may be behind the last; further back, a bag has looped
ROUNDING = 1e-6  # s, of a stamp since 1970


class Stopwatch:
    """A clock that is set, or a bag that loops, adds no time. Where the stamps stand still, the record times count."""

    def __init__(self, recording: Recording) -> None:
        self.now, self._step = recording.start, recording.parameters.get("constant_dt", 0.0)
        self._last: Array | None = None

    def times(self, events: Events) -> Array:
        """Of the gyro samples among the next events."""
        clocks = np.column_stack([events.stamp, events.arrival])[events.kind == IMU]
        if not len(clocks):
            return np.zeros(0)
        steps, arrivals = np.diff(clocks, axis=0, prepend=clocks[:1] if self._last is None else self._last).T
        if self._step:
            steps = np.full(len(steps), self._step)
            steps[0] *= self._last is not None
        elif np.median(steps) == 0.0 and np.isfinite(arrivals).all():
            steps = arrivals
        times = self.now + np.cumsum(np.where((steps > -OUT_OF_ORDER) & (steps < CLOCK_SET), steps, 0.0))
        self.now, self._last = times[-1], clocks[-1:]
        return times


def cut(recording: Recording, start: float, end: float) -> None:
    """Leave only that part in `recording`. This reads it as far as `start`."""
    whole, stopwatch = recording.chunks, Stopwatch(recording)
    timed = ((chunk, np.maximum.accumulate(stopwatch.times(chunk.events))) for chunk in whole)
    passed, arrivals = 0, list[float]()
    for first in timed:
        early = int(np.searchsorted(first[1], start - ROUNDING))
        passed += early
        if early < len(first[1]):
            break
    else:
        raise InputError(
            f"--start {start:g} is past the recording's end, at {stopwatch.now:.1f} s; give an earlier one"
        )
    if (now := first[1][early]) > end + ROUNDING:
        raise InputError(f"the recording has no sample from {start:g} to {end:g} s; its next is at {now:.1f} s")

    def chunks() -> Iterator[Chunk]:
        for chunk, times in itertools.chain([first], timed):
            kept = np.searchsorted(times, (start - ROUNDING, end + ROUNDING))
            low, high = np.append(0, np.flatnonzero(chunk.is_sample) + 1)[kept]  # a reading goes with the next sample
            rows = slice(low, high if kept[1] < len(times) else None)
            arrivals.extend(chunk.events.arrival[rows][[0, -1]] if len(chunk.stamp[rows]) else ())
            yield Chunk(chunk.events[rows], chunk.stamp[rows], chunk.doubles[rows])
            if kept[1] < len(times):
                break
        if isinstance(whole, Generator):
            whole.close()

    period = float(np.mean(np.diff(first[1]))) if len(first[1]) > 1 else 0.0
    expected = (end - now) / period + 1.0 if period else math.inf
    recording.samples = round(min(max(recording.samples - passed, 0), expected))
    recording.start, recording.chunks = float(now), chunks()
    recording.offers = [replace(offer, read=partial(_within, offer.read, arrivals)) for offer in recording.offers]
    recording.sources.append(f"only from {start:g} s to {'the end' if math.isinf(end) else f'{end:g} s'}")


def _within(read: Callable[[], Events], arrivals: list[float]) -> Events:
    events = read()
    return events[np.flatnonzero((events.arrival >= min(arrivals)) & (events.arrival <= max(arrivals)))]
