"""What lies between an estimate and a reference without being an error: the clocks, the mounting and the world's up.

The model is reference(t + delay) = world · estimate(t) · mounting. It is fitted to what a drifting heading leaves
alone: the direction of up and the turn over half a second, both in the body's axes.
"""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize_scalar
from scipy.signal import correlate
from scipy.spatial.transform import Rotation

from mef_attitude.core.arguments import Array
from mef_attitude.imu.result import to_rotation
from mef_attitude.recordings.reference import FEWEST, Orientations

SPAN, GRID = 0.5, 0.05  # s of a turn, and between the delays that are tried first
MOST_STEPS, MOST_TURNS = 400_000, 4000  # of that grid, and that are fitted
SAME_CLOCK = 2.0  # s of delay that two stamps of one clock may have
ALIKE = 0.5  # the correlation from which two motions show what is sought
LEAST_TURN = np.radians(0.3)  # RMS over SPAN; less may be noise
LEAST_SLANT = np.radians(2.0)  # of the reference's world, that is told from an error of tilt
UP = np.array([0.0, 0.0, 1.0])


@dataclass(frozen=True)
class Alignment:
    delay: float  # s that the reference's stamps are ahead
    shows_delay: bool
    mounting: Rotation  # from the reference's body axes to the estimate's
    shows_twist: bool  # if the motion was about one axis, the mounting about that is taken as none
    up: Array  # the estimate's z, in the reference's world
    is_same_motion: bool


def at(series: Orientations, t: Array) -> Array:
    """wxyz, or NaN outside the series and in its gaps."""
    after = np.clip(np.searchsorted(series.t, t), 1, len(series.t) - 1)
    step, first, second = series.t[after] - series.t[after - 1], series.wxyz[after - 1], series.wxyz[after]
    share = ((t - series.t[after - 1]) / step)[:, None]
    wxyz = (1.0 - share) * first + share * second * np.sign(np.sum(first * second, axis=1, keepdims=True))
    known = (np.abs(share[:, 0] - 0.5) <= 0.5) & (step < max(5.0 * np.median(np.diff(series.t)), 0.1))
    return wxyz / np.where(known, np.linalg.norm(wxyz, axis=1), np.nan)[:, None]


def align(ours: Orientations, theirs: Orientations) -> Alignment | None:
    """None if they have no time in common."""
    found, step = _rough_delay(ours, theirs)
    delay = found or 0.0
    if not (pairs := _Pairs(ours, theirs, delay, 2.0 * step * (found is not None))).is_enough:
        return None
    if found is not None:
        search = {"bounds": (-2.0 * step, 2.0 * step), "method": "bounded", "options": {"xatol": 1e-4}}
        delay += minimize_scalar(lambda shift: _wahba(pairs.our_turns(found + shift), pairs.turns)[1], **search).x
    turns, ups = pairs.our_turns(delay), pairs.ours(delay).inv().apply(UP)

    def fit(up: Array) -> tuple[Rotation, float, bool]:
        return _wahba(np.vstack([turns, ups]), np.vstack([pairs.turns, pairs.start.inv().apply(up)]), 2)

    up, (mounting, cost, shows_twist) = UP, fit(UP)
    if _mean_square(pairs.turns) > LEAST_TURN**2:  # a world whose z is not up: a camera's, or north-east-down
        other, turned = UP, _wahba(turns, pairs.turns)[0]
        for _ in range(5):
            other = (pairs.start * turned.inv()).apply(ups).mean(axis=0)
            turned, other_cost, other_shows = fit(other := other / (np.linalg.norm(other) + 1e-12))
        if other_cost < 0.5 * cost and other[2] < np.cos(LEAST_SLANT):
            up, mounting, shows_twist = other, turned, other_shows
    centred = [vectors - vectors.mean(axis=0) for vectors in (turns, pairs.turns)]  # without the gyro's bias
    is_same_motion = _wahba(centred[0], centred[1])[1] < 0.2 * sum(map(_mean_square, centred)) + 4.0 * LEAST_TURN**2
    return Alignment(float(delay), found is not None, mounting, shows_twist, up, is_same_motion)


class _Pairs:
    """Pairs of the reference's orientations, `SPAN` apart, for which there is an estimate within `margin`."""

    def __init__(self, ours: Orientations, theirs: Orientations, delay: float, margin: float) -> None:
        first = np.flatnonzero(~np.isnan(at(ours, theirs.t - delay)[:, 0]))
        first = first[:: len(first) // MOST_TURNS + 1]
        rows = np.array([first, np.minimum(np.searchsorted(theirs.t, theirs.t[first] + SPAN), len(theirs.t) - 1)])
        known = [at(ours, theirs.t[end] - delay + shift)[:, 0] for end in rows for shift in (-margin, 0.0, margin)]
        rows = rows[:, np.isfinite(known).all(axis=0)]
        self._ours, self._t, self.is_enough = ours, theirs.t[rows], rows.shape[1] >= FEWEST
        if self.is_enough:
            self.start = to_rotation(theirs.wxyz[rows[0]])
            self.turns = _turns(self.start, to_rotation(theirs.wxyz[rows[1]]))

    def ours(self, delay: float, end: int = 0) -> Rotation:
        return to_rotation(np.nan_to_num(at(self._ours, self._t[end] - delay), nan=0.5))  # in a gap, an outlier

    def our_turns(self, delay: float) -> Array:
        return _turns(self.ours(delay), self.ours(delay, 1))


def _mean_square(vectors: Array) -> float:
    return float(np.mean(np.sum(vectors**2, axis=1)))


def _turns(start: Rotation, end: Rotation) -> Array:
    """The axis times the sine of the angle, which does not jump at half a turn."""
    xyzw = (start.inv() * end).as_quat()
    return 2.0 * xyzw[:, 3:] * xyzw[:, :3]


def _wahba(ours: Array, theirs: Array, kinds: int = 1) -> tuple[Rotation, float, bool]:
    """The rotation from `theirs` to `ours`, the mean squared misfit, and whether it is known about every axis.

    Of each of the `kinds` of vector the worst twentieth is left out, since either heading may step.
    """
    kept = np.ones(len(ours), bool)
    for _ in range(3):
        left, strengths, right = np.linalg.svd(ours[kept].T @ theirs[kept])
        signs = np.array([1.0, 1.0, np.sign(np.linalg.det(left @ right))])
        across = np.linalg.norm(ours[kept] @ left[:, 1:]) * np.linalg.norm(theirs[kept] @ right[1:].T)
        shows_twist = bool(strengths[1:] @ signs[1:] > ALIKE * across + 1e-9 * strengths[0])
        rotation = Rotation.from_matrix(left * signs @ right) if shows_twist else shortest_turn(right[0], left[:, 0])
        misfits = np.sum((ours - rotation.apply(theirs)) ** 2, axis=1).reshape(kinds, -1)
        kept = (misfits <= np.quantile(misfits, 0.95, axis=1, keepdims=True)).ravel()
    return rotation, float(misfits.ravel()[kept].mean()), shows_twist


def shortest_turn(start: Array, end: Array) -> Rotation:
    """Between nearly opposite directions any axis is as short, and the one nearest to x is taken."""
    if start @ end > -0.99:
        return Rotation.from_quat([*np.cross(start, end), 1.0 + start @ end])
    axis = np.eye(3)[int(abs(start[0]) > 0.9)]
    return shortest_turn(-start, end) * Rotation.from_quat([*(axis - (axis @ start) * start), 0.0])


def _rough_delay(ours: Orientations, theirs: Orientations) -> tuple[float | None, float]:
    """Where the sizes of the turns correlate best, if they do; and the step of that search."""
    step = max(GRID, max(np.ptp(series.t) for series in (ours, theirs)) / MOST_STEPS)
    (a, in_a), (b, in_b) = (_turn_sizes(series, step) for series in (ours, theirs))
    count, sum_a, sum_b, aa, bb, ab = (
        correlate(y, x, method="fft")
        for x, y in ((in_a, in_b), (a, in_b), (in_a, b), (a * a, in_b), (in_a, b * b), (a, b))
    )
    count = np.maximum(count, 1.0)
    spreads = np.maximum([aa - sum_a**2 / count, bb - sum_b**2 / count], count * (0.3 * LEAST_TURN) ** 2)
    correlation = (ab - sum_a * sum_b / count) / spreads.mean(axis=0)  # so the sizes must agree too
    delays = theirs.t[0] - ours.t[0] + step * (np.arange(len(count)) + 1 - len(a))
    # A motion that repeats fits at several delays. The stamps as they are come first, and then the longest overlap.
    as_stamped, overlap = np.abs(delays) < SAME_CLOCK, count / count.max()
    merit = correlation + 0.05 * overlap + np.where(as_stamped, 0.2 - 0.01 * np.abs(delays), 0.0)
    best = np.argmax(np.where((overlap > 0.5) | (as_stamped & (count * step > 5.0)), merit, -np.inf))
    # Among very many delays, one fits by chance.
    return (float(delays[best]) if correlation[best] > (ALIKE if as_stamped[best] else 0.8) else None), step


def _turn_sizes(series: Orientations, step: float) -> tuple[Array, Array]:
    """On an even grid, and 1 where each is known. The largest are cut, since either heading may step."""
    grid = np.arange(series.t[0], series.t[-1], step)
    cosines = np.abs(np.sum(at(series, grid) * at(series, grid + SPAN), axis=1))
    known, sizes = np.isfinite(cosines), 2.0 * np.arccos(np.fmin(cosines, 1.0))
    return np.minimum(sizes, np.quantile(sizes, 0.98)), known.astype(float)
