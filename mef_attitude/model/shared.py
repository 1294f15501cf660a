"""What every source is given: one hypothesis's joint filter, and what it believes of the motion and the sensors."""

import math
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from mef_attitude.core.algebra import GRAVITY, IDENTITY, UP, ZERO, ZERO_MATRIX, Matrix, Quaternion, Vector
from mef_attitude.core.arguments import Array
from mef_attitude.core.kernel import kernel
from mef_attitude.core.reversal import fleeting, odd
from mef_attitude.model.block import Block, Strapdown, Sums
from mef_attitude.model.channels import COUNT
from mef_attitude.model.energy import Energy
from mef_attitude.model.faults import SOUND, UNIT, Gain
from mef_attitude.model.history import History
from mef_attitude.model.joint import Joint
from mef_attitude.model.settings import Settings
from mef_attitude.model.states import STRENGTH
from mef_attitude.model.tuning import Tuning


@dataclass(slots=True)
class Previous:
    """A channel's last reading, for a source whose steps are what is measured."""

    time: float = math.nan
    attitude: Quaternion = IDENTITY  # in the history's axes
    value: Vector = ZERO
    delay: float = 0.0


@dataclass(slots=True)
class Channel:
    # Its condition, which faults set.
    fault: int = SOUND
    wiring: int = SOUND  # the fault that has set the next two
    gain: Gain = UNIT
    in_body_axes: bool = False
    biased: bool = False
    # Its noise's variance is the nominal one times both of these.
    level: float = 1.0  # its usual one, which is the source's own and so the same in all hypotheses
    scale: float = 1.0  # and what this hypothesis needs on top of that at present
    least: float = 1.0  # that `level` may be
    guessed: bool = False  # the nominal variance is a mere guess
    rises: int = 0  # how often `level` has stepped upwards
    inflation: float = 1.0  # the innovations' variance over that noise's, while it was last believed
    excess: float = 0.0  # a constraint's, from its recent outliers
    # Its innovations, by axis: the last, and a fading sum of the normalised ones.
    last: Array = field(default_factory=partial(np.zeros, 3))
    sums: Array = field(default_factory=partial(np.zeros, 3))
    rejected: bool = False  # the last reading was
    alarm: bool = False  # they call for other hypotheses
    energy: Energy = field(default_factory=Energy)
    previous: Previous = fleeting(Previous)


@dataclass(slots=True)
class Evidence:
    """What the motion has had a chance to show. `partial.py` cuts the gains by it."""

    age: float = 0.0  # of the tilt
    elapsed: float = 0.0  # time for which there have been readings
    mean_accel: Vector = ZERO  # in sensor axes
    upright: float = 1.0  # 1 while the force stays on one side of the sensor, as on any vehicle; 0 once it tumbles
    vertical: Vector = UP  # its recent mean in sensor axes
    variety: float = 0.0  # and its variance
    mounted: float = 1.0  # like `upright`, but 0 as soon as it is handled at all
    clipped_time: float = 0.0  # time left for which it counts as having turned faster than the gyro could tell
    steady: float = 0.0  # time for which the readings have been steady
    vertical_bias_seen: bool = False  # something has shown the gyro's bias about the vertical
    mean_field: Vector = ZERO  # of the magnetometer's recent directions
    modelled: bool = False  # a vehicle's own model is in use
    # From the aiding sources.
    velocity_aided: float = 0.0  # 1 while odometry or GNSS measures the whole velocity; it fades after
    gnss_aided: bool = False  # GNSS does, so the velocity is that over the ground
    yaw_aided: bool = False  # a heading or a vector measures the yaw
    yaw_observable: bool = False  # one of those, or the magnetometer, is at work
    seeking_north: bool = False  # a source is expected to give true north, and has not yet
    north_referenced: bool = False  # the yaw is from north, so the continuous yaw takes no part in its corrections
    holonomic: bool = False  # the wheels measure a sideways speed
    wheels_still: bool = False
    parked: bool = False  # by the wheels, or else by the IMU
    moving: bool = False  # surely, by the wheels or GNSS
    travelled: float = 0.0  # the way that the filter is sure of, m


@dataclass(slots=True)
class Model:
    joint: Joint
    settings: Settings
    tuning: Tuning = field(default_factory=Tuning)
    now: Strapdown = field(default_factory=Strapdown)
    sums: Sums = field(default_factory=Sums)
    block: Block = field(default_factory=Block)
    evidence: Evidence = field(default_factory=Evidence)
    energy: float = 0.0  # all that this hypothesis has spent, on its faults and its readings
    profile: Matrix = ZERO_MATRIX  # Wahba's, of a vector that waits for the observer's global update
    recent_yaw_variance: float = 0.0  # it falls slowly, as the errors of having linearised about that yaw do
    corrected_yaw: float = 0.0  # the sum of all corrections about the vertical
    reckoned_yaw: float = 0.0  # and of those that owe nothing to a source of north
    sense: float = odd(1.0)  # −1 while time runs backwards
    history: History = fleeting(History)
    channels: list[Channel] = field(default_factory=lambda: [Channel() for _ in range(COUNT)])


@kernel
def gravity(model: Model) -> float:
    """Its strength as the accelerometer reads it."""
    return GRAVITY + float(model.joint.estimate[STRENGTH])


@kernel
def corrected(channel: Channel, value: Vector) -> Vector:
    """A reading as it would be without the channel's fault."""
    (a, b, c, d), (x, y, z) = channel.gain, value
    return (a * x + b * y, c * x + d * y, math.copysign(math.hypot(a, b), a * d - b * c) * z)
