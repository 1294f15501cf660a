"""One run's events on the filter's own clock, to be played forwards and backwards a piece at a time."""

from collections.abc import Iterator

import numpy as np

from mef_attitude.core.arguments import Array
from mef_attitude.imu.events import Events
from mef_attitude.intake import kinds
from mef_attitude.intake.timebase import JITTER
from mef_attitude.model import channels

PIECE = 10_000  # samples
FARTHEST = 3.0  # s; a stamp that is further from its sample's says nothing of the reading's time
SOURCES = {kind.message: kind for kind in channels.KINDS[: channels.QUEUED]}
SOURCES[kinds.REFERENCE] = SOURCES[kinds.VECTOR]


class Passes:
    def __init__(self, events: Events, elapsed: Array) -> None:
        """`elapsed` is each sample's time on that clock."""
        kind, group = events.kind, events.next_sample
        self._events, self._samples = events, np.flatnonzero(kind == kinds.IMU)
        with np.errstate(all="ignore"):
            ahead = events.stamp - events.stamp[self._samples][group]
        aiding = np.isin(kind, list(SOURCES))
        for code, source in SOURCES.items():
            known = ahead[(kind == code) & np.isfinite(ahead)]
            if len(known) and not -source.latest < (usual := np.median(known)) < JITTER:
                ahead[kind == code] -= usual
        self._stamps = elapsed[group] + np.where(np.abs(ahead) < FARTHEST, ahead, 0.0)
        # Backwards, a reading that came late would come early, and pass for one on another clock.
        group[aiding] = np.minimum(np.searchsorted(elapsed, self._stamps[aiding] - 1e-9), len(elapsed) - 1)
        self._order = np.lexsort((kind == kinds.IMU, group))
        self._ends = np.concatenate([[0], np.cumsum(np.bincount(group))])

    def _piece(self, start: int) -> tuple[slice, Events]:
        end = min(start + PIECE, len(self._samples))
        rows = self._order[self._ends[start] : self._ends[end]]
        events = Events(
            self._events.code[rows], self._stamps[rows], np.full(len(rows), np.nan), self._events.values[rows]
        )
        return slice(start, end), events

    def forwards(self) -> Iterator[tuple[slice, Events]]:
        """Each piece's samples, and its events."""
        return map(self._piece, range(0, len(self._samples), PIECE))

    def backwards(self) -> Iterator[tuple[slice, Events]]:
        """Time runs backwards. Other readings still come ahead of their gyro sample."""
        for start in reversed(range(0, len(self._samples), PIECE)):
            samples, events = self._piece(start)
            is_sample = events.kind == kinds.IMU
            back = events[np.lexsort((-np.arange(len(events)), is_sample, -events.next_sample))]
            # A rate belongs to the step that ends at its sample, which backwards is the step that starts there.
            later = self._samples[np.minimum(np.arange(samples.stop, samples.start, -1), len(self._samples) - 1)]
            own, absent = back.kind == kinds.IMU, np.uint8(kinds.FIRST_ABSENT)
            back.values[own, :3] = -self._events.values[later, :3]
            back.code[own] = back.code[own] & ~absent | self._events.code[later] & absent
            back.values[np.ix_(back.kind == kinds.ODOMETRY, [0, 1, 2, 4])] *= -1.0
            back.values[back.kind == kinds.VELOCITY, :3] *= -1.0
            back.stamp[:] *= -1.0
            yield samples, back
