"""Gives each row of a text log its time."""

import numpy as np

from mef_attitude.core.arguments import Array
from mef_attitude.recordings.text import clocks


class Timer:
    """Carries wraps and offsets from block to block."""

    def __init__(self, chosen: list[clocks.Clock]) -> None:
        self._clock, self._spare = chosen[0], chosen[1:]
        self._rows, self._last, self._offset = 0, np.nan, np.nan
        self.borrowed = np.zeros(0, bool)  # which of the last rows have their time from the spare clock

    def times(self, columns: Array) -> Array:
        clock, own = self._clock, len(self._clock.columns)
        counts = columns[:, :own].copy() if own else self._rows + np.arange(len(columns))[:, None]
        self._rows += len(columns)
        if clock.wrap and (known := np.isfinite(counts[:, 0])).any():
            before = counts[known, 0][0] if np.isnan(self._last) else self._last
            counts[known, 0] = np.unwrap(np.append(before, counts[known, 0]), period=clock.wrap)[1:]
            self._last = counts[known, 0][-1]
        times = counts @ np.array(clock.factors)
        self.borrowed = np.isnan(times) & bool(self._spare)
        if self._spare:  # by the latest offset between the two clocks
            arrivals = columns[:, own:] @ np.array(self._spare[0].factors)
            offsets = np.append(self._offset, (times - arrivals)[~self.borrowed])
            self._offset = offsets[-1]
            times = np.where(self.borrowed, arrivals + offsets[np.cumsum(~self.borrowed)], times)
        return times
