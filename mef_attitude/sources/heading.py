"""A heading from two antennas, a compass, SLAM or a dock. It leaves the tilt alone."""

import math

from mef_attitude.core.algebra import ZERO, Vector, apply, dot, horizontal_square, scale, wrap
from mef_attitude.core.kernel import kernel
from mef_attitude.intake.queue import Reading
from mef_attitude.intake.source import Source, is_new
from mef_attitude.model import partial
from mef_attitude.model.channels import HEADING
from mef_attitude.model.history import Past
from mef_attitude.model.joint import add_noise, drive, give_prior, put
from mef_attitude.model.measurement import Noise, measure
from mef_attitude.model.shared import Model
from mef_attitude.model.states import ATTITUDE, DELAYS, GYRO_BIAS, HEADING_DRIFT, HEADING_ERROR, HEADING_OFFSET

DELAY = DELAYS + HEADING
USUAL_STDDEV, LEAST_STDDEV = math.radians(3.0), math.radians(0.5)  # of a source that states none
STEEPEST = 0.1  # the least level share of the forward axis, squared
SLIGHT, PLAIN = 0.01, 0.2  # rad that a body turns under a repeated reading


@kernel
def start(model: Model) -> None:
    give_prior(model.joint, HEADING_ERROR, 1, 1.0, ZERO)


@kernel
def predict(model: Model) -> None:
    joint, time = model.joint, model.block.duration
    if joint.covariance[HEADING_DRIFT, HEADING_DRIFT] > 0.0:
        joint.estimate[HEADING_OFFSET] += time * joint.estimate[HEADING_DRIFT]
        joint.row[HEADING_DRIFT] = time
        drive(joint, HEADING_OFFSET)
        add_noise(joint, HEADING_DRIFT, 1, model.tuning.drift_walk**2 * time)


@kernel
def _forward(model: Model, past: Past) -> tuple[float, Vector]:
    """The yaw of the body's forward axis, and how it depends on a turn about the world's axes."""
    x, y, z = apply(past.rotation, model.settings.body_axes[0])
    k = z / max(x * x + y * y, STEEPEST)
    return math.atan2(y, x), (-k * x, -k * y, 1.0)


@kernel
def screen(source: Source, model: Model, past: Past, reading: Reading) -> bool:
    source.variance = max(source.given.stddev**2 or reading.variance[0] or USUAL_STDDEV**2, 1e-8)
    reckoned = _forward(model, past)[0] - model.corrected_yaw
    level = horizontal_square(apply(past.rotation, model.settings.body_axes[0])) > STEEPEST
    expected = (math.cos(reckoned), math.sin(reckoned), 0.0)
    return level and is_new(source.repeats, reading.time, reading.value, expected, SLIGHT, PLAIN)


@kernel
def fuse(source: Source, model: Model, past: Past, reading: Reading) -> None:
    """A localiser's errors last, so beside its white noise it has as much again that does not average out."""
    joint, channel, (yaw, slope) = model.joint, model.channels[HEADING], _forward(model, past)
    channel.energy.stated = stated = source.given.stddev + reading.variance[0] > 0.0
    channel.least = 1.0 if stated else (LEAST_STDDEV / USUAL_STDDEV) ** 2
    channel.guessed = not stated and channel.level <= 1.0  # few are worse than the guess, but by a fault
    stddev, rate = math.sqrt(source.variance * min(channel.level, 1.0)), dot(past.rate, slope)
    error = float(joint.estimate[HEADING_OFFSET] + stddev * joint.estimate[HEADING_ERROR])
    residual = wrap(channel.gain[0] * reading.value[0] + model.settings.heading_turn - yaw - error)
    put(joint.row, ATTITUDE, slope)
    put(joint.row, GYRO_BIAS, scale(past.ago, past.rotation[2]))
    joint.row[HEADING_OFFSET], joint.row[HEADING_ERROR], joint.row[DELAY] = 1.0, stddev, -rate
    noise = Noise(source.variance, (model.tuning.stamp_jitter * rate) ** 2, source.interval, 0.0)
    measure(model, HEADING, 0, partial.HEADING, residual, noise)
