"""The one record of an aiding source, and what every source does with it."""

import math
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from mef_attitude.core.algebra import ZERO, Vector, distance_squared
from mef_attitude.core.arguments import Array
from mef_attitude.core.circle import Belief
from mef_attitude.core.kernel import kernel
from mef_attitude.core.reversal import fleeting, odd
from mef_attitude.core.witness import Witness
from mef_attitude.intake.inbox import Counts
from mef_attitude.intake.timebase import Timebase
from mef_attitude.model import teaching
from mef_attitude.model.course import Course
from mef_attitude.model.energy import Energy, note
from mef_attitude.model.joint import innovation, weigh
from mef_attitude.model.noise import Noise
from mef_attitude.model.shared import Model
from mef_attitude.model.standing import ABSENT, BODY_AXES, CAUSES, FROZEN, MIRRORED, SOUND

GATE = 5.0**2  # energy from which a reading is an outlier
RESENT = 1.5  # s for which the very same reading is taken for an old one that was sent again
CONVINCING, CERTAIN = 20.0, 60.0  # energies by which another account of a source's axes may fit better


@dataclass(slots=True)
class Opinion:
    """What the source alone makes of the heading: the angle from the dead-reckoned axes to the true world."""

    belief: Belief = field(default_factory=Belief)
    mirror: Belief = field(default_factory=Belief)  # the same, if its axes were mirrored
    rival: Witness = field(default_factory=Witness)  # for a vector, the same of the whole attitude
    hint: float = 0.0  # energy in favour of the belief's side, from which way vehicles go
    gyro_bias: Vector = (math.nan, 0.0, 0.0)  # with which the dead-reckoned axes were turned at the last reading
    course: Course = field(default_factory=Course)
    misfits: int = 0  # readings in a row that did not fit it
    error: Vector = ZERO  # of the last reading
    # As of the last reading.
    angle: float = 0.0
    variance: float = 0.0
    sure: bool = False
    independent: bool = True  # it owes nothing to the filter's heading
    agrees: bool = False  # with the filter
    opposed: bool = False  # the IMU says that the filter faces the wrong way, but not yet decisively
    sided: bool = False  # by its own evidence, the filter faces the right way along the line of travel
    of_heading: bool = True  # a vertical vector has none
    against_tilt: bool = False


@dataclass(slots=True)
class Repeats:
    value: Vector = (math.nan, 0.0, 0.0)
    since: float = 0.0  # when the reading last changed or was used
    expected: Vector = ZERO  # what the filter made of it then
    missed: float = 0.0  # how far it should have moved since, squared
    stale: bool = False  # which is too far for it to be used


@dataclass(slots=True)
class Given:
    """From the parameters."""

    stddev: float = 0.0
    reference: Vector = ZERO  # a vector's, in the filter's world axes, unless it moves


@dataclass(slots=True)
class Source(Counts):
    given: Given = field(default_factory=Given)
    standing: int = ABSENT
    # What its standing follows from.
    silence: float = math.inf  # time since a reading
    heard: float = -math.inf  # the time of that reading
    fault: int = SOUND  # that it shows by itself
    wrong_speed: bool = False  # by the other sources' verdict
    convicted: bool = False  # and they had a witness, not only more credit
    wrong_heading: bool = False
    undecided: bool = False
    trusted: bool = False  # it has earned its way in
    # Evidence, as energies by which these accounts of it fit better than a sound one.
    mirrored: float = 0.0  # the greater of the next two
    mirrored_fit: float = 0.0
    mirrored_turns: float = 0.0
    bodily: float = 0.0
    overrated: bool = False  # its noise has just proved far larger than was thought
    in_body_frame: bool = False  # by its frame id
    # Its part in disputes on the heading.
    agreed: float = 0.0  # time for which its opinion has been the filter's
    contradicted: float = 0.0  # and for which it has not
    objections: int = 0
    # In the joint filter.
    anchored: bool = False  # the states that it measures have been taken from it
    needs_velocity: bool = False  # and the velocity is to be, since its readings have won
    delay: float = odd(0.0)
    unconfirmed: float = math.inf  # time since a reading agreed
    refused: float = 0.0  # time for which its readings have been outliers
    used: int = 0
    used_before: int = 0  # before it was last set aside
    rejected: int = 0
    retaken: int = 0  # how often they won, having nothing but the filter against them
    dropped: int = 0  # for want of room in the queue
    unreferenced: int = 0
    mislength: int = 0
    length: float = 0.0  # a vector's mean squared length over its reference's
    troubled: float = 0.0  # time for which there has been a cause against it
    named: Array = field(default_factory=partial(np.zeros, CAUSES))  # blocks in which each cause held
    energy: Energy = field(default_factory=Energy)
    noise: Noise = field(default_factory=Noise)
    timebase: Timebase = fleeting(Timebase)
    repeats: Repeats = fleeting(Repeats)
    opinion: Opinion = fleeting(Opinion)


@kernel
def is_news(source: Source, time: float, value: Vector, expected: Vector, slight: float, plain: float) -> bool:
    """Whether a reading may be used. One that is repeated, bit for bit, may only while nothing should have changed.

    `expected` is what it should be, but for a constant. By a `slight` change of that it is stale, and by a `plain`
    one the source is frozen.
    """
    repeats = source.repeats
    if value != repeats.value:
        repeats.value, repeats.since, repeats.expected, repeats.missed = value, time, expected, 0.0
        repeats.stale = False
        if source.fault == FROZEN:
            source.fault = SOUND
        return True
    repeats.missed = max(repeats.missed, distance_squared(expected, repeats.expected))
    if repeats.missed > plain * plain and time - repeats.since > RESENT:
        source.fault = FROZEN
    repeats.stale = repeats.missed > slight * slight
    if repeats.stale:
        return False
    if time - repeats.since > 2.0 * RESENT:
        repeats.since, repeats.expected, repeats.missed = time - RESENT, expected, 0.0
    return time - repeats.since >= RESENT


@kernel
def weigh_account(evidence: float, sound: float, other: float) -> float:
    """Add one reading's energies under two accounts to the evidence for the `other`."""
    return min(max(evidence + min(max(sound - other, -0.5 * GATE), 0.25 * GATE), -CERTAIN), CERTAIN)


@kernel
def is_suspect(source: Source) -> bool:
    return max(source.mirrored, source.bodily) > 0.5 * CONVINCING


@kernel
def judge_axes(source: Source) -> None:
    """Name the account of the source's axes that has won, and keep to it until the sound one has."""
    if source.fault in (MIRRORED, BODY_AXES):
        evidence = source.mirrored if source.fault == MIRRORED else source.bodily
        source.fault = source.fault if evidence > -CONVINCING else SOUND
    elif source.fault != FROZEN and max(source.mirrored, source.bodily) > CONVINCING:
        source.fault = BODY_AXES if source.bodily >= source.mirrored else MIRRORED


@kernel
def measure(source: Source, model: Model, kind: int, value: float, noise: float, surplus: float) -> bool:
    """Measure `joint.row` · x = `value`, unless it is an outlier. Returns whether it was used.

    `surplus` is the variance that is allowed for beyond the stated one, which the energy leaves out.
    """
    joint = model.joint
    square, spread = innovation(joint, value) ** 2, weigh(joint, noise)
    note(source.energy, square / (spread - surplus), 1.0)
    if square > GATE * spread:
        joint.row.fill(0.0)
        return False
    teaching.teach(model, kind, value, noise)
    return True


@kernel
def conclude_reading(source: Source, used: bool, step: float, patience: float, strained: bool) -> None:
    """Count a reading that stands for `step` seconds. After `patience` of outliers it is the filter that gives way.

    That counts against the source only if its own track is `strained` too.
    """
    source.used += used
    source.rejected += not used
    source.refused = 0.0 if used else source.refused + step
    if used:
        source.unconfirmed = 0.0
    elif source.refused > patience:
        source.refused, source.anchored = 0.0, False
        source.retaken += strained
