"""All that the filter remembers."""

from dataclasses import dataclass, field
from functools import partial

import numpy as np

from mef_attitude.core.algebra import IDENTITY, ZERO, ZERO_SYMMETRIC, Quaternion, Symmetric, Vector
from mef_attitude.core.arguments import Array
from mef_attitude.core.reversal import fleeting
from mef_attitude.fusion.hypothesis import Hypothesis
from mef_attitude.intake.axes import Axes
from mef_attitude.intake.clock import Clock
from mef_attitude.intake.fixes import Fixes
from mef_attitude.intake.inbox import Inbox
from mef_attitude.intake.liveness import Liveness
from mef_attitude.intake.queue import Queue
from mef_attitude.intake.references import References
from mef_attitude.intake.source import Source
from mef_attitude.intake.units import Units
from mef_attitude.model import channels, faults
from mef_attitude.model.faults import Fault
from mef_attitude.sources.odometry import Odometry

CAPACITY = 128  # hypotheses
SPARE = CAPACITY  # the place of the leader as it was before the reading in hand


@dataclass(slots=True)
class Attitude:
    """The observer, which follows the leading hypothesis."""

    wxyz: Quaternion = IDENTITY
    information: Symmetric = ZERO_SYMMETRIC  # P
    covariance: Symmetric = ZERO_SYMMETRIC  # 4 P⁻¹
    residual: Vector = ZERO
    corrected: Vector = ZERO  # the rotation from the leader's attitude to `wxyz`


@dataclass(slots=True)
class Search:
    count: int = 1  # of the hypotheses that are alive
    aligned: bool = False  # their yaws count from true east
    since: Array = field(default_factory=partial(np.full, channels.COUNT, np.inf))  # each channel's last branching
    tried: int = 0  # the sources, as bits, for which faults of the wiring have been
    # What the near rivals add to the leader's variances.
    tilt_spread: float = 0.0
    yaw_spread: float = 0.0
    drift_spread: float = 0.0
    ambiguous: int = 0  # the channels on whose faults they disagree with it, as bits
    suspected: int = 0  # and those that any of them holds to be at fault


@dataclass(slots=True)
class Yaws:
    """The two that are published. Each is the leader's gyro-propagated yaw plus an offset."""

    wanted: bool = False  # yaw is meant to be from true north
    found: bool = False  # it has been marked observed, and has not been lost since
    offset: float = 0.0
    continuous_offset: float = 0.0
    due: float = 0.0  # by which each offset is still to change
    continuous_due: float = 0.0
    continuous_variance: float = 1e-12
    alignment: float = 0.0  # the yaw less the continuous one, when it was last observed
    sure: float = 0.0  # time for which it has been observed, since the leader was last unsure of it
    overruled: float = 0.0  # and for which it has been far from that
    sought_from: float = 0.0  # the way travelled when the search for north began, m


@dataclass(slots=True)
class Tally:
    samples: int = 0
    blocks: int = 0
    clipped: int = 0
    tilt_retaken: int = 0
    gyro_bias_changed: int = 0
    gyro_dead: int = 0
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
    heading_disputed: int = 0
    heading_overruled: int = 0
    gnss_noisy: int = 0
    turns_opposed: int = 0
    speeds_disputed: int = 0
    mag_faded: int = 0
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
    hypotheses: list[Hypothesis]  # the leader, which is the cheapest, comes first
    attitude: Attitude = field(default_factory=Attitude)
    search: Search = field(default_factory=Search)
    yaws: Yaws = field(default_factory=Yaws)
    inbox: Inbox = field(default_factory=Inbox)
    clock: Clock = fleeting(Clock)
    units: Units = field(default_factory=Units)
    liveness: Liveness = field(default_factory=Liveness)
    accel_axes: Axes = field(default_factory=Axes)
    mag_axes: Axes = field(default_factory=Axes)
    energy: float = 1.0  # of all sources, over what their noise alone would cost
    position: int = 0  # of the message in hand
    placed: bool = False  # the attitude is no longer the arbitrary first one
    status: int = 0  # the flags that hold for the whole block
    standings: int = 0  # likewise, of the sources
    unaged: float = 0.0  # time by which the calibrations are still to decay
    tally: Tally = field(default_factory=Tally)
    # The aiding sources.
    aided: bool = False  # there is one, so the history is kept and faults are searched for
    hurried: bool = False  # a reading is waiting that should not wait for the block's end
    gyro_dead: bool = False  # it has read exactly zero since before the wheels turned
    odom: Odometry = field(default_factory=Odometry)
    fixes: Fixes = fleeting(Fixes)
    held: Array = field(default_factory=partial(np.zeros, channels.COUNT))  # time for which a channel's fault has led
    disputed: float = 0.0  # and for which near rivals have blamed different ones
    named: Array = field(default_factory=partial(np.zeros, (channels.COUNT, faults.COUNT)))  # blocks of each notice
    queue: Queue = fleeting(Queue)
    references: References = fleeting(References)
    faults: list[Fault] = field(default_factory=faults.FAULTS.copy)
    source_count: int = 0
    sources: list[Source] = field(default_factory=list)  # last, since its length varies
