"""What every source is given."""

from dataclasses import dataclass, field

from mef_attitude.core.algebra import GRAVITY, UP, ZERO, Vector
from mef_attitude.core.kernel import kernel
from mef_attitude.core.reversal import fleeting, odd
from mef_attitude.model.block import Block, Strapdown, Sums
from mef_attitude.model.history import History
from mef_attitude.model.joint import Joint
from mef_attitude.model.settings import Settings
from mef_attitude.model.states import STRENGTH
from mef_attitude.model.tuning import Tuning


@dataclass(slots=True)
class Evidence:
    """What the motion has had a chance to show. `teaching.py` keeps it, and acts on it."""

    age: float = 0.0  # of the tilt
    watched: float = 0.0  # time for which there have been readings
    mean_accel: Vector = ZERO  # in sensor axes
    upright: float = 1.0  # 1 while the force stays on one side of the sensor, as on any vehicle; 0 once it tumbles
    vertical: Vector = UP  # its recent mean in sensor axes
    variety: float = 0.0  # and its variance
    carried: float = 1.0  # like `upright`, but 0 as soon as it is handled at all
    flung: float = 0.0  # time left for which it counts as having turned faster than the gyro could tell
    modelled: bool = False  # a vehicle's own model is in use
    heading_held: bool = False  # a source of heading is at work
    heading_measured: bool = False  # one that measures it, as against finding it from the track
    seeking_north: bool = False  # a source is expected to give true north, and has not yet
    true_north: bool = False  # the heading is a true one
    tracked: bool = False  # GNSS is in use, so the velocity over the ground is measured
    aided: float = 0.0  # 1 while odometry or GNSS measures the whole velocity; it fades after
    imu_doubted: bool = False  # its gyro may be mirrored or broken, so it is no witness against a source
    # What the wheels and the receiver have witnessed.
    way: Vector = ZERO  # the line along which the body moves, in sensor axes, if it is known
    follows_nose: bool = False  # it is known whenever the body moves
    wheels_sense: float = 0.0  # 1 while the wheels go forwards along it, and −1 while they go backwards
    standing: bool = False  # the wheels do
    moving: bool = False
    straight: bool = False  # the wheels roll, and make no turn
    resting: bool = False
    parked: bool = False  # at rest, and the filter's own speed is none
    travelled: float = 0.0  # the way that the filter is sure of, m
    steady: float = 0.0  # time for which the readings have been steady
    vertical_bias_seen: bool = False  # something has shown the gyro's bias about it
    mean_field: Vector = ZERO  # of the magnetometer's recent directions


@dataclass(slots=True)
class Model:
    joint: Joint
    settings: Settings
    tuning: Tuning = field(default_factory=Tuning)
    now: Strapdown = field(default_factory=Strapdown)
    sums: Sums = field(default_factory=Sums)
    block: Block = field(default_factory=Block)
    evidence: Evidence = field(default_factory=Evidence)
    sense: float = odd(1.0)  # −1 while time runs backwards
    history: History = fleeting(History)


@kernel
def gravity(model: Model) -> float:
    """Its strength as the accelerometer reads it."""
    return GRAVITY + float(model.joint.estimate[STRENGTH])
