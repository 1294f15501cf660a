"""The path that odometry and GNSS show, on the gyro's clock, and how it follows the gyro's turns."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import median_filter

from mef_attitude.core.arguments import Array
from mef_attitude.imu.events import Events
from mef_attitude.intake import kinds

EQUATOR, ECCENTRICITY_SQUARED = 6_378_137.0, 6.694e-3  # of WGS 84; m
BASELINE = 1.0  # s over which fixes are differenced
LONGEST_GAP = 2.5  # s between readings that may be bridged
OTHER_CLOCK = 1.0  # s between a stamp and the gyro's from which they are not of one clock
WINDOW = 20.0  # s over which the gyro's heading is trusted
LEAST_WAY = 2.0  # m
CREEP = 0.02  # m/s that the twist of a robot that stands may show


@dataclass(frozen=True)
class Series:
    """Readings of one source, in the order of their times."""

    t: Array
    values: Array

    def __len__(self) -> int:
        return len(self.t)

    def __getitem__(self, rows: NDArray[np.bool_]) -> "Series":
        return Series(self.t[rows], self.values[rows])

    def at(self, t: Array) -> Array:
        """NaN where there is no reading near."""
        if len(self) < 2:
            return np.full((len(t), self.values.shape[1]), np.nan)
        after = np.clip(np.searchsorted(self.t, t), 1, len(self) - 1)
        values = np.column_stack([np.interp(t, self.t, column, np.nan, np.nan) for column in self.values.T])
        return np.where((self.t[after] - self.t[after - 1] > LONGEST_GAP)[:, None], np.nan, values)


def readings(events: Events, kind: int, t: Array) -> Series:
    """Those that hold a value. `t` is the time of each gyro sample among `events`."""
    with np.errstate(invalid="ignore"):
        usable = (events.kind == kind) & (events.code & kinds.FIRST_ABSENT == 0) & (np.abs(events.values[:, 0]) < 500.0)
    if kind in (kinds.FIX, kinds.VELOCITY):
        usable &= np.abs(events.values[:, 1]) < 500.0
    if kind == kinds.FIX:
        usable &= events.values[:, :2].any(axis=1)  # 0, 0 is where a receiver with no fix says it is
    if not len(t) or not usable.any():
        return Series(np.zeros(0), np.zeros((0, 6)))
    samples = np.minimum(events.next_sample[usable], len(t) - 1)
    ahead = events.stamp[usable] - events.stamp[events.kind == kinds.IMU][samples]
    times = t[samples] + np.where(np.abs(ahead) < OTHER_CLOCK, ahead, 0.0)
    times, first = np.unique(times, return_index=True)
    return Series(times, events.values[usable][first])


def in_metres(fixes: Series) -> Series:
    """East and north of the first."""
    if not len(fixes):
        return Series(fixes.t, np.zeros((0, 2)))
    latitude, longitude = np.radians(fixes.values[:, 0]), np.unwrap(np.radians(fixes.values[:, 1]))
    middle = np.median(latitude)
    flattening = 1.0 - ECCENTRICITY_SQUARED * np.sin(middle) ** 2
    radii = EQUATOR / np.sqrt(flattening) * np.array([np.cos(middle), (1.0 - ECCENTRICITY_SQUARED) / flattening])
    return Series(fixes.t, np.column_stack([longitude - longitude[0], latitude - latitude[0]]) * radii)


def velocity_of(fixes: Series, baseline: float = BASELINE) -> Series:
    """East and north, without the jumps."""
    places = in_metres(fixes)
    velocity = (places.at(places.t + 0.5 * baseline) - places.at(places.t - 0.5 * baseline)) / baseline
    found = Series(places.t, velocity)[np.isfinite(velocity[:, 0])]
    if len(found) < 3:
        return found
    speed = np.hypot(*found.values.T)
    size = int(np.clip(5.0 * baseline / np.median(np.diff(found.t)), 5, 201))
    return found[speed < 2.0 * median_filter(speed, size, mode="reflect") + np.quantile(speed, 0.75)]


def way(velocity: Series, axes: int = 2) -> float:
    """The distance that the first of its `axes` cover."""
    if len(velocity) < 5:
        return 0.0
    return float(np.linalg.norm(velocity.values[:, :axes], axis=1).sum() * np.median(np.diff(velocity.t)))


def shows_motion(velocity: Series) -> bool:
    return bool(np.any(np.abs(velocity.values[:, :2]) > CREEP))


def travel(velocity: Series, t: Array, span: float) -> Array:
    """The size of the mean velocity over the `span` about each of `t`, in which noise and rocking cancel."""
    steps = np.minimum(np.diff(velocity.t, prepend=velocity.t[0]), LONGEST_GAP)
    places = np.cumsum(np.nan_to_num(velocity.values[:, :2]) * steps[:, None], axis=0)
    early, late = (np.clip(t + shift, velocity.t[0], velocity.t[-1]) for shift in (-0.5 * span, 0.5 * span))
    moved = np.hypot(*(np.interp(late, velocity.t, x) - np.interp(early, velocity.t, x) for x in places.T))
    return moved / np.maximum(late - early, 0.5 * span)


def turn_about_force(t: Array, rates: Array, forces: Array) -> Array:
    """The turn over each step about the direction in which the accelerometer points: a level vehicle's, to the left."""
    dt = np.diff(t, prepend=t[:1])
    with np.errstate(all="ignore"):
        return np.nan_to_num(dt * np.sum(rates * forces, axis=1) / np.linalg.norm(forces, axis=1), posinf=0, neginf=0)


def _doubled(velocity: Series, yaw: Array) -> NDArray[np.complex128]:
    """The speed, at twice the angle from `yaw` to the course, so that reversing makes no difference."""
    east, north = velocity.values[:, :2].T
    return np.hypot(east, north) * np.exp(2j * (np.arctan2(north, east) - yaw))


def slip(velocity: Series, yaw: Array) -> float:
    """0 if the course turns just as `yaw` does, which is given at each reading, and up to 1; NaN with little travel."""
    if way(velocity) < LEAST_WAY:
        return np.nan
    doubled = _doubled(velocity, yaw)
    doubled *= np.abs(doubled)  # the faster, the surer the course
    window = ((velocity.t - velocity.t[0]) // WINDOW).astype(int)
    sums = np.hypot(np.bincount(window, doubled.real), np.bincount(window, doubled.imag))
    return float(1.0 - sums.sum() / np.abs(doubled).sum())


def fits_better(velocity: Series, yaw: Array, factor: float) -> bool:
    """Whether the course clearly follows `factor` times `yaw`, and neither `yaw` itself nor a straight line."""
    changed, *others = (slip(velocity, k * yaw) for k in (factor, 1.0, 0.0))
    return changed < 0.3 and changed + 0.02 < 0.5 * min(others)


def forward_speed(velocity: Series, yaw: Array) -> Series:
    """Along the axis that the course keeps to. Forwards is where most of the way leads."""
    doubled = _doubled(velocity, yaw)
    sums = np.append(0.0, np.cumsum(doubled * np.abs(doubled)))
    early, late = (np.searchsorted(velocity.t, velocity.t + shift) for shift in (-WINDOW, WINDOW))
    axis = yaw + 0.5 * np.unwrap(np.angle(sums[late] - sums[early]))
    speed = velocity.values[:, 0] * np.cos(axis) + velocity.values[:, 1] * np.sin(axis)
    return Series(velocity.t, np.copysign(1.0, speed.sum()) * speed[:, None])
