"""What is known of an aiding source whatever the hypothesis: its counts, its clock, and whether it repeats itself."""

import math
from dataclasses import dataclass, field

from mef_attitude.core.algebra import ZERO, Vector, distance_squared
from mef_attitude.core.kernel import kernel
from mef_attitude.core.reversal import fleeting
from mef_attitude.intake.inbox import Counts
from mef_attitude.intake.timebase import Timebase

RESENT = 1.5  # s for which the very same reading is taken for an old one that was sent again


@dataclass(slots=True)
class Repeats:
    value: Vector = (math.nan, 0.0, 0.0)
    time: float = -math.inf  # of the last reading
    since: float = 0.0  # when the reading last changed or was used
    expected: Vector = ZERO  # what the filter made of it then
    missed: float = 0.0  # how far it should have moved since, squared
    stale: bool = False  # which is too far for it to be used
    frozen: bool = False
    shaken: float = 0.0  # time for which it has been, while the IMU felt motion


@dataclass(slots=True)
class Given:
    """From the parameters."""

    stddev: float = 0.0
    reference: Vector = ZERO  # a vector's, in the filter's world axes, unless it moves


@dataclass(slots=True)
class Source(Counts):
    given: Given = field(default_factory=Given)
    started: bool = False  # its states have their priors
    standing: int = 0
    silence: float = math.inf  # time since a reading
    absence: float = 0.0  # or since the start, or since it said that it had none
    unconfirmed: float = math.inf  # and since one agreed with the filter
    agreed: float = 0.0  # time for which they have
    # Of the reading in hand: its nominal variance, the time since the last one, and a vector's reference.
    variance: float = 0.0
    interval: float = 0.0
    reference: Vector = ZERO
    in_body_frame: bool = False  # by its frame id
    length: float = 0.0  # a vector's mean squared length over its reference's
    used: int = 0
    rejected: int = 0
    dropped: int = 0  # for want of room in the queue
    unusable: int = 0  # for want of a reference, or of known axes
    mislength: int = 0
    frozen: int = 0  # blocks in which it was
    timebase: Timebase = fleeting(Timebase)
    repeats: Repeats = fleeting(Repeats)


@kernel
def is_new(repeats: Repeats, time: float, value: Vector, expected: Vector, slight: float, plain: float) -> bool:
    """Whether a reading may be used. One that is repeated, bit for bit, may only while nothing should have changed.

    `expected` is what it should be, but for a constant. By a `slight` change of that it is stale, and by a `plain`
    one the source is frozen. After a silence the same value is a new reading, as a dock's is.
    """
    silence, repeats.time = time - repeats.time, time
    if value != repeats.value or (silence > 4.0 * RESENT and not repeats.frozen):
        repeats.value, repeats.since, repeats.expected, repeats.missed = value, time, expected, 0.0
        repeats.stale = repeats.frozen = False
        return True
    repeats.missed = max(repeats.missed, distance_squared(expected, repeats.expected))
    repeats.frozen = repeats.frozen or (repeats.missed > plain * plain and time - repeats.since > RESENT)
    repeats.stale = repeats.missed > slight * slight
    if repeats.stale:
        return False
    if time - repeats.since > 2.0 * RESENT:
        repeats.since, repeats.expected, repeats.missed = time - RESENT, expected, 0.0
    return time - repeats.since >= RESENT
