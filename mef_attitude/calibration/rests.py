"""A sensor's mean and noise while the body stood, from the Allan variance N²/τ + K²τ/3.

N is the density of the white noise, and K that of the bias's random walk: the two terms that the filter has.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import nnls
from scipy.special import chdtri

from mef_attitude.core.arguments import Array

BIN = 0.2  # s, the shortest τ; below it a sensor's own low-pass filter hides its noise
LATE_BINS = 2  # by which the end of a rest may be seen late
LOUD = 9.0  # times the usual variance in a bin: a knock or a spike
FEWEST_CLUSTERS, FULLEST = 3.0, 0.8  # for a τ to count; and the share of a cluster that must be rest
CONFIDENCE = 0.999


class Noise(NamedTuple):
    white: float  # N, per √Hz
    walk: float  # K, per √s
    walk_is_shown: bool  # otherwise the white noise hides it, and it is the most that it can be


class Rests:
    def __init__(self, t: Array, readings: Array, at_rest: NDArray[np.bool_]) -> None:
        period = float(np.median(np.diff(t))) or max((t[-1] - t[0]) / len(t), 1e-6)
        size = max(round(BIN / period), 2)
        count = len(t) // size
        bins = readings[: count * size].reshape(count, size, 3)
        still = np.asarray((at_rest & np.isfinite(readings).all(axis=1))[: count * size].reshape(count, size).all(1))
        for _ in range(LATE_BINS):
            still[:-1] &= still[1:].copy()
        if still.any():
            variances = bins[still].var(axis=1, ddof=1).mean(axis=1)
            still[still] = quiet = variances <= LOUD * np.quantile(variances, 0.7)
            self._by_samples = variances[quiet].mean() * period  # N², if nothing filters or shakes the sensor
        self._bin, self._still, self._means = size * period, still, bins.mean(axis=1)
        self.seconds = self._bin * np.count_nonzero(still)

    def stretches(self) -> list[Array]:
        """The bins' means in each unbroken rest."""
        edges = np.flatnonzero(np.diff(self._still, prepend=False, append=False))
        return [self._means[start:end] for start, end in edges.reshape(-1, 2)]

    def mean(self) -> Array:
        """The slope of a line through the integral, which a sway upsets far less than it does the plain mean."""
        stretches = self.stretches()
        weights = [np.arange(1, len(s) + 1) * np.arange(len(s), 0, -1) / (len(s) + 1) for s in stretches]
        return np.average(np.vstack(stretches), axis=0, weights=np.concatenate(weights))

    def allan_variance(self) -> Array:
        """Rows of τ, the overlapping Allan variance as the mean of the three axes, and its degrees of freedom."""
        centred = np.where(self._still[:, None], self._means - self.mean(), 0.0)
        sums = np.cumsum(np.vstack([np.zeros(4), np.column_stack([centred, self._still])]), axis=0)
        rows = []
        for size in 2 ** np.arange(int(np.log2(len(centred)))):
            clusters = sums[size:] - sums[:-size]
            means = clusters[:, :3] / np.where(clusters[:, 3:] >= FULLEST * size, clusters[:, 3:], np.nan)
            steps = means[size:] - means[:-size]
            if len(steps := steps[np.isfinite(steps[:, 0])]) >= FEWEST_CLUSTERS * size:
                rows.append((size * self._bin, 0.5 * np.mean(steps**2) + 1e-30, steps.size / size))
        return np.reshape(rows, (-1, 3))

    def noise(self) -> Noise | None:
        if not self.seconds or not len(table := self.allan_variance()):
            return None
        # A hum, a sway and the walk only add to the variance, so N is read where they add least.
        tau, variance, freedom = table.T
        most = variance * freedom / chdtri(freedom, CONFIDENCE)
        tau, variance, freedom = table[np.argmin(most * tau) :].T
        terms, model = np.column_stack([1.0 / tau, tau / 3.0]), variance
        for _ in range(4):  # each variance scatters in proportion to its true value
            weights = np.sqrt(freedom) / model
            model = terms @ (squares := nnls(terms * weights[:, None], variance * weights)[0])
        is_shown = len(tau) > 2 and variance[-1] > squares[0] / tau[-1] * _scatter(freedom[-1])
        walk = squares[1] if is_shown else np.min(3.0 * most / table[:, 0])
        white = variance[0] * tau[0]
        if abs(np.log(self._by_samples / white + 1e-30)) < np.log(_scatter(freedom[0])):
            white = self._by_samples  # which is the more precise
        return Noise(float(np.sqrt(white)), float(np.sqrt(walk)), bool(is_shown))


def _scatter(freedom: float) -> float:
    """The most by which chance raises a variance."""
    return float(chdtri(freedom, 1.0 - CONFIDENCE) / freedom)
