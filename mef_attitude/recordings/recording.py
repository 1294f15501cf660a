"""What all kinds of recording have in common."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from mef_attitude.core.arguments import Array
from mef_attitude.imu.events import Events
from mef_attitude.intake.kinds import IMU

NO_SAMPLES = "the recording holds no readable gyro sample"
NO_EVENTS = Events(np.zeros(0, np.uint8), np.zeros(0), np.zeros(0), np.zeros((0, 6)))


@dataclass(frozen=True)
class Options:
    """What a recording may not say of itself. Each is a flag of the same name."""

    imu_topic: str | None = None
    mag_topic: str | None = None
    rate: float | None = None
    time_unit: str | None = None
    gyro_unit: str | None = None
    accel_unit: str | None = None
    speed_unit: str | None = None
    columns: str | None = None
    decimal: str | None = None

    def flags(self) -> dict[str, Any]:
        """Those that were given, with their values."""
        return {f"--{name.replace('_', '-')}": value for name, value in vars(self).items() if value is not None}


def topics_among(parameters: Mapping[str, Any]) -> list[str]:
    """Those that are set and that only a bag can serve."""
    return [name for name, value in parameters.items() if value and (name == "vectors" or name.endswith("_topic"))]


def to_nanoseconds(time: Array) -> NDArray[np.int64]:
    whole = np.floor(np.clip(time, -9e9, 9e9))
    return whole.astype(np.int64) * 10**9 + np.round(np.clip(time - whole, 0.0, 1.0) * 1e9).astype(np.int64)


@dataclass(frozen=True)
class Chunk:
    """Some thousands of messages."""

    events: Events
    stamp: NDArray[np.int64]  # (N,) the header stamps exactly, ns
    doubles: Array  # (N, 37) each message's doubles; an Imu fills them all

    @property
    def is_sample(self) -> NDArray[np.bool_]:
        return self.events.kind == IMU

    @property
    def sample_times(self) -> Array:
        """The stamps of the gyro samples, or where a stamp is zero the time at which it was recorded."""
        stamp, arrival = self.events.stamp[self.is_sample], self.events.arrival[self.is_sample]
        return np.where((stamp == 0.0) & (arrival > 1e6), arrival, stamp)

    @property
    def device_wxyz(self) -> Array:
        """The device's own orientation at each gyro sample, or NaN."""
        imu = self.doubles[self.is_sample]
        with np.errstate(all="ignore"):
            usable = (imu[:, 4] != -1.0) & (np.abs(np.linalg.norm(imu[:, :4], axis=1) - 1.0) < 0.05)
        return np.where(usable[:, None], imu[:, [3, 0, 1, 2]], np.nan)


@dataclass(frozen=True)
class Offer:
    """A topic that was not asked for, and that could be the value of a parameter."""

    parameter: str
    topic: str
    read: Callable[[], Events]
    stated: dict[str, Any]  # what /tf_static says of its sensor


@dataclass
class Recording:
    """The last four fields are filled in as `chunks` is read."""

    parameters: dict[str, Any]  # those that were given, and those that the recording adds
    kind: str = "bag"  # or "text" or "autopilot"
    start: float = 0.0  # s from the recording's first sample to the first that `chunks` gives
    chunks: Iterator[Chunk] = field(default_factory=lambda: iter(()))
    samples: int = 0  # how many gyro samples to expect; a guess for a text log
    sources: list[str] = field(default_factory=list)  # what is read, on which clock and in which units
    stated: dict[str, Any] = field(default_factory=dict)  # what /tf_static or an autopilot's settings say of the body
    topics: dict[int, str] = field(default_factory=dict)  # those of a bag that are read, by the kind of event
    offers: list[Offer] = field(default_factory=list)
    read_orientations: Callable[[str], tuple[Array, Array]] | None = None  # the stamps and wxyz on a bag's topic
    unasked: list[str] = field(default_factory=list)  # a bag's topics that could be read, and are not
    decimation: tuple[float, float] | None = None  # the IMU's period and the log's, if it says that it left samples out
    unused_speed: bool = False  # a text log has one, which waits for the mounting
    frames: dict[int, bytes] = field(default_factory=dict)  # frame ids, by the kind of event
    unreadable: list[str] = field(default_factory=list)  # a line on each file with cells that are no numbers
    skipped: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
