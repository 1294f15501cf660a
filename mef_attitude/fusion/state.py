"""All that the filter remembers."""

from dataclasses import dataclass, field
from functools import partial

import numpy as np

from mef_attitude.core.algebra import GRAVITY, IDENTITY, ZERO, ZERO_SYMMETRIC, Quaternion, Symmetric, Vector
from mef_attitude.core.arguments import Array
from mef_attitude.core.reversal import fleeting
from mef_attitude.intake.axes import Axes
from mef_attitude.intake.clock import Clock
from mef_attitude.intake.inbox import Inbox
from mef_attitude.intake.liveness import Liveness
from mef_attitude.intake.queue import Queue
from mef_attitude.intake.references import References
from mef_attitude.intake.units import Units
from mef_attitude.model.shared import Model
from mef_attitude.model.source import Source
from mef_attitude.model.track import Track
from mef_attitude.sources.accelerometer import Accelerometer
from mef_attitude.sources.general import Motion
from mef_attitude.sources.gnss_fix import Fixes
from mef_attitude.sources.gyro import Gyro
from mef_attitude.sources.magnetometer import Magnetometer
from mef_attitude.sources.odometry import Odometry
from mef_attitude.sources.rest import Rest
from mef_attitude.sources.vehicle import Vehicle


@dataclass(slots=True)
class Attitude:
    """The observer."""

    wxyz: Quaternion = IDENTITY
    information: Symmetric = ZERO_SYMMETRIC  # P
    covariance: Symmetric = ZERO_SYMMETRIC  # 4 P⁻¹
    residual: Vector = ZERO
    # The attitude at which the block opened, carried on by the gyro alone. Readings are turned by it.
    carried: Quaternion = IDENTITY
    corrected: Vector = ZERO  # the rotation from `carried` to `wxyz`


@dataclass(slots=True)
class Tilt:
    """Whether gravity has given the tilt, and still agrees with it."""

    acquired: bool = False
    missing: float = 0.0  # time for which there has been no gravity
    mean_force: Vector = (0.0, 0.0, GRAVITY)
    contradicted: float = 0.0  # for how long `mean_force` has been gravity, pointing the wrong way


@dataclass(slots=True)
class Heading:
    """`heading.py` owns this."""

    wanted: bool = False  # yaw is meant to be from true north
    true: bool = False  # and it has been tied to that, by another source than the magnetometer
    marked: bool = False  # and has been marked observed since
    confirmed: float = 0.0  # time for which a source has agreed with it
    holder: int = 0  # the first in the list of those sources that have held it
    unheld: float = 0.0  # time since one did
    by_track: bool = False  # GNSS holds it
    sided: bool = False  # and it tells forwards from backwards
    by_pointing: bool = False  # a heading or a vector does
    lasting: float = 0.0  # the variance of their errors that do not average out
    disputed: float = 0.0  # and that which covers a source that contradicts it
    searched: float = 0.0  # the way travelled without finding north, m
    # Angles by which the published yaw is behind the filter's, and the continuous yaw behind that.
    unpaid: float = 0.0  # it is catching up with this part
    shelved: float = 0.0  # and waits for the flag with this
    omitted: float = 0.0
    continuous: float = 1e-12  # the variance of that yaw
    drift: float = 0.0  # and the part of its σ that is from the bias


@dataclass(slots=True)
class Tally:
    samples: int = 0
    blocks: int = 0
    clipped: int = 0
    tilt_retaken: int = 0
    heading_overruled: int = 0
    vector_overruled: int = 0
    # Blocks in which each of these held.
    platform_unset: int = 0
    platform_misfit: int = 0
    mounting_misfit: int = 0
    mag_disturbed: int = 0
    mag_overruled: int = 0
    odom_silent: int = 0
    gnss_silent: int = 0
    heading_silent: int = 0
    north_needs_turn: int = 0
    north_needs_manoeuvre: int = 0
    north_needs_precision: int = 0
    gyro_mirrored: int = 0
    turns_opposed: int = 0
    speeds_disputed: int = 0
    mag_faded: int = 0
    odom_mirrored: int = 0
    no_gravity: int = 0
    accel_in_g: int = 0
    accel_too_strong: int = 0
    accel_miscounts: int = 0
    gyro_in_degrees: int = 0
    gyro_too_fast: int = 0
    gyro_too_noisy: int = 0
    gyro_offset: int = 0
    gyro_axes: int = 0
    accel_axes: int = 0
    mag_axes: int = 0
    mag_frozen: int = 0


@dataclass(slots=True)
class State:
    model: Model  # first, so that the covariance starts on a cache line
    attitude: Attitude = field(default_factory=Attitude)
    tilt: Tilt = field(default_factory=Tilt)
    heading: Heading = field(default_factory=Heading)
    inbox: Inbox = field(default_factory=Inbox)
    clock: Clock = fleeting(Clock)
    units: Units = field(default_factory=Units)
    liveness: Liveness = field(default_factory=Liveness)
    accel_axes: Axes = field(default_factory=Axes)
    mag_axes: Axes = field(default_factory=Axes)
    gyro: Gyro = field(default_factory=Gyro)
    accel: Accelerometer = field(default_factory=Accelerometer)
    motion: Motion = field(default_factory=Motion)
    vehicle: Vehicle = field(default_factory=Vehicle)
    rest: Rest = field(default_factory=Rest)
    mag: Magnetometer = field(default_factory=Magnetometer)
    odom: Odometry = field(default_factory=Odometry)
    fixes: Fixes = fleeting(Fixes)
    energy: float = 1.0  # of all sources, over what their noise alone would cost
    tally: Tally = field(default_factory=Tally)
    position: int = 0  # of the message in hand
    placed: bool = False  # the attitude is no longer the arbitrary first one
    misfit: float = 0.0  # time for which the motion has lately not fitted `platform`
    status: int = 0  # the flags that hold for the whole block
    standings: int = 0  # likewise, of the sources
    # The aiding sources.
    aided: bool = False  # there is one, so the history is kept
    antenna_placed: bool = False  # it has its prior
    hurried: bool = False  # a reading is waiting that should not wait for the block's end
    gyro_mirrored: bool = False  # by their verdict
    gyro_doubted: bool = False  # or it is, or else the wheels' turn is
    gyro_confirmed: bool = False  # another source turns with it
    unheard: tuple[float, float, float] = ZERO  # time for which odometry, GNSS and the heading have been silent
    speed: float = 0.0  # the least that the joint filter allows
    quarrels: Array = field(default_factory=partial(np.zeros, 3))  # time for which two tracks' speeds have differed
    queue: Queue = fleeting(Queue)
    references: References = fleeting(References)
    tracks: list[Track] = fleeting(lambda: [Track() for _ in range(3)])
    source_count: int = 0
    sources: list[Source] = field(default_factory=list)  # last, since its length varies
