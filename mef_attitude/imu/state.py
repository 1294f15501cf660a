"""All that the filter remembers."""

import math
from dataclasses import dataclass, field

from mef_attitude.core.algebra import (
    IDENTITY,
    UNIT_MATRIX,
    ZERO,
    ZERO_SYMMETRIC,
    Matrix,
    Quaternion,
    Symmetric,
    Vector,
)
from mef_attitude.imu.block import Block
from mef_attitude.imu.clock import Clock
from mef_attitude.imu.gravity import Gravity
from mef_attitude.imu.gyro import Gyro
from mef_attitude.imu.heading import Heading
from mef_attitude.imu.inbox import Inbox
from mef_attitude.imu.joint import Joint
from mef_attitude.imu.rest import Rest
from mef_attitude.imu.settings import Settings
from mef_attitude.imu.tuning import Tuning
from mef_attitude.imu.units import Units


@dataclass(slots=True)
class Attitude:
    """The observer."""

    wxyz: Quaternion = IDENTITY
    information: Symmetric = ZERO_SYMMETRIC  # P
    covariance: Symmetric = ZERO_SYMMETRIC  # 4 P⁻¹
    residual: Vector = ZERO
    # The attitude at which the block opened, carried on by the gyro alone. Readings are turned by it.
    carried: Quaternion = IDENTITY
    rotation: Matrix = UNIT_MATRIX
    corrected: Vector = ZERO  # the rotation from `carried` to `wxyz`
    noise: float = 0.0  # growth of the variance, rad²/s


@dataclass(slots=True)
class Tally:
    samples: int = 0
    clipped: int = 0
    tilt_retaken: int = 0
    # Blocks in which each of these held.
    mag_disturbed: int = 0
    no_gravity: int = 0
    accel_in_g: int = 0
    accel_too_strong: int = 0
    gyro_in_degrees: int = 0
    gyro_too_fast: int = 0


@dataclass(slots=True)
class State:
    joint: Joint
    settings: Settings
    tuning: Tuning
    attitude: Attitude = field(default_factory=Attitude)
    inbox: Inbox = field(default_factory=Inbox)
    clock: Clock = field(default_factory=Clock)
    block: Block = field(default_factory=Block)
    gyro: Gyro = field(default_factory=Gyro)
    gravity: Gravity = field(default_factory=Gravity)
    heading: Heading = field(default_factory=Heading)
    rest: Rest = field(default_factory=Rest)
    units: Units = field(default_factory=Units)
    tally: Tally = field(default_factory=Tally)
    position: int = 0  # of the message in hand
    placed: bool = False  # the attitude is no longer the arbitrary first one
    vector_age: float = math.inf  # time since a vector last showed the heading
    tiltless: float = 0.0  # time for which there has been no gravity
    status: int = 0  # the flags that hold for the whole block
