"""What the fits share: the IMU's readings as one drive, the sources that may aid it, and the findings."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from mef_attitude.calibration.track import Series
from mef_attitude.core.arguments import Array
from mef_attitude.errors import InputError
from mef_attitude.imu.events import Events


class Finding(NamedTuple):
    text: str  # what is so; then, after a semicolon, any cure
    name: str = ""  # of the kind of trouble, if it is one whose cure depends on the recording
    is_notice: bool = False  # the filter would warn of it, under that name
    rejected: str = ""  # the topic that it leaves out


class RefusalError(InputError):
    """The filter's notice of this name leaves nothing to calibrate."""

    def __init__(self, name: str, text: str) -> None:
        super().__init__(text)
        self.name = name


@dataclass
class Found:
    """Parameters, and what was and was not fitted."""

    values: dict[str, Any] = field(default_factory=dict)
    findings: list[Finding] = field(default_factory=list)

    def add(self, text: str, **values: Any) -> None:
        self.findings.append(Finding(text))
        self.values.update(values)


@dataclass(frozen=True)
class Candidate:
    """A topic that could be the value of `parameter`."""

    parameter: str
    topic: str
    events: Events
    stated: Mapping[str, Any] = field(default_factory=dict)  # what /tf_static says of its sensor


@dataclass(frozen=True)
class Source:
    parameter: str
    topic: str  # empty in a log that has none
    readings: Series
    is_given: bool  # so it is used, whatever is thought of it
    in_body_frame: bool = False

    @property
    def name(self) -> str:
        return self.topic or "the log's own"


@dataclass(frozen=True)
class Drive:
    """The samples that have both readings, calibrated."""

    t: Array
    rates: Array
    forces: Array
    yaw: Array  # the gyro's turn about the vertical since the start
    at_rest: NDArray[np.bool_]

    def yaw_at(self, series: Series) -> Array:
        return np.interp(series.t, self.t, self.yaw)

    def moving(self, series: Series) -> Series:
        """A receiver's errors wander while it stands."""
        return series[np.interp(series.t, self.t, self.at_rest) < 0.5]
