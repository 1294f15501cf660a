"""The IMU's own readings that wait for the next gyro sample, and counts of those that could not be used."""

import math
from dataclasses import dataclass, field

from mef_attitude.core.algebra import IDENTITY, ZERO, Matrix, Quaternion, Vector, apply, dot, scale, subtract
from mef_attitude.core.kernel import kernel

LARGEST_AGE = 0.5  # s; a reading that seems older or newer is on another clock
LARGEST_FORCE = 1e5  # m/s²
SMALLEST_FORCE = 0.05  # below this it is free fall or a dead sensor, and neither shows the tilt


@dataclass(slots=True, kw_only=True)
class Corrections:
    """The parameters that are applied to a reading as it comes."""

    use_mag: bool
    mag_bias: Vector
    mag_matrix: Matrix
    accel_scale: float
    calibrates_accel: bool
    accel_bias: Vector
    accel_matrix: Matrix


@dataclass(slots=True)
class Counts:
    """Of one sensor's readings."""

    received: int = 0
    skipped: int = 0
    absent: int = 0
    off_clock: int = 0  # those whose stamps are far from the gyro's


@dataclass(slots=True)
class Slot(Counts):
    value: Vector = ZERO
    stamp: float = math.nan
    fresh: bool = False


@dataclass(slots=True)
class Inbox:
    gyro: Counts = field(default_factory=Counts)
    accel: Slot = field(default_factory=Slot)
    mag: Slot = field(default_factory=Slot)
    orientation: Quaternion = IDENTITY  # asked for by the user
    has_orientation: bool = False


@kernel
def admit(source: Counts, value: Vector, absent: bool, smallest: float, largest: float) -> bool:
    """Count a reading, and say whether it can be used. NaN fails every comparison."""
    source.received += 1
    if absent:
        source.absent += 1
    elif smallest * smallest <= dot(value, value) < largest * largest:
        return True
    else:
        source.skipped += 1
    return False


@kernel
def calibrated_force(value: Vector, settings: Corrections) -> Vector:
    force = scale(settings.accel_scale, value)
    return apply(settings.accel_matrix, subtract(force, settings.accel_bias)) if settings.calibrates_accel else force


@kernel
def post_accel(source: Slot, stamp: float, value: Vector, absent: bool, settings: Corrections) -> None:
    k = settings.accel_scale
    if admit(source, value, absent, SMALLEST_FORCE / k, LARGEST_FORCE / k):
        source.value, source.stamp, source.fresh = calibrated_force(value, settings), stamp, True


@kernel
def post_mag(source: Slot, stamp: float, value: Vector, absent: bool, settings: Corrections) -> None:
    if settings.use_mag and admit(source, value, absent, 1e-30, 1e30):
        calibrated = apply(settings.mag_matrix, subtract(value, settings.mag_bias))
        if dot(calibrated, calibrated) > 1e-100:
            source.value, source.stamp, source.fresh = calibrated, stamp, True


@kernel
def take(source: Slot, now: float) -> float:
    """Mark the reading as used, and return its age. One whose stamp is on another clock is taken to be new."""
    source.fresh, age = False, now - source.stamp
    if abs(age) < LARGEST_AGE:
        return age
    source.off_clock += not math.isnan(age)
    return 0.0
