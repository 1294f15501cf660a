"""Vector measurements, the paper's own input."""

import math

from mef_attitude.core.algebra import (
    UP,
    Vector,
    add_scaled,
    apply,
    conjugate,
    cross,
    direction,
    distance_squared,
    dot,
    exp,
    horizontal_square,
    norm,
    outer,
    rotate,
    scale,
    subtract,
)
from mef_attitude.core.kernel import kernel
from mef_attitude.intake.queue import Reading
from mef_attitude.intake.source import Source, is_new
from mef_attitude.model import partial
from mef_attitude.model.channels import of_source
from mef_attitude.model.history import Past
from mef_attitude.model.joint import attitude_covariance, part, put
from mef_attitude.model.measurement import Noise, learnt, measure, weigh
from mef_attitude.model.shared import Model
from mef_attitude.model.states import ATTITUDE, DELAYS
from mef_attitude.sources.heading import PLAIN, SLIGHT

REFERENCE_WAIT = 0.3  # s that a measurement waits for a reference with a stamp as late as its own
SHOWS_HEADING = math.sin(math.radians(5.0)) ** 2  # least horizontal share of a reference
LINEAR = 0.2**2  # rad²; the variance of the attitude up to which the linear form holds
CLOSE = math.radians(3.0)  # a reading this near is never counted as rejected: mountings are no better
LENGTH_READINGS = 200


@kernel
def shows_heading(reference: Vector) -> bool:
    return horizontal_square(direction(reference)) > SHOWS_HEADING


@kernel
def screen(source: Source, model: Model, past: Past, reading: Reading) -> bool:
    channel, source.variance = model.channels[of_source(reading.source)], source.given.stddev**2
    reckoned = direction(rotate(conjugate(model.history.to_world), apply(past.rotation, reading.value)))
    both = subtract(reading.value, scale(math.pi, source.reference))  # repeats only if both do
    # Where only one of the two can tell, it is the other that has no noise, so a repeat is as good as the first.
    is_new(source.repeats, past.time, both, reckoned, SLIGHT, PLAIN)
    if not (source.repeats.stale or channel.rejected):
        _watch_length(source, source.variance * learnt(channel), reading.value)
    return not source.repeats.stale


@kernel
def _watch_length(source: Source, variance: float, measured: Vector) -> None:
    count, square = min(source.used + 1, LENGTH_READINGS), dot(source.reference, source.reference)
    share = variance / square  # noise lengthens it
    source.length += (min(dot(measured, measured) / square, 4.0 + 30.0 * share) - source.length) / count
    allowed = (
        0.2 + 6.0 * math.sqrt((4.0 * share + 6.0 * share * share) / count) + (3.0 * share if share < 0.03 else 0.0)
    )
    source.mislength += count >= 20 and abs(source.length - 3.0 * share - 1.0) > allowed


@kernel
def fuse(source: Source, model: Model, past: Past, reading: Reading) -> None:
    """The residual is the chord from the reference to the measurement, whose square is Wahba's cost.

    While the attitude is too unsure for that linear form, this only charges for the reading, and leaves its cost to
    the observer's global update.
    """
    joint, index, measured, reference = model.joint, of_source(reading.source), reading.value, source.reference
    channel, variance = model.channels[index], source.variance
    seen, towards = direction(apply(past.rotation, measured)), direction(reference)
    first = direction(cross(UP if shows_heading(reference) else (1.0, 0.0, 0.0), towards))
    way = direction(add_scaled(add_scaled(seen, -dot(seen, towards), towards), 1e-12, first))
    chord = scale(math.sqrt(distance_squared(seen, towards)), way)
    xx, yy, zz, _, _, _ = attitude_covariance(joint)
    linear, channel.energy.stated = model.settings.use_accel and max(xx, yy, zz) < LINEAR, True
    noise = Noise(variance / (norm(measured) * norm(reference)), 0.0, source.interval, 0.0)
    for i, axis in enumerate((first, cross(towards, first))):
        put(joint.row, ATTITUDE, cross(axis, towards))
        joint.row[DELAYS + index] = dot(axis, cross(past.rate, towards))
        if linear:
            measure(model, index, i, partial.FULL, dot(axis, chord), noise)
        else:
            weigh(model, index, i, dot(axis, chord), noise)
            joint.row.fill(0.0)
    channel.rejected &= channel.biased or (dot(seen, towards) < math.cos(CLOSE) and max(xx, yy, zz) < 1.0)
    if not (linear or channel.rejected):
        in_world = rotate(exp(part(joint.shift, ATTITUDE)), apply(past.rotation, measured))
        model.profile = outer(scale(1.0 / (variance * max(learnt(channel) / 3.0, 1.0)), in_world), reference)
