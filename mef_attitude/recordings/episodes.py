"""When each of the filter's notices arose."""

from collections import Counter, defaultdict

import numpy as np

from mef_attitude.imu import health
from mef_attitude.imu.events import Events
from mef_attitude.imu.filter import AttitudeFilter
from mef_attitude.imu.result import Estimate
from mef_attitude.intake.kinds import IMU
from mef_attitude.model.flags import Flag
from mef_attitude.recordings.excerpt import Stopwatch
from mef_attitude.recordings.recording import Recording

# The counts take as long to read as some hundred samples do to filter.
FINEST, MOST_LOOKS = 1.0, 400  # s, and looks in a recording
# These give a notice's time to the sample.
_FLAGS = {"gaps": Flag.GAP, "restarts": Flag.RESTARTED, "clipped": Flag.CLIPPED, "mag_disturbed": Flag.MAG_DISTURBED}

Span = tuple[float, float]  # s from the recording's first sample


class WatchedFilter(AttitudeFilter):
    """`process` stops now and then to see which counts have risen. Its results are the same."""

    def __init__(self, recording: Recording) -> None:
        super().__init__(compiled=False, **recording.parameters)
        self._stopwatch, self._fewest = Stopwatch(recording), recording.samples // MOST_LOOKS
        self._seen: Counter[str] = Counter()
        self.episodes: dict[str, list[Span]] = defaultdict(list)

    def process(self, events: Events) -> Estimate:
        times = np.append(self._stopwatch.now, self._stopwatch.times(events))  # from the sample before these
        if len(times) == 1:
            return super().process(events)
        ends = np.append(0, np.flatnonzero(events.kind == IMU) + 1)
        ends[-1], rows = len(events), np.empty((len(times) - 1, self.estimate.rows.size))
        size = max(round(FINEST / max(np.median(np.diff(times)), 1e-4)), self._fewest, 1)
        for first in range(0, len(rows), size):
            last = min(first + size, len(rows))
            rows[first:last] = super().process(events[ends[first] : ends[last]]).rows
            before, self._seen = self._seen, self.counts
            for name in health.notices(self._seen - before).keys() - _FLAGS:
                self._note(name, times[first], times[last])
        result = Estimate(rows, self.parameters["orientation_stddev"])
        for name, flag in _FLAGS.items():
            edges = np.flatnonzero(np.diff(result.flags & flag > 0, prepend=False, append=False))
            for start, end in times[edges].reshape(-1, 2).tolist():
                self._note(name, start, end)
        return result

    def _note(self, name: str, start: float, end: float) -> None:
        spans = self.episodes[name]
        spans.append((spans.pop()[0] if spans and start - spans[-1][1] < FINEST else start, end))


def spelt(spans: list[Span], most: int = 4) -> str:
    def of(start: float, end: float) -> str:
        return f"{end:.1f}" if end - start < 0.15 else f"{start:.1f} to {end:.1f}"

    more = f", and {len(spans) - most} more times until {spans[-1][1]:.1f} s" * (len(spans) > most)
    return f"at {', '.join(of(*span) for span in spans[:most])} s{more}"
