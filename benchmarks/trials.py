"""Recordings with ground truth, and BROAD's measure of error."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from scipy.io import loadmat

from mef_attitude import Estimate, Flag
from mef_attitude.core.arguments import Array
from mef_attitude.recordings.comparison import differences

SETTLING = 5.0  # s at the start of a phone's or a robot's trial that are not scored
HEADING_ONLY = ("icub_walk",)  # its reference is 1.5° off vertical


@dataclass(frozen=True)
class Trial:
    name: str
    t: Array
    gyro: Array
    accel: Array
    mag: Array | None
    truth: Array
    scored: Array
    raw_mag: Array | None = None
    vehicle: dict | None = None  # the parameters that describe it
    speed: Array | None = None
    velocity: Array | None = None
    fix: Array | None = None
    fix_stddev: Array | None = None  # what its receiver stated, or what one of its kind would; 0 for nothing
    turn_rate: Array | None = None  # the wheels'
    tilt_known: bool = True

    @property
    def period(self) -> float:
        return float(np.mean(np.diff(self.t)))

    @property
    def kept(self) -> Array:
        return self.scored & ~np.isnan(self.truth[:, 0])

    def differences(self, wxyz: Array) -> tuple[Array, Array]:
        """Of tilt and heading at the scored samples, rad."""
        return differences(wxyz[self.kept], self.truth[self.kept])

    def errors(self, wxyz: Array) -> Array:
        """RMS total, heading and inclination error, in degrees."""
        tilt, heading = self.differences(wxyz)
        total = 2.0 * np.arccos(np.cos(0.5 * tilt) * np.cos(0.5 * heading))
        return np.degrees(np.sqrt(np.mean(np.square([total, heading, tilt]), axis=1)))

    def tilt_coverage(self, result: Estimate) -> tuple[float, float]:
        """The share of the trial in which the tilt is beyond 3σ, and the median σ in degrees."""
        sigma = np.hypot(*result.stddev[self.kept, :2].T)
        return float(np.mean(self.differences(result.wxyz)[0] > 3.0 * sigma)), float(np.degrees(np.median(sigma)))

    def observed_heading(self, result: Estimate) -> tuple[float, float]:
        """While it is marked observed: the RMS error in degrees, and the share of that time beyond 3σ."""
        marked = result.flags[self.kept] & Flag.HEADING_OBSERVED > 0
        error, sigma = self.differences(result.wxyz)[1][marked], result.stddev[self.kept, 2][marked]
        return float(np.degrees(np.sqrt(np.mean(error**2)))), float(np.mean(np.abs(error) > 3.0 * sigma))

    def drift(self, wxyz: Array) -> float:
        """RMS change of the heading error since the scoring began, in degrees."""
        heading = np.unwrap(self.differences(wxyz)[1])
        return float(np.degrees(np.sqrt(np.mean((heading - heading[0]) ** 2))))

    def rows(self, index: slice) -> "Trial":
        arrays = {name: value[index].copy() for name, value in vars(self).items() if isinstance(value, np.ndarray)}
        return replace(self, **arrays)

    def with_a_fix_a_second(self) -> "Trial":
        """And no velocity."""
        fix, rows = self.fix.copy(), np.flatnonzero(~np.isnan(self.fix[:, 0]))
        fix[rows[1:][np.diff(np.floor(self.t[rows] - self.t[0])) == 0.0]] = np.nan
        return replace(self, fix=fix, velocity=None)

    def without_opening_rest(self) -> "Trial":
        cut = self.rows(slice(int(np.argmax(self.scored)), None))
        return cut if self.raw_mag is None else replace(cut, scored=cut.t >= cut.t[0] + SETTLING)

    def averaged(self, factor: int) -> "Trial":
        """The mean of each `factor` samples, scored against the truth at the last of them."""
        count = len(self.t) // factor * factor
        means = {
            name: getattr(self, name)[:count].reshape(-1, factor, 3).mean(axis=1) for name in ("gyro", "accel", "mag")
        }
        return replace(self.rows(slice(factor - 1, count, factor)), **means)

    def clipped(self, degrees: float) -> "Trial":
        return replace(self, gyro=np.clip(self.gyro, -np.radians(degrees), np.radians(degrees)))


def clip_as_calibrated(gyro: Array, limit: float, seed: int) -> Array:
    """A gyro that clips at about `limit`, and whose firmware then takes off its offsets and cross-axis errors."""
    random = np.random.default_rng(seed)
    matrix = np.diag(random.uniform(0.98, 1.02, 3)) + random.uniform(-0.0014, 0.0014, (3, 3))
    offset = limit * random.choice([-1.0, 1.0], 3) * random.uniform(0.005, 0.02, 3)
    return (np.clip(gyro @ np.linalg.inv(matrix).T + offset, -limit, limit) - offset) @ matrix.T


def _floats(source: dict, *names: str) -> list[Array]:
    return [np.ascontiguousarray(source[name], dtype=float) for name in names]


def broad(folder: Path) -> list[Trial]:
    found = []
    for path in sorted((folder / "broad").glob("*.mat")):
        file = loadmat(path, squeeze_me=True)
        t = np.arange(len(file["movement"])) / file["sampling_rate"]
        found.append(
            Trial(
                path.stem,
                t,
                *_floats(file, "imu_gyr", "imu_acc", "imu_mag", "opt_quat"),
                file["movement"] > 0,
            )
        )
    return found


def phones(folder: Path) -> list[Trial]:
    found = []
    for path in sorted((folder / "phones").glob("*.npz")):
        with np.load(path) as file:
            t, *arrays, raw = _floats(file, "t", "gyr", "acc", "mag", "quat", "mag_raw")
        found.append(Trial(path.stem, t, *arrays, t >= t[0] + SETTLING, raw))
    return found


def _vehicles(folder: Path) -> list[Trial]:
    found = []
    for path in sorted(folder.glob("*.npz")):
        with np.load(path) as file:
            t, gyro, accel, truth = _floats(file, "t", "gyr", "acc", "quat")
            mag, *aids = (_floats(file, n)[0] if n in file else None for n in ("mag", "speed", "velocity", "fix"))
            vehicle = {"platform": str(file["platform"]), "mounting": file["mounting"].tolist()}
            stddev = np.nan_to_num(file["fix_stddev"]) + 0.0 * t if "fix_stddev" in file else None
            rest = stddev, file.get("yaw_rate"), bool(file.get("tilt_known", True))
        found.append(Trial(path.stem, t, gyro, accel, mag, truth, t >= t[0] + SETTLING, None, vehicle, *aids, *rest))
    return found


def robots(folder: Path) -> list[Trial]:
    return _vehicles(folder / "robots")


def rovers(folder: Path) -> list[Trial]:
    return _vehicles(folder / "rovers")


def field(folder: Path) -> list[Trial]:
    return _vehicles(folder / "field")
