"""Vector measurements, the paper's own input. Each is judged by its energy, against the filter and against a rival
observer that has heard only that vector."""

import math

from mef_attitude.core.algebra import (
    UP,
    Vector,
    add_identity,
    add_square,
    apply,
    conjugate,
    cross,
    diagonal,
    direction,
    dot,
    horizontal_square,
    norm,
    rotate,
    scale,
    subtract,
)
from mef_attitude.core.kernel import kernel
from mef_attitude.core.value import UNKNOWN_STDDEV
from mef_attitude.core.witness import UNKNOWN, absorb, energy_about, energy_of
from mef_attitude.model import noise, pointing, teaching
from mef_attitude.model.energy import note
from mef_attitude.model.history import Moment
from mef_attitude.model.joint import attitude_covariance, put
from mef_attitude.model.shared import Model
from mef_attitude.model.source import Opinion, Source, is_news
from mef_attitude.model.states import ATTITUDE

REFERENCE_WAIT = 0.3  # s that a measurement waits for a reference with a stamp as late as its own
SHOWS_HEADING = math.sin(math.radians(5.0)) ** 2  # least horizontal share of a reference
RIVAL_NOISE = 0.01**2  # rad²/s; allows for a gyro whose bias the wrong attitude has spoilt
ROUGHEST_TILT = 0.25  # rad; under a wider σ, turning upside down would be a cheap way to explain a wrong heading
LENGTH_READINGS = 200


@kernel
def hear(source: Source, model: Model, moment: Moment, pair: tuple[Vector, Vector], delay: int, step: float) -> bool:
    """`pair` is the measurement and its reference. Returns whether the reading is one to use."""
    (measured, reference), opinion, stated = pair, source.opinion, source.given.stddev**2
    seen = apply(moment.rotation, measured)
    reckoned = rotate(conjugate(model.history.to_world), seen)
    both = subtract(measured, scale(math.pi, reference))  # repeats only if both do
    # Where only one of the two can tell, it is the other that has no noise, so a repeat is as good as the first.
    is_news(source, moment.time, both, direction(reckoned), pointing.SLIGHT, pointing.PLAIN)
    if source.repeats.stale:
        return False
    noise.restate(source.noise, stated, stated, 0.0)
    opinion.variance = max(stated, pointing.follow_scatter(source, subtract(seen, reference), pointing.MEDIAN) / 3.0)
    swept = cross(moment.rate, reference)
    blurred = opinion.variance + pointing.delay_variance(model, delay) * dot(swept, swept)
    _judge(source, model, seen, reference, blurred)
    if opinion.agrees:  # the filter is its witness
        opinion.sure, opinion.misfits, opinion.rival.covariance = True, 0, UNKNOWN
    else:
        _ask_rival(opinion, reckoned, reference, blurred, step)
    return True


@kernel
def _ask_rival(opinion: Opinion, reckoned: Vector, reference: Vector, variance: float, step: float) -> None:
    """Whether the readings that contradict the filter at least agree with each other."""
    opinion.rival.covariance = add_identity(opinion.rival.covariance, RIVAL_NOISE * step)
    opinion.sure = energy_of(opinion.rival, reckoned, reference, variance) < pointing.GATE
    if not opinion.sure and opinion.misfits > 1:
        opinion.rival.covariance = UNKNOWN
    if opinion.sure or opinion.misfits > 1:
        absorb(opinion.rival, reckoned, reference, variance)
    opinion.misfits = 0 if opinion.sure or opinion.misfits > 1 else opinion.misfits + 1


@kernel
def _judge(source: Source, model: Model, seen: Vector, reference: Vector, variance: float) -> None:
    """Against the filter's attitude."""
    opinion, covariance = source.opinion, add_identity(attitude_covariance(model.joint), 1e-12)
    xx, yy, zz, _, _, _ = covariance
    if model.settings.use_accel and max(xx, yy) > ROUGHEST_TILT**2:
        covariance = diagonal((ROUGHEST_TILT**2, ROUGHEST_TILT**2, zz))
    free = add_square(covariance, UNKNOWN_STDDEV**2, UP)
    relative = model.settings.use_accel and not model.evidence.true_north
    spent = energy_about(free if relative else covariance, seen, reference, variance)
    opinion.agrees = spent < pointing.GATE or dot(direction(seen), direction(reference)) > math.cos(pointing.CLOSE)
    opinion.against_tilt = not opinion.agrees and energy_about(free, seen, reference, variance) > pointing.GATE
    opinion.of_heading = horizontal_square(direction(reference)) > SHOWS_HEADING
    level = seen[0] * reference[0] + seen[1] * reference[1]
    opinion.angle = model.history.turned + math.atan2(cross(seen, reference)[2], level) * opinion.of_heading
    source.energy.stated = True
    note(source.energy, spent * opinion.variance / source.noise.stated, 2.0)


@kernel
def watch_length(source: Source, measured: Vector, reference: Vector) -> None:
    count, square = min(source.used, LENGTH_READINGS), dot(reference, reference)
    share = source.opinion.variance / square  # noise lengthens it
    source.length += (min(dot(measured, measured) / square, 4.0 + 30.0 * share) - source.length) / count
    allowed = 0.2 + 6.0 * math.sqrt((4.0 * share + 6.0 * share * share) / count) + 3.0 * share * (share < 0.03)
    source.mislength += count >= 20 and abs(source.length - 3.0 * share - 1.0) > allowed


@kernel
def fuse(source: Source, model: Model, moment: Moment, pair: tuple[Vector, Vector], delay: int) -> None:
    """The linear form of Wahba's cost, which holds once the attitude is known, and which also shows the delay."""
    measured, reference = pair
    seen, towards = direction(apply(moment.rotation, measured)), direction(reference)
    first = direction(cross(UP if source.opinion.of_heading else (1.0, 0.0, 0.0), towards))
    variance = source.opinion.variance / (norm(measured) * norm(reference))
    for axis in (first, cross(towards, first)):
        put(model.joint.row, ATTITUDE, cross(axis, towards))
        if delay >= 0:
            model.joint.row[delay] = dot(axis, cross(moment.rate, towards))
        teaching.teach(model, teaching.EVIDENCE, dot(axis, seen), variance)
